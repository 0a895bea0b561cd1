"""A Bayesian scan statistic: a series' likelihood with and without a shifted window of periods."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp

from loadprism._arrays import Bools, Floats, Ints
from loadprism.change_detection._robust import MIN_DEVIATION
from loadprism.change_detection.base import block_slices
from loadprism.change_detection.noise_models import NOISE_MODELS, whitening_matrices

_SHIFT_VARIANCE = np.float32(3.0**2)  # a priori, in units of the noise's variance
# The prior probability of each type of window.
_PRIOR_TO_END, _PRIOR_WHOLE, _PRIOR_FROM_START, _PRIOR_INSIDE = 0.5, 0.03, 0.12, 0.35
_LOG_IMPOSSIBLE = np.float32(-1e4)
# The processor is slow on single-precision numbers near zero, and these are too small to matter.
_MIN_LOG_WEIGHT, _MIN_WHITENING_WEIGHT = -60, 1e-9
_BLOCK_METERS = 64  # keeps the arrays in the processor's cache


@dataclass(frozen=True)
class ScanSeries:
    """The series to scan: `values` (meters, periods, components), with NaN after each one's end.

    `scale` (meters, periods) is each period's relative noise, and `start_prior` its prior weight
    as the start of a change, which is 1 for an ordinary period.
    """

    values: Floats
    scale: Floats
    start_prior: Floats

    @property
    def lengths(self) -> Ints:
        """The number of periods in each meter's series."""
        return np.asarray((~np.isnan(self.scale)).sum(axis=1))

    def take(self, rows: Bools | Ints | slice) -> Self:
        """Return the series of the selected meters."""
        return type(self)(self.values[rows], self.scale[rows], self.start_prior[rows])


@dataclass(frozen=True)
class ScanResult:
    """Log likelihoods (meters, noise models) without a further shifted window and with one.

    `best_window` (meters, 2) has the start and the end of the likeliest window.
    """

    steady: Floats
    shifted: Floats
    best_window: Ints

    def log_bayes_factor(self, noise_prior: Floats) -> Floats:
        """The log Bayes factor for a shifted window, given each noise model's probability."""
        shifted = logsumexp(self.shifted, axis=1, b=noise_prior)
        steady = logsumexp(self.steady, axis=1, b=noise_prior)
        return np.asarray(shifted - steady)


def scan(
    series: ScanSeries, min_window: int, noise_prior: Floats, change_points: Bools | None = None
) -> ScanResult:
    """Try a shift in every window of at least `min_window` periods.

    Without the shift the mean is zero, or, given `change_points` (meters, periods), free in each
    segment between them.
    """
    results = []
    for block in block_slices(len(series.scale), _BLOCK_METERS):
        block_points = None if change_points is None else change_points[block]
        results.append(_scan_block(series.take(block), min_window, noise_prior, block_points))
    return ScanResult(
        np.concatenate([result.steady for result in results]),
        np.concatenate([result.shifted for result in results]),
        np.concatenate([result.best_window for result in results]),
    )


@cache
def _all_windows(periods: int, min_window: int) -> tuple[Ints, Ints, Floats]:
    """Return every window's start and end, and their indicator matrix (periods, windows)."""
    start, end = np.triu_indices(periods + 1, min_window)
    period = np.arange(periods)[:, None]
    return start, end, ((start <= period) & (period < end)).astype(np.float32)


def _scan_block(
    series: ScanSeries, min_window: int, noise_prior: Floats, change_points: Bools | None
) -> ScanResult:
    """Scan a few meters. The noise's covariance is integrated out under Jeffreys' prior."""
    meters, periods, components = series.values.shape
    start, end, indicators = _all_windows(periods, min_window)
    inverse_scale = np.nan_to_num(1 / series.scale)
    present = inverse_scale > 0

    # The first `regressors` columns are indicators of the segments, and the others the series.
    columns, regressors, segments = np.nan_to_num(series.values), 0, np.zeros(meters)
    if change_points is not None:
        labels = change_points.cumsum(axis=1)
        segments, regressors = labels[:, -1] + 1, int(labels.max()) + 1
        columns = np.concatenate([labels[..., None] == np.arange(regressors), columns], axis=2)
    columns = (columns * inverse_scale[..., None]).transpose(0, 2, 1).reshape(-1, periods)
    ridge = periods * MIN_DEVIATION**2 * np.eye(regressors + components)
    half_freedom = ((series.lengths - segments)[:, None] / 2).astype(np.float32)
    log_prior = _window_log_prior(series, min_window, change_points)
    # Meters with the same scales, as simulated ones have, share their windows' norms.
    distinct_scales, scale_of_meter = np.unique(
        inverse_scale.astype(np.float32), axis=0, return_inverse=True
    )

    steady = np.empty((meters, len(NOISE_MODELS)))
    # Each window's log prior plus its log likelihood ratio against the steady model.
    log_odds = np.empty((len(NOISE_MODELS), meters, len(start)), np.float32)
    for model, whitening in enumerate(whitening_matrices(periods)):
        whitened = (columns @ whitening.T).reshape(meters, -1, periods)
        whitened = np.where(present[:, None], whitened, 0)
        cholesky = np.linalg.cholesky(whitened @ whitened.transpose(0, 2, 1) + ridge)
        log_diagonal = np.log(np.diagonal(cholesky, axis1=1, axis2=2))
        jacobian = present @ np.log(np.diag(whitening)) - log_diagonal[:, :regressors].sum(axis=1)
        log_residual = log_diagonal[:, regressors:].sum(axis=1)
        steady[:, model] = components * jacobian - 2 * half_freedom[:, 0] * log_residual

        # Each window is projected onto the orthonormalised columns.
        basis = np.linalg.inv(cholesky) @ whitened @ whitening * inverse_scale[:, None]
        projections = basis.astype(np.float32).reshape(-1, periods) @ indicators
        explained = np.square(projections).reshape(meters, -1, len(start))
        norms = _squared_window_norms(whitening, distinct_scales, start, end)[scale_of_meter]
        precision = (norms - explained[:, :regressors].sum(axis=1)).clip(0) + 1 / _SHIFT_VARIANCE
        unexplained = (1 - explained[:, regressors:].sum(axis=1) / precision).clip(1e-6)
        penalty = np.float32(components / 2) * np.log(_SHIFT_VARIANCE * precision)
        log_odds[model] = log_prior - half_freedom * np.log(unexplained) - penalty

    # Log-sum-exp over the windows, whose weights also pick the likeliest one.
    max_log_odds = log_odds.max(axis=2, keepdims=True)
    window_weights = np.exp((log_odds - max_log_odds).clip(_MIN_LOG_WEIGHT))
    peaks = steady + max_log_odds[..., 0].T
    shifted = peaks + np.log(window_weights.sum(axis=2)).T
    model_weights = noise_prior * np.exp(peaks - peaks.max(axis=1, keepdims=True))
    posterior = np.einsum("mk,kms->ms", model_weights.astype(np.float32) + 1e-10, window_weights)
    best = posterior.argmax(axis=1)
    return ScanResult(steady, shifted, np.column_stack([start[best], end[best]]))


def _squared_window_norms(
    whitening: Floats, inverse_scale: Floats, start: Ints, end: Ints
) -> Floats:
    """The squared norm of each window's scaled and whitened indicator: (meters, windows).

    A window is the difference of two unit steps, so the steps' inner products give all the norms.
    """
    meters, periods = inverse_scale.shape
    unit_steps = np.tri(periods, periods + 1, dtype=np.float32)
    weights = np.where(np.abs(whitening) > _MIN_WHITENING_WEIGHT, whitening, 0).astype(np.float32)
    scaled = weights * inverse_scale[:, None]
    scaled[inverse_scale == 0] = 0  # the rows after a series' end
    steps = (scaled.reshape(-1, periods) @ unit_steps).reshape(meters, periods, -1)
    products = (steps.transpose(0, 2, 1) @ steps).reshape(meters, -1)
    diagonal = products[:, :: periods + 2]
    cross = products.take(start * (periods + 1) + end, axis=1)
    return np.asarray(diagonal.take(start, axis=1) + diagonal.take(end, axis=1) - 2 * cross)


def _window_log_prior(series: ScanSeries, min_window: int, change_points: Bools | None) -> Floats:
    start, end, _ = _all_windows(series.scale.shape[1], min_window)
    lengths = series.lengths[:, None]
    allowed = end <= lengths
    if change_points is not None:
        # A window needs a new edge, and a new edge keeps its distance from the change points.
        edges = np.pad(change_points, ((0, 0), (0, 1)))
        too_near = maximum_filter1d(edges, 2 * min_window - 1, axis=1, mode="constant")
        is_series_edge = np.arange(edges.shape[1]) % lengths == 0
        existing = edges | is_series_edge
        usable = existing | ~too_near
        allowed &= usable[:, start] & usable[:, end] & ~(existing[:, start] & existing[:, end])
    start_prior = np.nan_to_num(series.start_prior).astype(np.float32).take(start, axis=1)
    prior = np.zeros(allowed.shape, np.float32)
    from_start, to_end = start == 0, end == lengths
    for probability, of_type in (
        (_PRIOR_TO_END, ~from_start & to_end),
        (_PRIOR_WHOLE, from_start & to_end),
        (_PRIOR_FROM_START, from_start & ~to_end),
        (_PRIOR_INSIDE, ~from_start & ~to_end),
    ):
        weights = np.where(of_type & allowed, start_prior, 0)
        prior += weights * (probability / weights.sum(axis=1, keepdims=True).clip(1))
    return np.where(allowed, np.log(prior.clip(1e-30)), _LOG_IMPOSSIBLE)
