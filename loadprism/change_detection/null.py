"""P-values for a scan, from simulated meters that did not change."""

from functools import cache, lru_cache
from math import ceil

import numpy as np
from scipy.special import softmax

from loadprism._arrays import Floats, Ints
from loadprism.change_detection.noise import EVEN, colourings
from loadprism.change_detection.scan import Scan, Series, scan

_PRIOR_METERS = 5  # the weight of even noises, against the region's own
_ROUNDS = 100
_BATCHES, _BATCH = 32, 64  # simulated meters, shared among the noises by their weight
_TAIL = 0.02
# The null distribution changes slowly with the number of periods, so few are simulated.
_LENGTHS = np.array([2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 31, 40, 50])


def learn_noises(found: Scan) -> Floats:
    """How common each noise is among these meters, changed or not, by EM."""
    logs = np.stack([found.steady, found.shifted], axis=1)
    likelihoods = softmax(logs, axis=(1, 2))
    noises, states = EVEN, np.array([0.5, 0.5])
    for _ in range(_ROUNDS):
        weights = likelihoods * np.outer(states, noises)
        counts = (weights / weights.sum(axis=(1, 2), keepdims=True)).sum(axis=0)
        noises = (counts.sum(axis=0) + _PRIOR_METERS * EVEN) / (len(logs) + _PRIOR_METERS)
        states = (counts.sum(axis=1) + 1) / (len(logs) + 2)
    return noises


def p_values(
    evidence: Floats, lengths: Ints, directions: int, shortest: int, prior: Floats
) -> Floats:
    """How often a steady meter of this region would give as much `evidence`."""
    nearest = _LENGTHS[np.abs(np.log(lengths[:, None].clip(1) / _LENGTHS)).argmin(axis=1)]
    result = np.empty(len(evidence))
    for length in np.unique(nearest).tolist():
        simulated, beyond = _null(max(length, shortest), directions, shortest, tuple(prior))
        edge, own = np.interp(-_TAIL, -beyond, simulated), evidence[nearest == length]
        # A Bayes factor has a mean of one under the null, so its tail falls at least as 1 / x.
        tail = np.exp(-(own - edge).clip(0, 690))
        result[nearest == length] = np.interp(own.clip(max=edge), simulated, beyond) * tail
    return result


@lru_cache(maxsize=256)
def _null(
    length: int, directions: int, shortest: int, prior: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Steady meters' evidence in order, and the share that has more."""
    evidence, weights = [], []
    for noise, share in enumerate(prior):
        batches = ceil(share * _BATCHES)
        for batch in range(batches):
            found = _steady_meters(length, directions, shortest, noise, batch)
            evidence.append(found.evidence(np.array(prior)))
            weights.append(np.full(_BATCH, share / batches / _BATCH))
    order = np.argsort(simulated := np.concatenate(evidence))
    ordered = np.concatenate(weights)[order]
    return simulated[order], 1 - ordered.cumsum() + ordered / 2


@cache
def _steady_meters(length: int, directions: int, shortest: int, noise: int, batch: int) -> Scan:
    draws = np.random.default_rng([noise, batch]).normal(size=(_BATCH, length, directions))
    ones = np.ones((_BATCH, length))
    return scan(Series(colourings(length)[noise] @ draws, ones, ones), shortest, EVEN)
