"""The paper's whole validation of one region and year, and one solve beside its peers.

Usage: python benchmarks/decomposition.py [FEEDERS [DAYS]]

The paper took 16 hours for 320 feeders at 10-minute resolution, in 2, 8, 9 and 12 categories.
"""

import resource
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from loadprism.decomposition import FeederDecomposition, normalise_by_week
from loadprism.timegrid import TimeGrid

# Two large residential categories and ten small ones, about as in the paper's Figure 2.
MEAN_SHARES = np.array([30, 24, 1, 6, 7, 3, 8, 3, 3, 4, 5, 6]) / 100
GROUPS = {
    2: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1],
    8: [0, 0, 1, 2, 2, 3, 4, 5, 6, 7, 7, 7],
    9: [0, 1, 2, 3, 3, 4, 5, 6, 7, 8, 8, 8],
    12: list(range(12)),
}


def simulate(feeders: int, days: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Shares, curves normalised by week, which values were measured, and the feeders' sizes."""
    random, start = np.random.default_rng(0), pd.Timestamp("2011")
    grid = TimeGrid.between(start, start + pd.Timedelta(days=days), 600, "UTC")
    hour = grid.day_slot / 6
    peaks = np.cos(2 * np.pi * (hour - random.uniform(0, 24, (12, 1))) / 24)
    weekends = np.where(grid.weekday > 4, 1 - random.uniform(0, 0.6, (12, 1)), 1)
    # Some categories, like street lighting, are off for part of each day.
    profiles = (1 + random.uniform(0.3, 1.6, (12, 1)) * peaks).clip(0) * weekends
    profiles /= profiles.mean(axis=1, keepdims=True)
    shares = random.dirichlet(12 * MEAN_SHARES, feeders)
    curves = shares @ profiles
    for curve in curves:
        habits = lfilter([0.04], [1, -0.95], random.normal(size=1008))[grid.week_slot]
        curve *= (1 + habits + lfilter([0.05], [1, -0.9], random.normal(size=len(grid)))).clip(0)
    measured = random.random(curves.shape) > 0.02
    return shares, normalise_by_week(curves, grid), measured, random.uniform(0.5, 7, (feeders, 1))


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call `work`, and return its result and the seconds that it took."""
    started = time.perf_counter()
    return work(*arguments), time.perf_counter() - started


def by_cvxpy(shares: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """Solve problem (2), reduced to K rows by a QR factorization so that it fits in memory."""
    import cvxpy

    basis, triangle = np.linalg.qr(shares)
    profiles = cvxpy.Variable((shares.shape[1], curves.shape[1]), nonneg=True)
    error = cvxpy.Minimize(cvxpy.sum_squares(basis.T @ curves - triangle @ profiles))
    problem = cvxpy.Problem(error, [cvxpy.sum(profiles, axis=1) == curves.shape[1]])
    problem.solve(cvxpy.CLARABEL, tol_gap_abs=1e-13, tol_gap_rel=1e-13)
    return profiles.value


def main(feeders: int = 320, days: int = 365) -> None:
    """Print the paper's Tables 1 and 2 for simulated feeders, then the peers."""
    shares, curves, measured, sizes = simulate(feeders, days)
    mixes = {count: shares @ np.eye(count)[groups] for count, groups in GROUPS.items()}
    print(f"{feeders} feeders by {curves.shape[1]:,} intervals")
    total = 0.0
    for count, mix in mixes.items():
        validation, seconds = timed(FeederDecomposition().validate, mix, curves, measured, sizes)
        mean, sd = validation.repeats.mean(), validation.repeats.std()
        total += seconds
        print(
            f"{count:2} categories, {len(validation.repeats)} x {validation.held_out} held out: "
            f"RMSE {mean.rmse:.2%} ({sd.rmse:.2%}), mean curve {mean.baseline_rmse:.2%}, "
            f"R² {mean.r_squared:.3f}, {mean.converged:.0%} converged, {seconds:.1f} s"
        )
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"whole validation: {total:.0f} s, and {memory:.2f} GB with the simulation")

    ours, our_seconds = timed(FeederDecomposition().fit, mixes[9], curves)
    zeros = (ours.profiles_ == 0).mean()
    print(f"one fit of 9 categories, of whose values {zeros:.1%} are held at zero:")
    print(f"  active_set {our_seconds:7.2f} s, {ours.iterations_} iterations")
    peers = {
        "admm": lambda *data: FeederDecomposition(solver="admm").fit(*data).profiles_,
        "cvxpy": by_cvxpy,
    }
    for name, solve in peers.items():
        profiles, seconds = timed(solve, mixes[9], curves)
        print(
            f"  {name:<10} {seconds:7.2f} s, {seconds / our_seconds:.0f} times as long, largest "
            f"difference {np.abs(profiles - ours.profiles_).max():.0e}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
