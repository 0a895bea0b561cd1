"""Bootstrap bands on the profiles."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import stats

from loadprism._arrays import Floats
from loadprism.decomposition.leave_one_out import standard_residuals
from loadprism.decomposition.problem import Problem


def bootstrap_bands(
    shares: Floats,
    curves: Floats,
    solve: Callable[[Problem], Floats],
    resamples: int,
    confidence: float,
    seed: int,
) -> tuple[Floats, Floats]:
    """The lower and upper percentiles of the profiles under a wild bootstrap.

    Each feeder's whole residual curve gets one random weight. Unlike drawing feeders, that keeps
    the mix as it is, so no category ever drops out.
    """
    problem, weights = Problem.of(shares, curves), np.linalg.pinv(shares)
    residuals = standard_residuals(shares, curves - shares @ (weights @ curves))
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    # A category that rests on a few feeders has few degrees of freedom (Satterthwaite).
    spare = 1 - shares.shape[1] / len(shares)
    freedom = (spare * (weights**2).sum(axis=1) ** 2 / (weights**4).sum(axis=1)).clip(1)
    widening = stats.t.ppf(tails[1], freedom) / stats.norm.ppf(tails[1])
    effects = problem.gram @ (widening[:, None] * weights)

    profiles, random = solve(problem), np.random.default_rng(seed)
    # Half precision is ample for a departure, and a year of 10-minute steps then takes 250 MB.
    departures = np.empty((len(profiles), resamples, profiles.shape[1]), np.float16)
    for resample in range(resamples):
        noise = (effects * random.normal(size=len(shares))) @ residuals
        refitted = solve(replace(problem, moments=problem.moments + noise))
        departures[:, resample] = (refitted - profiles).clip(-6e4, 6e4)
    below, above = np.stack(
        [
            np.quantile(own.astype(np.float32), tails, axis=0, method="weibull")
            for own in departures
        ],
        axis=1,
    )
    return (profiles + below.clip(max=0)).clip(0), profiles + above.clip(0)
