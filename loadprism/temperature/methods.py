"""The weather methods behind one interface, and their registry.

The estimators take different kinds of temperature. A `WeatherMethod` gives its estimator what it
needs from a station. To add a method, subclass it and list the subclass in `WEATHER_METHODS`.
"""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

import numpy as np

from loadprism._arrays import Bools, Floats
from loadprism.temperature.degree_day import DegreeDayModel
from loadprism.temperature.hourly_threshold import HourlyThresholdModel
from loadprism.temperature.model import WeatherModel
from loadprism.temperature.normals import MAX_INTERPOLATED_GAP
from loadprism.temperature.seasonal_percent import SeasonalPercentModel
from loadprism.temperature.stations import StationWeather
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

Model = TypeVar("Model", bound=WeatherModel)


class WeatherMethod(ABC, Generic[Model]):
    """How one kind of weather model is fitted and applied with a station's weather."""

    estimator: type[Model]
    # Whether the station's daily means are not enough.
    needs_temperature_readings = False
    # Whether `fit_and_correct` takes heating and cooling out, and puts no normal weather back.
    removes_weather = False

    @property
    def name(self) -> str:
        """The method's name in a study file and in `temperature_models`."""
        return self.estimator._METHOD

    def why_unusable(self, resolution: int, station: StationWeather) -> str | None:
        """Why readings of `resolution` seconds cannot be fitted at this station; else None."""
        return None

    @abstractmethod
    def fit_and_correct(
        self, model: Model, values: Floats, grid: TimeGrid, measured: Bools, station: StationWeather
    ) -> Floats:
        """Fit `model` in place to `values` (series, intervals), and return them normalised."""

    @abstractmethod
    def has_normal_weather(self, grid: TimeGrid, station: StationWeather) -> bool:
        """Whether the station has the weather that this method normalises to, on any day."""

    @abstractmethod
    def predict(self, model: Model, grid: TimeGrid, station: StationWeather) -> Floats:
        """A fitted model's consumption in the station's actual weather: (series, intervals)."""

    @abstractmethod
    def design_increase(
        self, model: Model, grid: TimeGrid, station: StationWeather, design: Floats
    ) -> Floats:
        """The consumption that the daily means `design` would add to that in actual weather."""


class DegreeDayMethod(WeatherMethod[DegreeDayModel]):
    estimator = DegreeDayModel

    def fit_and_correct(
        self,
        model: DegreeDayModel,
        values: Floats,
        grid: TimeGrid,
        measured: Bools,
        station: StationWeather,
    ) -> Floats:
        days = station.days(grid)
        model.fit(values, grid, days.temperature, measured, days.before)
        return model.correct(values, grid, days.temperature, days.normal, days.before)

    def has_normal_weather(self, grid: TimeGrid, station: StationWeather) -> bool:
        return bool(np.isfinite(station.days(grid).normal).any())

    def predict(self, model: DegreeDayModel, grid: TimeGrid, station: StationWeather) -> Floats:
        days = station.days(grid)
        return model.predict(grid, days.temperature, days.before)

    def design_increase(
        self, model: DegreeDayModel, grid: TimeGrid, station: StationWeather, design: Floats
    ) -> Floats:
        days = station.days(grid)
        return model.predict(grid, design) - model.predict(grid, days.filled, days.before)


class HourlyThresholdMethod(WeatherMethod[HourlyThresholdModel]):
    estimator = HourlyThresholdModel
    needs_temperature_readings = True
    removes_weather = True

    def why_unusable(self, resolution: int, station: StationWeather) -> str | None:
        if resolution > HOUR:
            return "the readings are coarser than hourly"
        if station.reading_spacing > MAX_INTERPOLATED_GAP:
            return f"the temperatures are over {MAX_INTERPOLATED_GAP // HOUR} hours apart"
        return None

    def fit_and_correct(
        self,
        model: HourlyThresholdModel,
        values: Floats,
        grid: TimeGrid,
        measured: Bools,
        station: StationWeather,
    ) -> Floats:
        temperature = station.intervals(grid)
        model.fit(values, grid, temperature.observed, measured)
        return model.correct(values, grid, temperature.filled)

    def has_normal_weather(self, grid: TimeGrid, station: StationWeather) -> bool:
        return True  # it needs none

    def predict(
        self, model: HourlyThresholdModel, grid: TimeGrid, station: StationWeather
    ) -> Floats:
        return model.predict(grid, station.intervals(grid).filled)

    def design_increase(
        self, model: HourlyThresholdModel, grid: TimeGrid, station: StationWeather, design: Floats
    ) -> Floats:
        # Each day is shifted as a whole, so it keeps its daily cycle.
        day_of_interval = grid.with_step(DAY).locate(grid.edges[:-1])
        shift = (design - station.days(grid).filled)[day_of_interval]
        actual = station.intervals(grid).filled
        return model.predict(grid, actual + shift) - model.predict(grid, actual)


class SeasonalPercentMethod(WeatherMethod[SeasonalPercentModel]):
    estimator = SeasonalPercentModel

    def why_unusable(self, resolution: int, station: StationWeather) -> str | None:
        return "the readings are monthly" if resolution == MONTH else None

    def fit_and_correct(
        self,
        model: SeasonalPercentModel,
        values: Floats,
        grid: TimeGrid,
        measured: Bools,
        station: StationWeather,
    ) -> Floats:
        days = station.days(grid)
        model.fit(values, grid, days.temperature, measured)
        return model.correct(values, grid, days.temperature, days.normal_month)

    def has_normal_weather(self, grid: TimeGrid, station: StationWeather) -> bool:
        return bool(np.isfinite(station.days(grid).normal_month).any())

    def predict(
        self, model: SeasonalPercentModel, grid: TimeGrid, station: StationWeather
    ) -> Floats:
        return model.predict(grid, station.days(grid).temperature)

    def design_increase(
        self, model: SeasonalPercentModel, grid: TimeGrid, station: StationWeather, design: Floats
    ) -> Floats:
        return model.predict(grid, design) - model.predict(grid, station.days(grid).filled)


_DEGREE_DAY, _HOURLY_THRESHOLD = DegreeDayMethod(), HourlyThresholdMethod()
WEATHER_METHODS: dict[str, WeatherMethod[Any]] = {
    method.name: method for method in (_DEGREE_DAY, _HOURLY_THRESHOLD, SeasonalPercentMethod())
}
DEFAULT_METER_METHOD = _DEGREE_DAY
FALLBACK_METHOD = _DEGREE_DAY  # it takes readings of any resolution, and daily temperatures


def weather_method(name: str) -> WeatherMethod[Any]:
    """The registered method of this name."""
    if name not in WEATHER_METHODS:
        raise ValueError(
            f"There is no weather method `{name}`. Choose from {', '.join(WEATHER_METHODS)}."
        )
    return WEATHER_METHODS[name]


def default_feeder_method(commodity: str) -> WeatherMethod[Any]:
    """The method for a commodity's feeders, where the study names none."""
    # Without its heating, a gas or heat feeder's load does not have the mix of its bills.
    return _DEGREE_DAY if commodity in ("gas", "heat") else _HOURLY_THRESHOLD


def method_or_fallback(
    method: WeatherMethod[Any], resolution: int, station: StationWeather
) -> tuple[WeatherMethod[Any], str | None]:
    """`method` and None if it suits the data; else the fallback method and the reason."""
    if reason := method.why_unusable(resolution, station):
        return FALLBACK_METHOD, reason
    return method, None
