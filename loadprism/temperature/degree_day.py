"""A degree-day model for each meter."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, as_mask, as_matrix, ratio, sum_by
from loadprism.temperature.balance_points import (
    Search,
    about_day_type_means,
    beats_chance,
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
from loadprism.temperature.periods import Periods
from loadprism.temperature.summer_pause import find_pause, heating_share
from loadprism.timegrid.calendar import DAY_TYPES, calendar_month
from loadprism.timegrid.grid import DAY, TimeGrid

_LEAST_MONTHS_FOR_SEASON, _LEAST_DAYS_OF_A_MONTH = 10, 7
_PAUSE_ROUNDS = 2  # of finding the summer pause, and fitting again with it
# Keeps the correction finite on days when the model expects nothing, as a share of the mean day.
_CUSHION = 0.1
_BY_DAY_TYPE = {"base": "base_", "scale": "response_scale_"}


class DegreeDayModel(WeatherModel):
    """Daily use = a base for each day type + heating degree days + cooling degree days.

    Degree days are those of an effective temperature. With `inertia` it may take in the days
    before, and with `season` the usual temperature of the time of year; heating may then also
    pause in summer. With `special_days`, Mondays, Fridays, holidays and the working days from 24
    December to 1 January may differ from their day type. BIC decides each, by meter.

    After `fit`, with a value a meter: `heating_slope_` and `cooling_slope_` (per degree day, 0
    for a meter that ignores the weather), `heating_balance_` and `cooling_balance_` (°C, NaN if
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

        Days with an unknown (NaN) temperature, or less than half `measured`, are not used.
        `before` has the means of the days that lead up to the grid, oldest first.
        """
        matrix = as_matrix(values, "values", len(grid))
        periods = Periods(grid)
        daily = periods.daily(temperature, "temperature")
        by_period = periods.mean(daily[None, :])[0]
        used, kinds = periods.used(as_mask(measured, matrix), by_period), periods.kinds
        load, weather = periods.daily_use(matrix), smoothed(daily, before)
        self.has_data_ = periods.are_enough(used)
        self._search(load, used * self.has_data_[:, None], periods, weather)

        response = np.nan_to_num(self._response(weather[:, :, None], periods))
        extras = [self.inertia_ > 0, self.season_weight_ > 0, *np.isfinite(self.summer_pause_.T)]
        real = beats_chance(
            about_day_type_means(load - response, used, kinds),
            about_day_type_means(load, used, kinds),
            used,
            parameters=2 + np.sum(extras, axis=0),
        )
        for term in (self.heating_slope_, self.cooling_slope_, self.inertia_, self.season_weight_):
            term[~real] = 0
        response[~real] = 0
        self.heating_balance_[~real] = self.cooling_balance_[~real] = np.nan
        self.season_wave_[self.season_weight_ == 0] = np.nan
        self.summer_pause_[self.heating_slope_ == 0] = np.nan

        effects = fit_day_effects(load, response, used, periods, self.special_days)
        self.base_, self.response_scale_, self.special_base_, self.special_scale_ = effects
        self.mean_day_ = ratio((used * load).sum(axis=1), used.sum(axis=1), fill=0)
        self.hour_shares_ = periods.hour_shares(matrix)
        self._score(load, self._expected(response, periods), used, kinds, by_period)
        return self

    def predict(
        self, grid: TimeGrid, temperature: ArrayLike, before: ArrayLike | None = None
    ) -> Floats:
        """Use in each interval of any grid: (meters, intervals), NaN where `temperature` is."""
        days = Periods(grid.with_step(DAY))
        weather = smoothed(days.daily(temperature, "temperature"), before)
        expected = self._expected(self._response(weather[:, :, None], days), days)
        return Periods(grid).spread(expected, self.hour_shares_)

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
        corrected = self._own_values(values, grid).copy()
        periods, rows = Periods(grid), self.responds_
        daily = periods.daily(temperature, "temperature")
        expected, usual = (
            self._expected(self._response(weather, periods), periods)[rows]
            for weather in (
                smoothed(daily, before)[:, :, None],
                smoothed_normal(periods.daily(normal, "normal", most_axes=3), daily),
            )
        )
        matrix, cushion = corrected[rows], _CUSHION * self.mean_day_[rows, None]
        # A day that used less than expected changes in proportion, so a closed day stays closed.
        # One that used more gets just the model's amount: a ratio would inflate a mild day's use.
        whole = np.maximum(expected, periods.daily_use(matrix)) + cushion
        change = np.nan_to_num(ratio(usual - expected, whole, 0)).astype(matrix.dtype)

        # The change follows the day's own curve, and its cushion the meter's usual day.
        usual_day = sum_by(matrix, grid.day_slot, grid.slots_per_day)
        cushions = cushion * ratio(usual_day, usual_day.sum(axis=1, keepdims=True), fill=0)
        days = periods.length[periods.of_interval].astype(matrix.dtype)
        changing = matrix + cushions.astype(matrix.dtype).take(grid.day_slot, axis=1) * days
        corrected[rows] = (matrix + change.take(periods.of_interval, axis=1) * changing).clip(0)
        return corrected

    @property
    def responds_(self) -> Bools:
        """Which meters follow the weather."""
        return np.asarray((self.heating_slope_ > 0) | (self.cooling_slope_ > 0))

    def to_columns(self) -> dict[str, Floats]:
        """Parameters and scores by their names in `temperature_models`, with a row a meter."""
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
        # Rows from before these terms existed have NULL for them, as have rows with no fit.
        for term in ("inertia_", "season_weight_", "mean_day_", "special_base_", "special_scale_"):
            setattr(model, term, np.nan_to_num(getattr(model, term)))
        model.hour_shares_ = np.nan_to_num(model.hour_shares_, nan=1 / 24)
        if not np.isin(model.inertia_, INERTIAS).all():
            raise ValueError(f"inertia must be one of {INERTIAS.tolist()}.")
        return model

    def _search(self, load: Floats, used: Floats, periods: Periods, weather: Floats) -> None:
        """Set the effective temperature, the terms and the summer pause with the least BIC."""
        whole_year = _spans_the_year(used, periods) & self.season
        wave = fit_season(weather[:, 0], periods.days) if whole_year.any() else np.zeros(3)
        usual = season_temperature(wave[None, :], periods.days)[0]
        forms = [
            (index, weight)
            for weight in (SEASON_WEIGHTS if whole_year.any() else [0.0])
            for index in range(len(INERTIAS) if self.inertia and not periods.monthly else 1)
        ]
        indexes, weights = np.array(forms).T
        temperatures = [(1 - weight) * weather[:, i] + weight * usual for i, weight in forms]

        def best(rows: Bools, share: Floats | None = None) -> Floats:
            search = Search(
                load[rows], used[rows], periods.kinds, periods.of_day, periods.mean, False, share
            )
            fits = np.array([search.best(temperature) for temperature in temperatures])
            price = np.log(used[rows].sum(axis=1).clip(2))
            bic = fits[:, -1] + np.outer(np.sign(indexes) + np.sign(weights), price)
            form = np.where(np.outer(weights > 0, ~whole_year[rows]), np.inf, bic).argmin(axis=0)
            terms = fits[form, :-1, np.arange(len(form))].T
            return np.vstack([terms, INERTIAS[indexes[form].astype(int)], weights[form]])

        # The attributes are views of `found`, so that a refit of some meters changes them too.
        rows, found = whole_year, best(np.ones(len(load), dtype=bool))
        self.heating_slope_, self.heating_balance_ = found[:2]
        self.cooling_slope_, self.cooling_balance_ = found[2:4]
        self.inertia_, self.season_weight_ = found[4:]
        self.season_wave_: Floats = np.tile(wave, (len(load), 1))
        self.summer_pause_: Floats = np.full((len(load), 2), np.nan)
        for _ in range(_PAUSE_ROUNDS):
            if not rows.any():
                break
            heating, cooling = np.nan_to_num(self._terms(weather[:, :, None], periods))
            rest = load - heating * heating_share(self.summer_pause_, periods.days) - cooling
            base = day_type_means(rest, used, periods.kinds)[:, periods.kind]
            pause = find_pause(
                load - base - heating - cooling, heating, used, periods.days, wave[2]
            )
            rows = rows & np.isfinite(pause[:, 0]) & (pause != self.summer_pause_).any(axis=1)
            if rows.any():
                self.summer_pause_[rows] = pause[rows]
                found[:, rows] = best(rows, heating_share(pause[rows], periods.days))

    def _response(self, weather: Floats, periods: Periods) -> Floats:
        """Daily use for heating and cooling, averaged over `weather` (days, inertias, draws)."""
        heating, cooling = self._terms(weather, periods)
        paused = np.isfinite(self.summer_pause_[:, 0])
        heating[paused] *= periods.mean(heating_share(self.summer_pause_[paused], periods.days))
        return np.asarray(heating + cooling)

    def _terms(self, weather: Floats, periods: Periods) -> Floats:
        """Heating as if it never paused, and cooling: (2, meters, periods)."""
        terms = []
        for sign, slope, balance in (
            (-1, self.heating_slope_, self.heating_balance_),
            (1, self.cooling_slope_, self.cooling_balance_),
        ):
            # Many meters share their degree days, which are costly over twenty draws.
            own = np.column_stack([self.inertia_, self.season_weight_, balance, self.season_wave_])
            own = np.nan_to_num(own) * (slope > 0)[:, None]
            forms, form = np.unique(own, axis=0, return_inverse=True)
            weight, point = forms[:, 1, None, None], forms[:, 2, None, None]
            recent = weather.transpose(1, 0, 2)[np.searchsorted(INERTIAS, forms[:, 0])]
            usual = season_temperature(forms[:, 3:], periods.days)[:, :, None]
            degrees = (sign * (1 - weight) * recent + sign * (weight * usual - point)).clip(0)
            terms.append(slope[:, None] * periods.mean(degrees.mean(axis=2))[form.ravel()])
        return np.array(terms)

    def _expected(self, response: Floats, periods: Periods) -> Floats:
        effects = DayEffects(
            self.base_, self.response_scale_, self.special_base_, self.special_scale_
        )
        return effects.use(response, periods).clip(0)


def _spans_the_year(used: Floats, periods: Periods) -> Bools:
    """Part of a year, or a value a month, cannot tell the season from the weather."""
    by_month = sum_by(used, calendar_month(periods.grid), 12)
    months = (by_month >= _LEAST_DAYS_OF_A_MONTH).sum(axis=1)
    return np.asarray((months >= _LEAST_MONTHS_FOR_SEASON) & (not periods.monthly))
