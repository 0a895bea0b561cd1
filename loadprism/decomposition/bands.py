"""Bootstrap bands on the profiles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats

from loadprism._arrays import Floats
from loadprism.decomposition.leave_one_out import standard_residuals
from loadprism.decomposition.problem import ProfileProblem

_MAX_HALF_PRECISION = 6e4


def bootstrap_bands(
    shares: Floats,
    curves: Floats,
    solve: Callable[[ProfileProblem], Floats],
    resamples: int,
    confidence: float,
    seed: int,
) -> tuple[Floats, Floats]:
    """The lower and upper percentiles of the profiles under a wild bootstrap.

    Each feeder's whole residual curve gets one random weight. Unlike drawing feeders, that keeps
    the mix as it is, so no category ever drops out.
    """
    problem, weights = ProfileProblem.of(shares, curves), np.linalg.pinv(shares)
    residuals = standard_residuals(shares, curves - shares @ (weights @ curves))
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    # A category that rests on a few feeders has few degrees of freedom (Satterthwaite).
    residual_share = 1 - shares.shape[1] / len(shares)
    degrees_of_freedom = residual_share * (weights**2).sum(axis=1) ** 2 / (weights**4).sum(axis=1)
    widening = stats.t.ppf(tails[1], degrees_of_freedom.clip(1)) / stats.norm.ppf(tails[1])
    effects = problem.gram @ (widening[:, None] * weights)

    profiles, random = solve(problem), np.random.default_rng(seed)
    # Half precision is ample for a departure, and a year of 10-minute data then takes 250 MB.
    departures = np.empty((len(profiles), resamples, profiles.shape[1]), np.float16)
    for resample in range(resamples):
        noise = (effects * random.normal(size=len(shares))) @ residuals
        refitted = solve(replace(problem, moments=problem.moments + noise))
        departures[:, resample] = (refitted - profiles).clip(
            -_MAX_HALF_PRECISION, _MAX_HALF_PRECISION
        )
    percentiles = [
        np.quantile(of_category.astype(np.float32), tails, axis=0, method="weibull")
        for of_category in departures
    ]
    below, above = np.stack(percentiles, axis=1)
    return (profiles + below.clip(max=0)).clip(0), profiles + above.clip(0)


def stretch_to_hold(profiles: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Widen the bands of the unshrunk fit wherever a shrunk profile lies outside them."""
    return np.minimum(low, profiles), np.maximum(high, profiles)
