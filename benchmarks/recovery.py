"""Whether known profiles and peaks come back from feeders that are mixed from them, with noise.

Usage: python benchmarks/recovery.py Time_series_18_clusters.csv

The file is that of ELMAS: 18 hourly profiles of French industry and services in 2018.
"""

import sys

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from loadprism.decomposition import FeederDecomposition, Planner, normalise_by_week
from loadprism.timegrid import HOUR, TimeGrid

DRAWS, AREAS = 5, 40
CASES = [  # feeders, categories, noise, and whether it persists
    (30, 4, 0.05, False),
    (60, 6, 0.1, True),
    (320, 9, 0.02, False),
    (320, 9, 0.05, False),
    (320, 9, 0.2, True),
    (320, 18, 0.1, True),
]


def read_elmas(path: str) -> tuple[np.ndarray, TimeGrid]:
    """The profiles, each with a mean of one over the year, and their grid."""
    table = pd.read_csv(path, sep=";", decimal=",", index_col=0, parse_dates=True)
    grid = TimeGrid.between(table.index[0], table.index[-1] + pd.Timedelta(hours=1), HOUR, "UTC")
    return (table / table.mean()).to_numpy().T, grid


def noisy_feeders(shares, loads, grid, noise, persists, random) -> np.ndarray:
    """Mix feeders from the categories' loads, and add noise.

    Noise that `persists` drifts over hours, repeats each week, and differs in size by feeder.
    """
    error = random.normal(size=(len(shares), len(grid)))
    if persists:
        habits = random.normal(size=(len(shares), 168))[:, grid.week_slot]
        error = 0.8 * lfilter([0.436], [1, -0.9], error) + 0.6 * habits
        error *= random.lognormal(0, 0.3, (len(shares), 1))
    return shares @ loads * (1 + noise * error).clip(0)


def recover(all_profiles, grid, feeders, categories, noise, persists, seed) -> dict[str, float]:
    """The scores of one draw of categories, shares and noise."""
    random = np.random.default_rng(seed)
    loads = all_profiles[random.choice(len(all_profiles), categories, replace=False)]
    shares = random.dirichlet(np.ones(categories), feeders)
    power = noisy_feeders(shares, loads, grid, noise, persists, random)
    curves, truth = normalise_by_week(power, grid), normalise_by_week(loads, grid)
    low, high = FeederDecomposition().bands(shares, curves)
    scores = {"in band": ((low <= truth) & (truth <= high)).mean()}
    for name, shrinkage in {"error": 0.0, "shrunk": "auto"}.items():
        profiles = FeederDecomposition(shrinkage=shrinkage).fit(shares, curves).profiles_
        scores[name] = np.sqrt(np.mean((profiles - truth) ** 2))
    scores["mean curve"] = np.sqrt(np.mean((curves.mean(axis=0) - truth) ** 2))

    planner = Planner.fit(shares, power, grid)
    pure = np.eye(categories)[np.arange(AREAS) % categories]
    sites = {
        "area": (random.dirichlet(np.ones(categories), AREAS), np.zeros((AREAS, 1))),
        "pure area": (pure, np.zeros((AREAS, 1))),
        "doubled": (pure, power[np.arange(AREAS) % feeders]),
    }
    for name, (added, bases) in sites.items():
        peaks = (bases + noisy_feeders(added, loads, grid, noise, persists, random)).max(axis=1)
        plans = pd.DataFrame([planner.plan(*site) for site in zip(added, bases, strict=True)])
        scores[f"{name}: miss"] = (plans["median"] / peaks - 1).abs().mean()
        scores[f"{name}: in range"] = ((plans["low"] <= peaks) & (peaks <= plans["high"])).mean()
    return scores


def main(path: str) -> None:
    """Print the mean scores of each case."""
    all_profiles, grid = read_elmas(path)
    scores = {
        case: pd.DataFrame(
            [recover(all_profiles, grid, *case, seed) for seed in range(DRAWS)]
        ).mean()
        for case in CASES
    }
    print(
        pd.DataFrame(scores)
        .rename_axis(columns=["feeders", "categories", "noise", "persists"])
        .round(3)
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
