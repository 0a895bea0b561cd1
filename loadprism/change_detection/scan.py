"""How much likelier a series is with a shifted stretch than without, under each kind of noise."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import logsumexp

from loadprism._arrays import Bools, Floats, Ints
from loadprism.change_detection._robust import LEAST_NOISE
from loadprism.change_detection.noise import NOISES, whitenings

_SHIFT_VARIANCE = np.float32(3.0**2)  # of a shift, in units of the noise's
# Prior weight of the stretches that last to the end, cover all, start at the start, or do neither.
_TO_END, _WHOLE, _FROM_START, _INSIDE = 0.5, 0.03, 0.12, 0.35
_AT_A_TIME = 64  # meters; keeps the arrays in the processor's cache


@dataclass(frozen=True)
class Series:
    """`values` (meters, periods, directions) and their noise's `scale`, with NaN after the end.

    A change is `favour` times as likely beforehand to start in a period as in an ordinary one.
    """

    values: Floats
    scale: Floats
    favour: Floats

    @property
    def lengths(self) -> Ints:
        """The number of periods of each."""
        return np.asarray((~np.isnan(self.scale)).sum(axis=1))

    def take(self, rows: Bools | Ints | slice) -> Self:
        """Some of the meters."""
        return type(self)(self.values[rows], self.scale[rows], self.favour[rows])


@dataclass(frozen=True)
class Scan:
    """Log likelihoods with no further stretch and with one: (meters, noises).

    `stretch` (meters, 2) has the start and end of the likeliest one.
    """

    steady: Floats
    shifted: Floats
    stretch: Ints

    def evidence(self, prior: Floats) -> Floats:
        """The log Bayes factor for a stretch, given the weight of each noise."""
        shifted, steady = (logsumexp(own, 1, b=prior) for own in (self.shifted, self.steady))
        return np.asarray(shifted - steady)


def scan(series: Series, shortest: int, prior: Floats, breaks: Bools | None = None) -> Scan:
    """Try every stretch of at least `shortest` periods.

    The mean is zero, or with `breaks` (meters, periods) free in each piece that starts at one.
    """
    blocks = (slice(first, first + _AT_A_TIME) for first in range(0, len(series.scale), _AT_A_TIME))
    parts = [
        _scan(series.take(rows), shortest, prior, None if breaks is None else breaks[rows])
        for rows in blocks
    ]
    return Scan(*(np.concatenate(own) for own in zip(*parts, strict=True)))


@cache
def _stretches(periods: int, shortest: int) -> tuple[Ints, Ints, Floats]:
    """Starts, ends, and the periods in each stretch."""
    start, end = np.triu_indices(periods + 1, shortest)
    place = np.arange(periods)[:, None]
    return start, end, ((start <= place) & (place < end)).astype(np.float32)


def _scan(
    series: Series, shortest: int, prior: Floats, breaks: Bools | None
) -> tuple[Floats, Floats, Ints]:
    """The noise's covariance has Jeffreys' prior, so the result does not depend on it."""
    (meters, periods, directions), lengths = series.values.shape, series.lengths
    start, end, inside = _stretches(periods, shortest)
    precision = np.nan_to_num(1 / series.scale)
    columns, known, pieces = np.nan_to_num(series.values), 0, np.zeros(meters)
    if breaks is not None:
        piece = breaks.cumsum(axis=1)
        pieces, known = piece[:, -1] + 1, int(piece.max()) + 1
        columns = np.concatenate([piece[..., None] == np.arange(known), columns], axis=2)
    columns = (columns * precision[..., None]).transpose(0, 2, 1).reshape(-1, periods)
    present, ridge = precision > 0, periods * LEAST_NOISE**2 * np.eye(known + directions)
    freedom = ((lengths - pieces)[:, None] / 2).astype(np.float32)
    log_prior = _log_prior(series, shortest, breaks)
    # Meters with the same scales, as simulated ones have, share their stretches' lengths.
    distinct, same = np.unique(precision.astype(np.float32), axis=0, return_inverse=True)

    steady = np.empty((meters, len(NOISES)))
    logs = np.empty((len(NOISES), meters, len(start)), np.float32)
    for index, whitening in enumerate(whitenings(periods)):
        white = (columns @ whitening.T).reshape(meters, -1, periods) * present[:, None]
        root = np.linalg.cholesky(white @ white.transpose(0, 2, 1) + ridge)
        sizes = np.log(np.diagonal(root, axis1=1, axis2=2))
        jacobian = present @ np.log(np.diag(whitening)) - sizes[:, :known].sum(axis=1)
        steady[:, index] = directions * jacobian - 2 * freedom[:, 0] * sizes[:, known:].sum(axis=1)

        pull = (np.linalg.inv(root) @ white @ whitening * precision[:, None]).astype(np.float32)
        explained = np.square(pull.reshape(-1, periods) @ inside).reshape(meters, -1, len(start))
        length = _squared_lengths(whitening, distinct, start, end)[same]
        length = (length - explained[:, :known].sum(axis=1)).clip(0) + 1 / _SHIFT_VARIANCE
        rest = (1 - explained[:, known:].sum(axis=1) / length).clip(1e-6)
        penalty = np.float32(directions / 2) * np.log(_SHIFT_VARIANCE * length)
        logs[index] = log_prior - freedom * np.log(rest) - penalty

    top = logs.max(axis=2, keepdims=True)
    # Clipped, since the processor is slow on numbers near zero.
    weights = np.exp((logs - top).clip(-60))
    peaks = steady + top[..., 0].T
    share = prior * np.exp(peaks - peaks.max(axis=1, keepdims=True))
    best = np.einsum("mk,kms->ms", share.astype(np.float32) + 1e-10, weights).argmax(axis=1)
    return steady, peaks + np.log(weights.sum(axis=2)).T, np.column_stack([start[best], end[best]])


def _squared_lengths(whitening: Floats, precision: Floats, start: Ints, end: Ints) -> Floats:
    """Of each stretch once it is scaled and whitened: (meters, stretches)."""
    meters, periods = precision.shape
    to_end = np.tri(periods, periods + 1, dtype=np.float32)
    # Far from the diagonal the weights are too small to matter, and slow in single precision.
    weights = np.where(np.abs(whitening) > 1e-9, whitening, 0).astype(np.float32)
    scaled = weights * precision[:, None] * (precision > 0)[..., None]
    steps = (scaled.reshape(-1, periods) @ to_end).reshape(meters, periods, -1)
    products = (steps.transpose(0, 2, 1) @ steps).reshape(meters, -1)
    own = products[:, :: periods + 2]
    across = products.take(start * (periods + 1) + end, axis=1)
    return np.asarray(own.take(start, axis=1) + own.take(end, axis=1) - 2 * across)


def _log_prior(series: Series, shortest: int, breaks: Bools | None) -> Floats:
    start, end, _ = _stretches(series.scale.shape[1], shortest)
    last = series.lengths[:, None]
    allowed = end <= last
    if breaks is not None:
        # A new edge keeps its distance from the old ones, and a stretch has at least one.
        edges = np.pad(breaks, ((0, 0), (0, 1)))
        near = maximum_filter1d(edges, 2 * shortest - 1, axis=1, mode="constant")
        old = edges | (np.arange(edges.shape[1]) % last == 0)
        free = old | ~near
        allowed &= free[:, start] & free[:, end] & ~(old[:, start] & old[:, end])
    favour = np.nan_to_num(series.favour).astype(np.float32).take(start, axis=1) * allowed
    prior = np.zeros(allowed.shape, np.float32)
    opens, closes = start == 0, end == last
    for weight, kind in (
        (_TO_END, ~opens & closes),
        (_WHOLE, opens & closes),
        (_FROM_START, opens & ~closes),
        (_INSIDE, ~opens & ~closes),
    ):
        own = kind * favour
        prior += own * (weight / own.sum(axis=1, keepdims=True).clip(1))
    return np.where(allowed, np.log(prior.clip(1e-30)), np.float32(-1e4))
