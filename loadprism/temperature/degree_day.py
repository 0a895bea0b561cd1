"""A degree-day model for each meter."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, as_mask, as_matrix, ratio, sum_by
from loadprism.temperature.balance_points import (
    BalancePointSearch,
    beats_chance,
    centre_by_day_type,
    day_type_means,
)
from loadprism.temperature.day_effects import SPECIAL_DAYS, DayEffects, fit_day_effects
from loadprism.temperature.effective import (
    INERTIAS,
    SEASON_WEIGHTS,
    fit_season,
    season_temperature,
    smoothed,
    smoothed_normal,
)
from loadprism.temperature.model import WeatherModel, read_column
from loadprism.temperature.periods import FitPeriods
from loadprism.temperature.summer_pause import find_pause, heating_share
from loadprism.timegrid.calendar import DAY_TYPES, calendar_month
from loadprism.timegrid.grid import DAY, TimeGrid

_MIN_MONTHS_FOR_SEASON = 10
_MIN_DAYS_OF_A_MONTH = 7
_PAUSE_ROUNDS = 2  # of finding the summer pause, and fitting again with it
# Keeps the correction finite on days when the model expects nothing, as a share of the mean day.
_CUSHION = 0.1
_BY_DAY_TYPE = {"base": "base_", "scale": "response_scale_"}


class DegreeDayModel(WeatherModel):
    """Daily consumption = a base for each day type + heating degree days + cooling degree days.

    Degree days are those of an effective temperature. With `inertia` it may take in the days
    before, and with `season` the usual temperature of the time of year; heating may then also
    pause in summer. With `special_days`, Mondays, Fridays, holidays and the working days from 24
    December to 1 January may differ from their day type. BIC decides each, by meter.

    After `fit`, with a value per meter: `heating_slope_` and `cooling_slope_` (per degree day, 0
    for a meter that is not sensitive), `heating_balance_` and `cooling_balance_` (°C, NaN if
    unused), `inertia_`, `season_weight_`, `mean_day_`, and those of `WeatherModel`.
    `base_` and `response_scale_`, the factor on both slopes, have a column for a working day, a
    Saturday, and a Sunday or holiday; `special_base_` and `special_scale_` add to them on the four
    special days. `hour_shares_` is (meters, day types, 24). `season_wave_` has the mean, swing and
    warmest day of the usual temperature, and `summer_pause_` the first and last day of the year
    with no heating; both are NaN if unused.
    """

    _METHOD = "degree_day"
    _COLUMNS: ClassVar = {
        "heating_slope": ("heating_slope_", ()),
        "heating_balance": ("heating_balance_", ()),
        "cooling_slope": ("cooling_slope_", ()),
        "cooling_balance": ("cooling_balance_", ()),
        "inertia": ("inertia_", ()),
        "season_weight": ("season_weight_", ()),
        "season_wave": ("season_wave_", (3,)),
        "summer_pause": ("summer_pause_", (2,)),
        "special_base": ("special_base_", (len(SPECIAL_DAYS),)),
        "special_scale": ("special_scale_", (len(SPECIAL_DAYS),)),
        "mean_day": ("mean_day_", ()),
        "hour_shares": ("hour_shares_", (len(DAY_TYPES), 24)),
    }

    def __init__(
        self, inertia: bool = True, season: bool = True, special_days: bool = True
    ) -> None:
        self.inertia = inertia
        self.season = season
        self.special_days = special_days

    def fit(
        self,
        values: ArrayLike,
        grid: TimeGrid,
        temperature: ArrayLike,
        measured: ArrayLike | None = None,
        before: ArrayLike | None = None,
    ) -> Self:
        """Fit `values` (meters, intervals) to the mean `temperature` of each day of the grid.

        Days with an unknown (NaN) temperature, or less than half `measured`, are not fitted.
        `before` has the means of the days that lead up to the grid, oldest first.
        """
        matrix = as_matrix(values, "values", len(grid))
        periods = FitPeriods(grid)
        daily = periods.as_daily(temperature, "temperature")
        period_temperature = periods.mean(daily[None, :])[0]
        weights = periods.fit_weights(as_mask(measured, matrix), period_temperature)
        load, weather = periods.daily_load(matrix), smoothed(daily, before)
        self.has_data_ = periods.are_enough(weights)
        self._search(load, np.where(self.has_data_[:, None], weights, 0), periods, weather)

        response = np.nan_to_num(self._response(weather[:, :, None], periods))
        extras = [self.inertia_ > 0, self.season_weight_ > 0, *np.isfinite(self.summer_pause_.T)]
        by_chance = ~beats_chance(
            centre_by_day_type(load - response, weights, periods.type_indicators),
            centre_by_day_type(load, weights, periods.type_indicators),
            weights,
            parameters=2 + np.sum(extras, axis=0),
        )
        for term in (self.heating_slope_, self.cooling_slope_, self.inertia_, self.season_weight_):
            term[by_chance] = 0
        response[by_chance] = 0
        self.heating_balance_[by_chance] = self.cooling_balance_[by_chance] = np.nan
        self.season_wave_[self.season_weight_ == 0] = np.nan
        self.summer_pause_[self.heating_slope_ == 0] = np.nan

        effects = fit_day_effects(load, response, weights, periods, self.special_days)
        self.base_, self.response_scale_, self.special_base_, self.special_scale_ = effects
        self.mean_day_ = ratio((weights * load).sum(axis=1), weights.sum(axis=1), fill=0)
        self.hour_shares_ = periods.hour_shares(matrix)
        expected = self._expected(response, periods)
        self._score(load, expected, weights, periods.type_indicators, period_temperature)
        return self

    def predict(
        self, grid: TimeGrid, temperature: ArrayLike, before: ArrayLike | None = None
    ) -> Floats:
        """Consumption on any grid, as (meters, intervals); NaN where `temperature` is NaN."""
        days = FitPeriods(grid.with_step(DAY))
        weather = smoothed(days.as_daily(temperature, "temperature"), before)
        expected = self._expected(self._response(weather[:, :, None], days), days)
        return FitPeriods(grid).to_intervals(expected, self.hour_shares_)

    def correct(
        self,
        values: ArrayLike,
        grid: TimeGrid,
        temperature: ArrayLike,
        normal: ArrayLike,
        before: ArrayLike | None = None,
    ) -> Floats:
        """The fitted meters' `values` as they would have been in `normal` weather.

        `normal` has one temperature a day, or several equally likely ones, best from
        `normal_weather` with `inertia=True`. A day with either temperature unknown stays as it is.
        """
        corrected = self._as_fitted_meters(values, grid).copy()
        periods, rows = FitPeriods(grid), self.responds_
        daily = periods.as_daily(temperature, "temperature")
        actual_weather = smoothed(daily, before)[:, :, None]
        normal_weather = smoothed_normal(periods.as_daily(normal, "normal", max_axes=3), daily)
        in_actual = self._expected(self._response(actual_weather, periods), periods)[rows]
        in_normal = self._expected(self._response(normal_weather, periods), periods)[rows]
        matrix, cushion = corrected[rows], _CUSHION * self.mean_day_[rows, None]
        # A day below the model changes in proportion, so a closed day stays closed. One above
        # it gets just the model's amount, since a ratio would inflate a busy mild day.
        reference = np.maximum(in_actual, periods.daily_load(matrix)) + cushion
        change = np.nan_to_num(ratio(in_normal - in_actual, reference, 0)).astype(matrix.dtype)

        # The change follows the day's curve, and its cushion follows the meter's mean day.
        mean_curve = sum_by(matrix, grid.day_slot, grid.slots_per_day)
        cushions = cushion * ratio(mean_curve, mean_curve.sum(axis=1, keepdims=True), fill=0)
        days = periods.length_in_days[periods.of_interval].astype(matrix.dtype)
        cushioned = matrix + cushions.astype(matrix.dtype).take(grid.day_slot, axis=1) * days
        corrected[rows] = (matrix + change.take(periods.of_interval, axis=1) * cushioned).clip(0)
        return corrected

    @property
    def responds_(self) -> Bools:
        """Which meters are temperature-sensitive."""
        return np.asarray((self.heating_slope_ > 0) | (self.cooling_slope_ > 0))

    def to_columns(self) -> dict[str, Floats]:
        """Parameters and scores by their names in `temperature_models`, with a row per meter."""
        return super().to_columns() | {
            f"{prefix}_{day}": getattr(self, attribute)[:, index]
            for prefix, attribute in _BY_DAY_TYPE.items()
            for index, day in enumerate(DAY_TYPES)
        }

    @classmethod
    def from_columns(cls, rows: pd.DataFrame | Mapping[str, Any]) -> Self:
        """A model that can `predict`, from this method's rows of `temperature_models`."""
        model = super().from_columns(rows)
        for prefix, attribute in _BY_DAY_TYPE.items():
            columns = [read_column(rows, f"{prefix}_{day}") for day in DAY_TYPES]
            setattr(model, attribute, np.column_stack(columns))
        # Rows with no fit have NULL for these terms, as have those that an older release stored.
        for term in ("inertia_", "season_weight_", "mean_day_", "special_base_", "special_scale_"):
            setattr(model, term, np.nan_to_num(getattr(model, term)))
        model.hour_shares_ = np.nan_to_num(model.hour_shares_, nan=1 / 24)
        if not np.isin(model.inertia_, INERTIAS).all():
            raise ValueError(f"inertia must be one of {INERTIAS.tolist()}.")
        return model

    def _search(self, load: Floats, weights: Floats, periods: FitPeriods, weather: Floats) -> None:
        """Set the effective temperature, the terms and the summer pause with the lowest BIC."""
        may_have_season = _spans_the_year(weights, periods) & self.season
        wave = fit_season(weather[:, 0], periods.days) if may_have_season.any() else np.zeros(3)
        seasonal = season_temperature(wave[None, :], periods.days)[0]
        # A form of the effective temperature is a place in INERTIAS and a weight of the season.
        forms = [
            (index, weight)
            for weight in (SEASON_WEIGHTS if may_have_season.any() else [0.0])
            for index in range(len(INERTIAS) if self.inertia and not periods.monthly else 1)
        ]
        inertia_indexes, season_weights = np.array(forms).T
        extra_parameters = np.count_nonzero(forms, axis=1)
        temperatures = [(1 - weight) * weather[:, i] + weight * seasonal for i, weight in forms]

        def best_parameters(rows: Bools, share: Floats | None = None) -> Floats:
            search = BalancePointSearch(
                load[rows],
                weights[rows],
                periods.type_indicators,
                of_day=periods.of_day,
                mean=periods.mean,
                heating_share=share,
            )
            fits = np.array([search.best(temperature) for temperature in temperatures])
            penalty = np.log(weights[rows].sum(axis=1).clip(2))
            bic = fits[:, -1] + np.outer(extra_parameters, penalty)
            ruled_out = (season_weights > 0)[:, None] & ~may_have_season[rows]
            form = np.where(ruled_out, np.inf, bic).argmin(axis=0)
            terms = fits[form, :-1, np.arange(len(form))].T
            inertia = INERTIAS[inertia_indexes[form].astype(int)]
            return np.vstack([terms, inertia, season_weights[form]])

        # The attributes are views of `parameters`, so a refit of some meters changes them too.
        parameters = best_parameters(np.ones(len(load), dtype=bool))
        self.heating_slope_, self.heating_balance_ = parameters[:2]
        self.cooling_slope_, self.cooling_balance_ = parameters[2:4]
        self.inertia_, self.season_weight_ = parameters[4:]
        self.season_wave_: Floats = np.tile(wave, (len(load), 1))
        self.summer_pause_: Floats = np.full((len(load), 2), np.nan)

        to_refit = may_have_season
        for _ in range(_PAUSE_ROUNDS):
            if not to_refit.any():
                break
            pause = self._find_pause(load, weights, periods, weather, warmest_day=wave[2])
            has_moved = (pause != self.summer_pause_).any(axis=1)
            to_refit = to_refit & np.isfinite(pause[:, 0]) & has_moved
            if to_refit.any():
                self.summer_pause_[to_refit] = pause[to_refit]
                share = heating_share(pause[to_refit], periods.days)
                parameters[:, to_refit] = best_parameters(to_refit, share)

    def _find_pause(
        self,
        load: Floats,
        weights: Floats,
        periods: FitPeriods,
        weather: Floats,
        warmest_day: float,
    ) -> Floats:
        """Each meter's summer pause, given its present slopes and balance points."""
        heating, cooling = np.nan_to_num(self._terms(weather[:, :, None], periods))
        base_load = load - heating * heating_share(self.summer_pause_, periods.days) - cooling
        base = day_type_means(base_load, weights, periods.type_indicators)[:, periods.day_type]
        residual = load - base - heating - cooling
        return find_pause(residual, heating, weights, periods.days, warmest_day)

    def _response(self, weather: Floats, periods: FitPeriods) -> Floats:
        """Daily heating and cooling load, averaged over `weather` (days, inertias, draws)."""
        heating, cooling = self._terms(weather, periods)
        paused = np.isfinite(self.summer_pause_[:, 0])
        heating[paused] *= periods.mean(heating_share(self.summer_pause_[paused], periods.days))
        return np.asarray(heating + cooling)

    def _terms(self, weather: Floats, periods: FitPeriods) -> Floats:
        """The heating load without its summer pause, and the cooling load: (2, meters, periods)."""
        terms = []
        for sign, slope, balance in (
            (-1, self.heating_slope_, self.heating_balance_),
            (1, self.cooling_slope_, self.cooling_balance_),
        ):
            # Many meters share their degree days, which are costly over twenty draws.
            parameters = np.column_stack(
                [self.inertia_, self.season_weight_, balance, self.season_wave_]
            )
            parameters = np.where((slope > 0)[:, None], np.nan_to_num(parameters), 0)
            forms, form_of_meter = np.unique(parameters, axis=0, return_inverse=True)
            weight, point = forms[:, 1, None, None], forms[:, 2, None, None]
            recent = weather.transpose(1, 0, 2)[np.searchsorted(INERTIAS, forms[:, 0])]
            seasonal = season_temperature(forms[:, 3:], periods.days)[:, :, None]
            degrees = (sign * (1 - weight) * recent + sign * (weight * seasonal - point)).clip(0)
            degree_days = periods.mean(degrees.mean(axis=2))
            terms.append(slope[:, None] * degree_days[form_of_meter.ravel()])
        return np.array(terms)

    def _expected(self, response: Floats, periods: FitPeriods) -> Floats:
        effects = DayEffects(
            self.base_, self.response_scale_, self.special_base_, self.special_scale_
        )
        return effects.daily_load(response, periods).clip(0)


def _spans_the_year(weights: Floats, periods: FitPeriods) -> Bools:
    """Which meters have enough of the year, by day, to tell the season from the weather."""
    if periods.monthly:
        return np.zeros(len(weights), dtype=bool)
    by_month = sum_by(weights, calendar_month(periods.grid), 12)
    months = (by_month >= _MIN_DAYS_OF_A_MONTH).sum(axis=1)
    return np.asarray(months >= _MIN_MONTHS_FOR_SEASON)
