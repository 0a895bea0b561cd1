"""A series cut at each break that the test finds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from loadprism._arrays import Floats, Ints, ratio
from loadprism.change_detection._robust import LEAST_NOISE, mean
from loadprism.change_detection.null import p_values
from loadprism.change_detection.scan import Series, scan

_MOST_ROUNDS = 4  # each adds up to two breaks
_MOST_MEMORY = 0.8
_SPARE_PERIODS = 3  # beyond the pieces and directions, for a further round to learn the noise from


@dataclass(frozen=True)
class Pieces:
    """`p_value` is each series' own. `break_p` (meters, periods) is NaN except at a break."""

    series: Series
    p_value: Floats
    break_p: Floats

    @cached_property
    def label(self) -> Ints:
        """Each period's piece, from 0."""
        return np.asarray((~np.isnan(self.break_p)).cumsum(axis=1))

    @cached_property
    def weights(self) -> Floats:
        """Each period's precision within its piece, else 0: (meters, pieces, periods)."""
        members = self.label[:, None] == np.arange(self.label.max(initial=0) + 1)[:, None]
        return np.asarray(members * np.nan_to_num(self.series.scale**-2.0)[:, None])

    @cached_property
    def lengths(self) -> Ints:
        """Periods in each piece; 0 after a meter's last."""
        return np.asarray((self.weights > 0).sum(axis=2))

    @cached_property
    def starts(self) -> Ints:
        """Each piece's first period."""
        return np.asarray((self.weights > 0).argmax(axis=2))

    def means(self, values: Floats) -> Floats:
        """Of (meters, periods, columns) that may have holes, in each piece; 0 where it has none."""
        return ratio(self.weights @ np.nan_to_num(values), self.weights @ ~np.isnan(values), 0)

    def variances(self, values: Floats) -> Floats:
        """Of those means, from the scatter about them and its memory."""
        fitted = np.take_along_axis(self.means(values), self.label[..., None], axis=1)
        rest = (values - fitted) / self.series.scale[..., None]
        variance = np.fmax(mean(rest**2), LEAST_NOISE**2)
        memory = np.nan_to_num(mean(rest[:, 1:] * rest[:, :-1]) / variance).clip(0, _MOST_MEMORY)
        long_run = variance * (1 + memory) / (1 - memory)
        return ratio(long_run[:, None], self.weights.sum(axis=2, keepdims=True), 1)


def find_pieces(series: Series, shortest: int, prior: Floats, level: float) -> Pieces:
    """Add the likeliest stretch for as long as its p-value is at most `level`."""
    (meters, periods, directions), lengths = series.values.shape, series.lengths
    first, latest = np.ones(meters), np.zeros(meters)
    break_p = np.full((meters, periods + 1), np.nan)
    rows = np.arange(meters)
    for turn in range(_MOST_ROUNDS):
        if not len(rows):
            break
        breaks = ~np.isnan(break_p[rows, :-1])
        found = scan(series.take(rows), shortest, prior, breaks if turn else None)
        own = p_values(found.evidence(prior), lengths[rows], directions, shortest, prior)
        # A later stretch is only sought because of the earlier ones, so it is no surer than they.
        latest[rows] = np.maximum(latest[rows], own)
        if not turn:
            first[:] = own
        rows, stretch = rows[own <= level], found.stretch[own <= level]
        for edge in stretch.T:
            new = (edge > 0) & (edge < lengths[rows]) & np.isnan(break_p[rows, edge])
            break_p[rows[new], edge[new]] = latest[rows[new]]
        pieces = (~np.isnan(break_p[rows])).sum(axis=1) + 1
        rows = rows[lengths[rows] >= pieces + directions + _SPARE_PERIODS]
    return Pieces(series, first, break_p[:, :-1])
