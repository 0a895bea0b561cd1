"""The mean load in each time-of-week bin of each period, for meters and for their median."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from loadprism._arrays import Bools, Floats, ratio
from loadprism.change_detection._robust import nan_mean, nan_median
from loadprism.change_detection.base import block_slices
from loadprism.change_detection.history import History
from loadprism.change_detection.time_of_week import time_bins

MIN_PAIRED_SHARE = 0.4  # of a week, which is three days
_MIN_METERS_FOR_MEDIAN = 10
_BLOCK_METERS = 16  # keeps their hours in the processor's cache


@dataclass(frozen=True)
class WeeklyMeans:
    """Mean loads as arrays of (meters, periods, bins), whose last bin is the whole period.

    `current` and `previous` cover the year under study and its matching periods, on the hours that
    are valid in both. Those hours are the share `paired_share` of a period. `all_years` covers the
    whole history, each period on all its valid hours.
    """

    current: Floats
    previous: Floats
    paired_share: Floats
    all_years: Floats
    lag: int

    @classmethod
    def from_history(cls, history: History) -> Self:
        """Average the valid hours, which are those that were measured and are no holiday."""
        blocks = block_slices(len(history), _BLOCK_METERS)
        return cls.concatenate([cls._from_block(history.take(block)) for block in blocks])

    @classmethod
    def _from_block(cls, history: History) -> "WeeklyMeans":
        slots = history.use.shape[2]
        indicators = np.ones((slots, 1), np.float32)
        if slots > 1:
            indicators = np.hstack([time_bins(slots).indicators, indicators])

        def bin_sums(values: Floats | Bools) -> Floats:
            flat = values.astype(np.float32, copy=False).reshape(-1, slots)
            return np.asarray(flat @ indicators).reshape(*values.shape[:2], -1)

        valid = history.measured & history.ordinary
        counts = bin_sums(valid)
        all_years = ratio(bin_sums(np.where(valid, history.use, 0)), counts)
        all_years[counts[..., -1] < MIN_PAIRED_SHARE * slots] = np.nan

        paired = valid[:, history.year()] & valid[:, history.year(1)]
        paired_counts = bin_sums(paired)
        current, previous = (
            ratio(bin_sums(np.where(paired, history.use[:, history.year(back)], 0)), paired_counts)
            for back in (0, 1)
        )
        return cls(current, previous, paired_counts[..., -1] / slots, all_years, history.lag)

    @classmethod
    def concatenate(cls, blocks: "list[WeeklyMeans]") -> Self:
        """Join the meters of all the blocks."""
        return cls(
            np.vstack([block.current for block in blocks]),
            np.vstack([block.previous for block in blocks]),
            np.vstack([block.paired_share for block in blocks]),
            np.vstack([block.all_years for block in blocks]),
            blocks[0].lag,
        )

    @property
    def has_shape(self) -> bool:
        """Whether a period is divided into bins, which a month is not."""
        return bool(self.current.shape[2] > 1)

    def median_meter(self) -> Self:
        """Build one meter that changes as the median does, in the periods with enough meters."""
        counted = (self.paired_share >= MIN_PAIRED_SHARE) & (self.previous[..., -1] > 0)
        current = np.where(counted[..., None], self.current, np.nan)
        previous = np.where(counted[..., None], self.previous, np.nan)
        mean_load = nan_mean(self.all_years[..., -1])[:, None, None]
        level = nan_median(ratio(previous[..., -1:], mean_load), axis=0)
        level_factor = nan_median(ratio(current[..., -1:], previous[..., -1:]), axis=0)

        shapes = ratio(current, current[..., -1:])
        previous_shapes = ratio(previous, previous[..., -1:])
        previous_shape = nan_median(previous_shapes, axis=0)
        shape_change = np.nan_to_num(nan_median(shapes - previous_shapes, axis=0))
        shape = (previous_shape + shape_change).clip(0)

        paired_share = nan_median(np.where(counted, self.paired_share, np.nan), axis=0)
        enough_meters = counted.sum(axis=0) >= _MIN_METERS_FOR_MEDIAN
        return type(self)(
            current=(shape * level * level_factor)[None],
            previous=(previous_shape * level)[None],
            paired_share=np.where(enough_meters, paired_share, 0)[None],
            all_years=nan_median(ratio(self.all_years, mean_load), axis=0)[None],
            lag=self.lag,
        )
