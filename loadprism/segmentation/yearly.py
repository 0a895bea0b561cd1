"""The curves of the Profilograph (Letrémy et al. 2005): a year of monthly or daily use."""

from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, Ints, as_mask, ratio
from loadprism._estimator import Estimator
from loadprism.segmentation._use import as_readings, hours_by, mean_use, usable, use_by
from loadprism.timegrid.calendar import calendar_month
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

_LEAST_KNOWN = 0.5


class YearlyPatterns(Estimator):
    """Use an hour in each month and on each day of one year, over the meter's mean.

    The year starts in `start_month`. After `fit`: `mean_use_` (an hour), `monthly_` (meters, 12),
    always from January, and `daily_` (meters, 365 or 366) from `first_day_`. A month or day of
    which less than half is known is NaN, as are the days of monthly meters and the curves of a
    meter with no use.
    """

    def __init__(self, start_month: int = 1) -> None:
        self.start_month = start_month

    def fit(
        self,
        values: ArrayLike,
        grid: TimeGrid,
        known: ArrayLike | None = None,
        pooled: ArrayLike = False,
    ) -> Self:
        """Fit `values` (meters, intervals); NaN is a hole, and values not `known` are estimates.

        `pooled` marks values from a reading of several days, which tells of a month but not a day.
        """
        matrix = as_readings(values, grid)
        year, sound = self._year(grid), usable(matrix, known)
        self.first_day_ = np.datetime64(int(year.day[0]), "D")
        self.mean_use_ = mean_use(matrix, grid)

        month_hours = np.bincount(calendar_month(year), year.seconds) / HOUR
        monthly = _curves(matrix, sound, grid, calendar_month(grid), month_hours)
        daily: Floats = np.full((len(matrix), len(year)), np.nan)
        if grid.step != MONTH:
            sound &= ~as_mask(pooled, matrix)
            daily = _curves(matrix, sound, grid, grid.day - year.day[0], year.seconds / HOUR)
        self.monthly_ = ratio(monthly, self.mean_use_[:, None])
        self.daily_ = ratio(daily, self.mean_use_[:, None])
        return self

    def _year(self, grid: TimeGrid) -> TimeGrid:
        if self.start_month not in range(1, 13):
            raise ValueError(f"start_month must be from 1 to 12, not {self.start_month!r}.")
        first = grid.starts[0]
        name = first.year - (first.month < self.start_month)
        start, end = (datetime(number, self.start_month, 1) for number in (name, name + 1))
        year = TimeGrid.between(start, end, DAY, grid.timezone)
        if grid.day[-1] > year.day[-1]:
            raise ValueError(
                f"The readings go beyond the year that starts on {start:%Y-%m-%d}. "
                "Fit one year at a time, or set start_month to the month in which yours starts."
            )
        return year


def _curves(matrix: Floats, sound: Bools, grid: TimeGrid, period: Ints, hours: Floats) -> Floats:
    # Estimates count towards a period's use, or a day that lacks its night would be too high.
    use = use_by(matrix, ~np.isnan(matrix), grid, period, len(hours))
    return np.where(hours_by(sound, grid, period, len(hours)) >= _LEAST_KNOWN * hours, use, np.nan)
