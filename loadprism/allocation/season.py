"""How the region's use rises and falls over the years, to share a bill out between its parts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints
from loadprism.timegrid.grid import DAY, TimeGrid

_MOST_RATIO = 10  # of a meter's day to its mean; more is a fault in these raw readings
_LEAST_INDEX = 0.02
_MOST_SENSITIVITY = 3


@dataclass(frozen=True)
class Season:
    """An `index` for each day between the `edges`, around one; beyond them it is one."""

    edges: Ints
    index: Floats

    @classmethod
    def of(cls, rates: pd.DataFrame, days: TimeGrid) -> Self:
        """From some meters' `rates`, with a row for each of the `days` and NaN where unknown.

        A day with no readings takes that time of other years, if there is any.
        """
        means = rates.mean()
        relative = (rates.loc[:, means > 0] / means[means > 0]).clip(0, _MOST_RATIO)
        counts = relative.count(axis=1)
        read = relative.mean(axis=1).where(counts >= 0.1 * counts.max())
        read = read.rolling(7, center=True, min_periods=1).mean()
        usual = read.groupby(days.starts.isocalendar()["week"].clip(upper=52).to_numpy())
        index = read.fillna(usual.transform("mean")).fillna(1.0)
        return cls(days.edges, index.to_numpy(float).clip(_LEAST_INDEX))

    def mass(self, start: Ints, end: Ints, sensitivity: Floats | float = 1.0) -> Floats:
        """Days at the mean rate that a customer uses; 0 ignores the season, and 1 is as usual."""
        excess = np.concatenate([[0], np.cumsum((self.index - 1) * np.diff(self.edges))])
        above = np.interp(end, self.edges, excess) - np.interp(start, self.edges, excess)
        return np.asarray((end - start + sensitivity * above) / DAY)

    @property
    def sensitivities(self) -> tuple[float, float]:
        """The least and the most at which no day's use is negative."""
        room = 1 - _LEAST_INDEX / 2
        swings = np.array([self.index.max() - 1, 1 - self.index.min()]).clip(
            room / _MOST_SENSITIVITY
        )
        return float(-room / swings[0]), float(room / swings[1])
