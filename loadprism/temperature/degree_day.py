"""A degree-day model for each meter."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, Ints, as_mask, as_matrix, ratio, sum_by
from loadprism._estimator import Estimator
from loadprism.temperature.balance_points import (
    BALANCE_POINTS,
    Terms,
    about_day_type_means,
    degree_days,
    has_support,
    search,
)
from loadprism.timegrid.grid import DAY, MONTH, TimeGrid

_LEAST_DAYS = 28
_LEAST_MONTHS = 9
_LEAST_DAYS_OF_A_TYPE = 10
# Keeps the correction finite on days when the model expects nothing, as a share of the mean day.
_CUSHION = 0.1


class _Periods:
    """What the model is fitted on: days, or months for monthly meters."""

    def __init__(self, grid: TimeGrid) -> None:
        self.days = grid.with_step(DAY)
        self.grid = grid if grid.step == MONTH else self.days
        self.of_interval = self.grid.locate(grid.edges[:-1])
        self.of_day = self.grid.locate(self.days.edges[:-1])
        self.length = self.grid.seconds / DAY
        kind: Ints = np.zeros(len(self.grid), dtype=int)
        if grid.step != MONTH:  # working day, Saturday, Sunday or holiday
            kind = np.where(self.days.is_holiday, 2, (self.days.weekday - 4).clip(0))
        self.kinds = np.eye(3)[kind]

    def total(self, by_interval: Floats | Ints) -> Floats:
        return sum_by(by_interval, self.of_interval, len(self.grid))

    def mean(self, by_day: Floats) -> Floats:
        """(days, n) to (periods, n); NaN where less than 90 % of the period is known."""
        known = np.isfinite(by_day)
        count = sum_by(known.T, self.of_day, len(self.grid))
        total = sum_by(np.where(known, by_day, 0).T, self.of_day, len(self.grid))
        return np.where(count >= 0.9 * np.bincount(self.of_day), ratio(total, count), np.nan).T

    def daily(self, values: ArrayLike, name: str) -> Floats:
        array = np.asarray(values, dtype=float)
        if len(array) != len(self.days):
            raise ValueError(f"{name} needs a row for each of the grid's {len(self.days)} days.")
        return array


class DegreeDayModel(Estimator):
    """Daily use = a base for each day type + heating degree days + cooling degree days.

    After `fit`, with a value a meter: `heating_slope_` and `cooling_slope_` (per degree day, 0
    for a meter that ignores the weather), `heating_balance_` and `cooling_balance_` (°C, NaN if
    unused), `cv_rmse_`, `r_squared_` and `has_data_` (False where there were too few days to
    tell). `base_` and `response_scale_`, the factor on both slopes, have a column for a working
    day, a Saturday, and a Sunday or holiday.
    """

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
        matrix = as_matrix(values, "values", len(grid))
        periods = _Periods(grid)
        daily = periods.daily(temperature, "temperature")
        heating, cooling = (periods.mean(degrees) for degrees in degree_days(daily))
        seconds = periods.total(grid.seconds[None, :])
        usable = np.isfinite(heating[:, 0]) & (seconds[0] == periods.grid.seconds)
        measured_seconds = periods.total(as_mask(measured, matrix) * grid.seconds)
        used = (usable & (measured_seconds >= 0.5 * seconds)).astype(float)
        heating, cooling = np.nan_to_num(heating), np.nan_to_num(cooling)
        load = periods.total(matrix) / periods.length

        self.has_data_ = used.sum(axis=1) >= (_LEAST_MONTHS if grid.step == MONTH else _LEAST_DAYS)
        support = has_support(used[:, periods.of_day], daily) & self.has_data_[:, None]
        terms = search(load, used, periods.kinds, heating, cooling, support)

        def residuals(response: Floats | float) -> tuple[Floats, Floats]:
            rest = used * (load - response)
            overall = ratio(rest.sum(axis=1), used.sum(axis=1), fill=0)[:, None]
            base = ratio(rest @ periods.kinds, used @ periods.kinds)
            base = np.where(np.isnan(base), overall, base)
            return base, rest - used * (base @ periods.kinds.T)

        response = _response(terms, heating, cooling)
        without = residuals(0.0)[1]
        real = _beats_chance(residuals(response)[1], without, used.sum(axis=1))
        self._terms = Terms(
            terms.heating, terms.heating_slope * real, terms.cooling, terms.cooling_slope * real
        )
        response *= real[:, None]
        self.response_scale_ = _day_type_scales(load, response, used, periods.kinds)
        self.base_, residual = residuals(response * (self.response_scale_ @ periods.kinds.T))
        self.heating_slope_ = self._terms.heating_slope
        self.cooling_slope_ = self._terms.cooling_slope
        self.heating_balance_ = np.where(self.heating_slope_, BALANCE_POINTS[terms.heating], np.nan)
        self.cooling_balance_ = np.where(self.cooling_slope_, BALANCE_POINTS[terms.cooling], np.nan)
        error = (residual**2).sum(axis=1)
        self._mean_day = ratio((used * load).sum(axis=1), used.sum(axis=1), fill=0)
        self.cv_rmse_ = ratio(np.sqrt(ratio(error, used.sum(axis=1))), self._mean_day)
        self.r_squared_ = 1 - ratio(error, (without**2).sum(axis=1), fill=1)
        return self

    def correct(
        self, values: ArrayLike, grid: TimeGrid, temperature: ArrayLike, normal: ArrayLike
    ) -> Floats:
        """The fitted meters' `values` as they would have been in `normal` weather.

        `normal` has one temperature a day, or several equally likely ones (see
        `normal_weather`). A day with either temperature unknown stays as it is.
        """
        matrix = as_matrix(values, "values", len(grid))
        periods = _Periods(grid)
        daily = periods.daily(temperature, "temperature")
        spread = periods.daily(normal, "normal").reshape(len(daily), -1)
        actual = _response(self._terms, *(periods.mean(d) for d in degree_days(daily)))
        usual = _response(self._terms, *(periods.mean(d.mean(axis=1)) for d in degree_days(spread)))
        base, scale = self.base_ @ periods.kinds.T, self.response_scale_ @ periods.kinds.T
        expected = (base + scale * actual).clip(0)
        cushion = _CUSHION * self._mean_day[:, None]
        load = ratio(periods.total(matrix), periods.total(grid.seconds[None, :]) / DAY)
        # A day that used less than expected changes in proportion, so a closed day stays closed.
        # One that used more gets just the model's amount: a ratio would inflate a mild day's use.
        added = (base + scale * usual).clip(0) - expected
        change = np.nan_to_num(ratio(added, np.maximum(expected, load) + cushion, 0))

        # The change follows the day's own curve, and its cushion the meter's usual day.
        usual_day = sum_by(matrix, grid.day_slot, grid.slots_per_day)
        share = ratio(usual_day, usual_day.sum(axis=1, keepdims=True), fill=0)[:, grid.day_slot]
        days = periods.length[periods.of_interval]
        corrected = matrix + change[:, periods.of_interval] * (matrix + cushion * share * days)
        return np.asarray(corrected.clip(0), dtype=matrix.dtype)


def _response(terms: Terms, heating: Floats, cooling: Floats) -> Floats:
    return np.asarray(
        terms.heating_slope[:, None] * heating.T[terms.heating]
        + terms.cooling_slope[:, None] * cooling.T[terms.cooling]
    )


def _day_type_scales(load: Floats, response: Floats, used: Floats, kinds: Floats) -> Floats:
    """How much of the response each day type shows; all 1 unless BIC prefers them apart."""
    count = used @ kinds
    x, y = (about_day_type_means(values, used, kinds) for values in (response, load))
    scales = ratio((x * y) @ kinds, x**2 @ kinds, fill=1).clip(0)
    scales = np.where(count >= _LEAST_DAYS_OF_A_TYPE, scales, 1)
    together, apart = (((y - s * x) ** 2).sum(axis=1) for s in (1, scales @ kinds.T))
    periods = count.sum(axis=1).clip(2)
    better = apart < together * periods ** (-2 / periods)
    return np.where(better[:, None], scales, 1)


def _beats_chance(residual: Floats, without: Floats, periods: Floats) -> Bools:
    """BIC again, counting runs of like residuals as one: a slow drift can mimic the seasons."""
    error = (residual**2).sum(axis=1)
    persistence = ratio((residual[:, 1:] * residual[:, :-1]).sum(axis=1), error, 0).clip(0, 0.99)
    independent = (periods * (1 - persistence) / (1 + persistence)).clip(3)
    left = ratio(error, (without**2).sum(axis=1), fill=1).clip(1e-12)
    return np.asarray(-independent * np.log(left) > 2 * np.log(independent))
