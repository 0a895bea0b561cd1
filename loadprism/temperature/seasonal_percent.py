"""A change in percent per degree for each season, after Chen."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from loadprism._arrays import Bools, Floats, Ints, as_mask, as_matrix, ratio, sum_by
from loadprism.temperature.model import WeatherModel
from loadprism.temperature.periods import Periods
from loadprism.timegrid.calendar import DAY_TYPES, calendar_month, day_type
from loadprism.timegrid.grid import MONTH, TimeGrid

_GROUPS = 12 * len(DAY_TYPES)
_LEAST_DAYS_OF_A_SEASON = 10
# The straight line reaches zero on a day far from normal. This way a day is at most doubled.
_LEAST_DENOMINATOR = 0.5


class SeasonalPercentModel(WeatherModel):
    """A day's use departs from that of similar days by a share for each degree that it is warmer.

    Similar days have the same month and day type. A season's share is kept only if Student's
    t-test finds it at the level `significance`.

    After `fit`: `sensitivity_` (a share per °C, 0 if not significant) and `p_value_` (NaN if
    untested) have a column for each three months from December. `level_` and `temperature_` are
    the similar days' means, as (meters, 12 months, 3 day types); `hour_shares_` is (meters, 3,
    24). See `WeatherModel` too.
    """

    _METHOD = "seasonal_percent"
    _COLUMNS: ClassVar = {
        "seasonal_sensitivity": ("sensitivity_", (4,)),
        "seasonal_p_value": ("p_value_", (4,)),
        "monthly_level": ("level_", (12, len(DAY_TYPES))),
        "monthly_temperature": ("temperature_", (12, len(DAY_TYPES))),
        "hour_shares": ("hour_shares_", (len(DAY_TYPES), 24)),
    }

    def __init__(self, significance: float = 0.05) -> None:
        self.significance = significance

    def fit(
        self,
        values: ArrayLike,
        grid: TimeGrid,
        temperature: ArrayLike,
        measured: ArrayLike | None = None,
    ) -> Self:
        """Fit `values` (meters, intervals) to the mean `temperature` of each day of the grid.

        Days with an unknown (NaN) temperature, or less than half `measured`, are not used.
        """
        if not 0 < self.significance <= 1:
            raise ValueError(f"significance must be above 0 and at most 1: {self.significance}.")
        matrix, periods = as_matrix(values, "values", len(grid)), _days_of(grid)
        daily = periods.daily(temperature, "temperature")
        load, used = periods.daily_use(matrix), periods.used(as_mask(measured, matrix), daily)
        self.has_data_ = periods.are_enough(used)

        group, season = _group(periods.days), _season(periods.days)
        similar = sum_by(used, group, _GROUPS)
        level, usual = (
            ratio(sum_by(used * own, group, _GROUPS), similar)
            for own in (load, np.nan_to_num(daily))
        )
        compared = (used > 0) & ((similar >= 2) & (level > 0))[:, group]
        x = np.where(compared, daily - usual[:, group], 0)
        y = np.where(compared, ratio(load, level[:, group]) - 1, 0)
        count, xx, xy, yy = (sum_by(own, season, 4) for own in (compared, x * x, x * y, y * y))

        # Both have a mean of zero, so these sums give the slope and the correlation.
        tested = (count >= _LEAST_DAYS_OF_A_SEASON) & (xx > 1e-9) & (yy > 1e-12)
        tested &= self.has_data_[:, None]
        explained, freedom = ratio(xy**2, xx * yy, fill=0), (count - 2).clip(1)
        t = np.sqrt(freedom * explained / (1 - explained).clip(1e-16))
        self.p_value_ = np.where(tested, 2 * stdtr(freedom, -t), np.nan)
        self.sensitivity_ = np.where(self.p_value_ < self.significance, ratio(xy, xx), 0)
        self.level_, self.temperature_ = (
            own.reshape(-1, 12, len(DAY_TYPES)) for own in (level, usual)
        )
        self.hour_shares_ = periods.hour_shares(matrix)
        self._score(load, self._expected(periods.days, daily), used, periods.kinds, daily)
        return self

    def predict(self, grid: TimeGrid, temperature: ArrayLike) -> Floats:
        """Use in each interval: (meters, intervals); NaN with no temperature or similar days."""
        periods = Periods(grid)
        expected = self._expected(periods.days, periods.daily(temperature, "temperature"))
        return periods.spread(expected, self.hour_shares_)

    def correct(
        self, values: ArrayLike, grid: TimeGrid, temperature: ArrayLike, normal: ArrayLike
    ) -> Floats:
        """The fitted meters' `values` at each month's long-term mean temperature.

        That is the month's mean of `normal`, which has one temperature a day or several. A day
        with either temperature unknown stays as it is.
        """
        matrix, periods = self._own_values(values, grid), _days_of(grid)
        daily, month = periods.daily(temperature, "temperature"), calendar_month(periods.days)
        usual = periods.daily(normal, "normal", most_axes=2).reshape(len(daily), -1).mean(axis=1)
        sums = sum_by(np.array([np.nan_to_num(usual), np.isfinite(usual)]), month, 12)
        warmer = np.nan_to_num(daily - ratio(*sums)[month])
        factor = 1 + np.nan_to_num(self.sensitivity_)[:, _season(periods.days)] * warmer
        factor = factor.clip(_LEAST_DENOMINATOR).astype(matrix.dtype)
        return np.asarray(matrix / factor.take(periods.of_interval, axis=1))

    @property
    def responds_(self) -> Bools:
        """Which meters follow the weather."""
        return np.asarray((np.abs(self.sensitivity_) > 0).any(axis=1))

    def _expected(self, days: TimeGrid, daily: Floats) -> Floats:
        level, usual = (
            own[:, calendar_month(days), day_type(days)] for own in (self.level_, self.temperature_)
        )
        factor = 1 + self.sensitivity_[:, _season(days)] * (daily - usual)
        return np.asarray(level * factor.clip(0))


def _days_of(grid: TimeGrid) -> Periods:
    if grid.step == MONTH:
        raise ValueError("Seasonal percents need a step of a day or less. Use DegreeDayModel.")
    return Periods(grid)


def _season(days: TimeGrid) -> Ints:
    return np.asarray((calendar_month(days) + 1) % 12 // 3)


def _group(days: TimeGrid) -> Ints:
    return calendar_month(days) * len(DAY_TYPES) + day_type(days)
