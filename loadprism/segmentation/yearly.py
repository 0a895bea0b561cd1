"""The curves of the Profilograph (Letrémy et al. 2005): a year by month and by day."""

from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, Ints, as_mask, ratio
from loadprism._estimator import Estimator
from loadprism.segmentation.rates import hours_by, mean_rate, mean_rate_by
from loadprism.segmentation.readings import as_readings, usable_values
from loadprism.timegrid.calendar import calendar_month
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

_MIN_KNOWN_SHARE = 0.5
_MAX_SECONDS_FOR_DAILY_TOTAL = 2 * DAY + HOUR  # the hour allows for daylight saving time


class YearlyPatterns(Estimator):
    """Consumption per hour in each month and on each day of one year, over the meter's mean.

    The year starts in `start_month`. After `fit`, `mean_use_` is each meter's mean consumption per
    hour, `monthly_` is (meters, 12) and always starts in January, and `daily_` is (meters, 365 or
    366) and starts on `first_day_`. A month or day of which less than half is known is NaN, as are
    the days of monthly meters and the curves of a meter with no consumption.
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
        """Fit `values` (meters, intervals); NaN is missing, and values not `known` are imputed.

        `pooled` marks values from a reading of several days, which count as known for their month
        but not for their day.
        """
        matrix = as_readings(values, grid)
        year, is_known = self._year_grid(grid), usable_values(matrix, known)
        self.first_day_ = np.datetime64(int(year.day[0]), "D")
        self.mean_use_ = mean_rate(matrix, grid)

        month_hours = np.bincount(calendar_month(year), year.seconds) / HOUR
        monthly = _period_rates(matrix, is_known, grid, calendar_month(grid), month_hours)
        daily: Floats = np.full((len(matrix), len(year)), np.nan)
        if grid.step != MONTH:
            is_known &= ~as_mask(pooled, matrix)
            day_of_year = grid.day - year.day[0]
            daily = _period_rates(matrix, is_known, grid, day_of_year, year.seconds / HOUR)
        self.monthly_ = ratio(monthly, self.mean_use_[:, None])
        self.daily_ = ratio(daily, self.mean_use_[:, None])
        return self

    def _year_grid(self, grid: TimeGrid) -> TimeGrid:
        """The days of the year in which `grid` starts."""
        if self.start_month not in range(1, 13):
            raise ValueError(f"start_month must be from 1 to 12, not {self.start_month!r}.")
        first = grid.starts[0]
        start_year = first.year if first.month >= self.start_month else first.year - 1
        start = datetime(start_year, self.start_month, 1)
        end = datetime(start_year + 1, self.start_month, 1)
        year = TimeGrid.between(start, end, DAY, grid.timezone)
        if grid.day[-1] > year.day[-1]:
            raise ValueError(
                f"The readings go beyond the year that starts on {start:%Y-%m-%d}. "
                "Fit one year at a time, or set start_month to the month in which yours starts."
            )
        return year


def pools_several_days(seconds: Ints) -> Bools:
    """Mark the readings that last too many `seconds` to give the total of any one day."""
    return np.asarray(seconds > _MAX_SECONDS_FOR_DAILY_TOTAL)


def _period_rates(
    matrix: Floats, is_known: Bools, grid: TimeGrid, period: Ints, period_hours: Floats
) -> Floats:
    """Consumption per hour in each period, or NaN where too little of the period is known."""
    # Imputed values count towards the rate, or a day that lacks its night would be too high.
    rates = mean_rate_by(matrix, ~np.isnan(matrix), grid, period, len(period_hours))
    known_hours = hours_by(is_known, grid, period, len(period_hours))
    return np.where(known_hours >= _MIN_KNOWN_SHARE * period_hours, rates, np.nan)
