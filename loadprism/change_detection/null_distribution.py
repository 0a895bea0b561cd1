"""The null distribution of the scan's Bayes factor, simulated from meters that did not change."""

from functools import cache, lru_cache
from math import ceil

import numpy as np
from scipy.special import softmax

from loadprism._arrays import Floats, Ints
from loadprism.change_detection.noise_models import UNIFORM_PRIOR, cholesky_factors
from loadprism.change_detection.scan import ScanResult, ScanSeries, scan

_PSEUDO_METERS = 5  # shrinks the region's mixture of noise models towards the uniform prior
_EM_ITERATIONS = 100
_BATCHES = 32  # shared among the noise models by their weight
_BATCH_METERS = 64
_TAIL_PROBABILITY = 0.02  # smaller p-values are extrapolated
_MAX_EXPONENT = 690  # keeps a p-value from underflowing to zero
# The null distribution changes slowly with the number of periods, so few lengths are simulated.
_SIMULATED_LENGTHS = np.array([2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 31, 40, 50])


def estimate_noise_prior(scanned: ScanResult) -> Floats:
    """Estimate by EM the share of each noise model among these meters, changed or not."""
    likelihoods = softmax(np.stack([scanned.steady, scanned.shifted], axis=1), axis=(1, 2))
    meters = len(likelihoods)
    noise_shares, state_shares = UNIFORM_PRIOR, np.array([0.5, 0.5])  # steady and shifted
    for _ in range(_EM_ITERATIONS):
        weights = likelihoods * np.outer(state_shares, noise_shares)
        counts = (weights / weights.sum(axis=(1, 2), keepdims=True)).sum(axis=0)
        noise_counts = counts.sum(axis=0) + _PSEUDO_METERS * UNIFORM_PRIOR
        noise_shares = noise_counts / (meters + _PSEUDO_METERS)
        state_shares = (counts.sum(axis=1) + 1) / (meters + 2)
    return noise_shares


def simulated_p_values(
    log_factors: Floats, lengths: Ints, components: int, min_window: int, noise_prior: Floats
) -> Floats:
    """The probability that an unchanged meter of the region has as large a log Bayes factor."""
    distances = np.abs(np.log(lengths[:, None].clip(1) / _SIMULATED_LENGTHS))
    nearest = _SIMULATED_LENGTHS[distances.argmin(axis=1)]
    p_values = np.empty(len(log_factors))
    for length in np.unique(nearest).tolist():
        simulated, survival = _survival_function(
            max(length, min_window), components, min_window, tuple(noise_prior)
        )
        observed = log_factors[nearest == length]
        tail_start = np.interp(-_TAIL_PROBABILITY, -survival, simulated)
        body = np.interp(observed.clip(max=tail_start), simulated, survival)
        # A Bayes factor has a mean of one under the null, so its tail falls at least as 1 / x.
        tail = np.exp(-(observed - tail_start).clip(0, _MAX_EXPONENT))
        p_values[nearest == length] = body * tail
    return p_values


@lru_cache(maxsize=256)
def _survival_function(
    length: int, components: int, min_window: int, noise_prior: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Simulated log Bayes factors in ascending order, and the probability of exceeding each."""
    log_factors, weights = [], []
    for model, share in enumerate(noise_prior):
        batches = ceil(share * _BATCHES)
        for batch in range(batches):
            scanned = _scan_simulated_batch(length, components, min_window, model, batch)
            log_factors.append(scanned.log_bayes_factor(np.array(noise_prior)))
            weights.append(np.full(_BATCH_METERS, share / batches / _BATCH_METERS))
    simulated = np.concatenate(log_factors)
    order = np.argsort(simulated)
    probabilities = np.concatenate(weights)[order]
    return simulated[order], 1 - probabilities.cumsum() + probabilities / 2


@cache
def _scan_simulated_batch(
    length: int, components: int, min_window: int, model: int, batch: int
) -> ScanResult:
    draws = np.random.default_rng([model, batch]).normal(size=(_BATCH_METERS, length, components))
    ones = np.ones((_BATCH_METERS, length))
    series = ScanSeries(cholesky_factors(length)[model] @ draws, scale=ones, start_prior=ones)
    return scan(series, min_window, UNIFORM_PRIOR)
