"""A change in percent per degree for each season, after Chen."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from loadprism._arrays import Bools, Floats, Ints, as_mask, as_matrix, ratio, sum_by
from loadprism.temperature.model import WeatherModel
from loadprism.temperature.periods import FitPeriods
from loadprism.timegrid.calendar import DAY_TYPES, calendar_month, day_type
from loadprism.timegrid.grid import MONTH, TimeGrid

_GROUPS = 12 * len(DAY_TYPES)  # of similar days
_SEASONS = 4
_MIN_DAYS_OF_A_SEASON = 10
# The straight line reaches zero on a day far from normal. This way a day is at most doubled.
_MIN_DENOMINATOR = 0.5


class SeasonalPercentModel(WeatherModel):
    """A day's load departs from that of similar days by a share for each degree it is warmer.

    Similar days have the same month and day type. A season's share is kept only if Student's
    t-test finds it at the significance level `significance`.

    After `fit`: `sensitivity_` (a share per °C, 0 if not significant) and `p_value_` (NaN if
    untested) have a column for each three months from December. `level_` and `temperature_` are
    the similar days' means, as (meters, 12 months, 3 day types); `hour_shares_` is (meters, 3,
    24). See `WeatherModel` too.
    """

    _METHOD = "seasonal_percent"
    _COLUMNS: ClassVar = {
        "seasonal_sensitivity": ("sensitivity_", (_SEASONS,)),
        "seasonal_p_value": ("p_value_", (_SEASONS,)),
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

        Days with an unknown (NaN) temperature, or less than half `measured`, are not fitted.
        """
        if not 0 < self.significance <= 1:
            raise ValueError(f"significance must be above 0 and at most 1: {self.significance}.")
        matrix, periods = as_matrix(values, "values", len(grid)), _days_of(grid)
        daily = periods.as_daily(temperature, "temperature")
        load = periods.daily_load(matrix)
        weights = periods.fit_weights(as_mask(measured, matrix), daily)
        self.has_data_ = periods.are_enough(weights)

        group, season = _similar_day_group(periods.days), _season(periods.days)
        group_size = sum_by(weights, group, _GROUPS)
        level = ratio(sum_by(weights * load, group, _GROUPS), group_size)
        mean_temperature = ratio(sum_by(weights * np.nan_to_num(daily), group, _GROUPS), group_size)
        compared = (weights > 0) & ((group_size >= 2) & (level > 0))[:, group]
        x = np.where(compared, daily - mean_temperature[:, group], 0)
        y = np.where(compared, ratio(load, level[:, group]) - 1, 0)
        count = sum_by(compared, season, _SEASONS)
        xx, xy, yy = (sum_by(product, season, _SEASONS) for product in (x * x, x * y, y * y))

        # x and y both have a mean of zero, so these sums give the slope and the correlation.
        tested = (count >= _MIN_DAYS_OF_A_SEASON) & (xx > 1e-9) & (yy > 1e-12)
        tested &= self.has_data_[:, None]
        r_squared, degrees_of_freedom = ratio(xy**2, xx * yy, fill=0), (count - 2).clip(1)
        t = np.sqrt(degrees_of_freedom * r_squared / (1 - r_squared).clip(1e-16))
        self.p_value_ = np.where(tested, 2 * stdtr(degrees_of_freedom, -t), np.nan)
        self.sensitivity_ = np.where(self.p_value_ < self.significance, ratio(xy, xx), 0)
        self.level_ = level.reshape(-1, 12, len(DAY_TYPES))
        self.temperature_ = mean_temperature.reshape(-1, 12, len(DAY_TYPES))
        self.hour_shares_ = periods.hour_shares(matrix)
        expected = self._expected(periods.days, daily)
        self._score(load, expected, weights, periods.type_indicators, daily)
        return self

    def predict(self, grid: TimeGrid, temperature: ArrayLike) -> Floats:
        """Consumption as (meters, intervals); NaN with no temperature or no similar days."""
        periods = FitPeriods(grid)
        expected = self._expected(periods.days, periods.as_daily(temperature, "temperature"))
        return periods.to_intervals(expected, self.hour_shares_)

    def correct(
        self, values: ArrayLike, grid: TimeGrid, temperature: ArrayLike, normal: ArrayLike
    ) -> Floats:
        """The fitted meters' `values` at each month's long-term mean temperature.

        That is the month's mean of `normal`, which has one temperature a day or several. A day
        with either temperature unknown stays as it is.
        """
        matrix, periods = self._as_fitted_meters(values, grid), _days_of(grid)
        daily, month = periods.as_daily(temperature, "temperature"), calendar_month(periods.days)
        normals = periods.as_daily(normal, "normal", max_axes=2).reshape(len(daily), -1)
        means = normals.mean(axis=1)
        sums, counts = sum_by(np.array([np.nan_to_num(means), np.isfinite(means)]), month, 12)
        warmer = np.nan_to_num(daily - ratio(sums, counts)[month])
        factor = 1 + np.nan_to_num(self.sensitivity_)[:, _season(periods.days)] * warmer
        factor = factor.clip(_MIN_DENOMINATOR).astype(matrix.dtype)
        return np.asarray(matrix / factor.take(periods.of_interval, axis=1))

    @property
    def responds_(self) -> Bools:
        """Which meters are temperature-sensitive."""
        return np.asarray((np.abs(self.sensitivity_) > 0).any(axis=1))

    def _expected(self, days: TimeGrid, daily: Floats) -> Floats:
        month, type_of_day = calendar_month(days), day_type(days)
        warmer = daily - self.temperature_[:, month, type_of_day]
        factor = 1 + self.sensitivity_[:, _season(days)] * warmer
        return np.asarray(self.level_[:, month, type_of_day] * factor.clip(0))


def _days_of(grid: TimeGrid) -> FitPeriods:
    if grid.step == MONTH:
        raise ValueError("Seasonal percents need daily or finer readings. Use DegreeDayModel.")
    return FitPeriods(grid)


def _season(days: TimeGrid) -> Ints:
    """Each day's season, from 0 for December to February."""
    return np.asarray((calendar_month(days) + 1) % 12 // 3)


def _similar_day_group(days: TimeGrid) -> Ints:
    return calendar_month(days) * len(DAY_TYPES) + day_type(days)
