"""The region's seasonal index, by which a bill is apportioned between its days."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints
from loadprism.timegrid.grid import DAY, TimeGrid

_MARGIN_YEARS = 2
_MAX_DAY_RATIO = 10  # of a meter's day to its mean; more is a fault in these raw readings
_MIN_METER_SHARE = 0.1  # of the best-covered day's meters, for a day to count as read
_SMOOTHING_DAYS = 7
_MIN_INDEX = 0.02
_MAX_SENSITIVITY = 3


@dataclass(frozen=True)
class Season:
    """An `index` of consumption, around one, for each day between the `edges`; beyond them, one."""

    edges: Ints
    index: Floats

    @classmethod
    def from_rates(cls, rates: pd.DataFrame, days: TimeGrid) -> Self:
        """Estimate the index from `rates`, of shape (days, meters) and NaN where unread.

        A day with no readings takes the mean of that week of the year, if any year has it.
        """
        means = rates.mean()
        relative = (rates.loc[:, means > 0] / means[means > 0]).clip(0, _MAX_DAY_RATIO)
        meters = relative.count(axis=1)
        observed = relative.mean(axis=1).where(meters >= _MIN_METER_SHARE * meters.max())
        observed = observed.rolling(_SMOOTHING_DAYS, center=True, min_periods=1).mean()
        week_of_year = days.starts.isocalendar()["week"].clip(upper=52).to_numpy()
        index = observed.fillna(observed.groupby(week_of_year).transform("mean")).fillna(1.0)
        return cls(days.edges, index.to_numpy(float).clip(_MIN_INDEX))

    def weighted_days(self, start: Ints, end: Ints, sensitivity: Floats | float = 1.0) -> Floats:
        """The days in each span, weighted by the index; a `sensitivity` of 0 ignores the index."""
        cumulative = np.concatenate([[0], np.cumsum((self.index - 1) * np.diff(self.edges))])
        excess = np.interp(end, self.edges, cumulative) - np.interp(start, self.edges, cumulative)
        return np.asarray((end - start + sensitivity * excess) / DAY)

    @property
    def sensitivity_limits(self) -> tuple[float, float]:
        """The minimum and maximum sensitivity at which every day's consumption stays positive."""
        headroom = 1 - _MIN_INDEX / 2
        swings = np.array([self.index.max() - 1, 1 - self.index.min()])
        rise, fall = swings.clip(headroom / _MAX_SENSITIVITY)
        return float(-headroom / rise), float(headroom / fall)


def season_days(years: Collection[int], timezone: str) -> TimeGrid:
    """The days that the index covers: the years with readings, and a margin for other bills."""
    start = datetime(min(years) - _MARGIN_YEARS, 1, 1)
    end = datetime(max(years) + _MARGIN_YEARS + 1, 1, 1)
    return TimeGrid.between(start, end, DAY, timezone)
