"""What a design temperature would add to each feeder's load, by its stored weather model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats
from loadprism.temperature.methods import weather_method
from loadprism.temperature.stations import StationWeather
from loadprism.timegrid.grid import DAY, HOUR, TimeGrid
from loadprism.timegrid.resample import resample

_SHARE_OF_DAYS = 0.1
_MIN_DAYS = 14  # so that every day of the week is likely to be among them
_FAR_DEGREES = 5  # beyond the observed daily means


class DesignWeather:
    """A spell in which every day has the mean `temperature`, and keeps its daily cycle.

    `models` are rows of `feeder_temperature_models`, indexed by feeder.
    """

    def __init__(
        self, temperature: float, models: pd.DataFrame, stations: Mapping[str, StationWeather]
    ) -> None:
        self.temperature = temperature
        self._models = models[models["cv_rmse"].notna()]
        self._stations = stations

    @property
    def modelled_feeders(self) -> "pd.Index[str]":
        """The feeders that have a fitted weather model."""
        return self._models.index

    def observed_days(self, grid: TimeGrid, feeder: str | None) -> "pd.Series[float]":
        """The daily means at a feeder's station, or else the mean over all feeders' stations."""
        stations = self._models["station"]
        if feeder in stations.index:
            stations = stations[stations.index == feeder]
        means = sum(
            weight * self._stations[str(name)].days(grid).filled
            for name, weight in stations.value_counts(normalize=True).items()
        )
        return pd.Series(means, grid.with_step(DAY).day).dropna()

    def design_intervals(self, grid: TimeGrid, observed: "pd.Series[float]") -> Bools:
        """Mark the coldest tenth of the `observed` days, or the warmest if the design is warm."""
        count = max(round(_SHARE_OF_DAYS * len(observed)), _MIN_DAYS)
        is_cold = self.temperature < observed.median()
        days = observed.nsmallest(count) if is_cold else observed.nlargest(count)
        return np.isin(grid.day, days.index)

    def is_far_from(self, observed: "pd.Series[float]") -> bool:
        """Whether the design temperature lies well outside the `observed` daily means."""
        coldest, warmest = observed.min(), observed.max()
        return not coldest - _FAR_DEGREES <= self.temperature <= warmest + _FAR_DEGREES

    def added_power(self, feeders: "pd.Index[str]", grid: TimeGrid) -> Floats:
        """The added load in kW or m³/h, as (feeders, intervals); NaN for a feeder with no model."""
        added = np.full((len(feeders), len(grid)), np.nan)
        # Every method can predict hours, but not every one can predict days.
        fine = grid.with_step(HOUR) if grid.step > HOUR else grid
        design = np.full(len(fine.with_step(DAY)), self.temperature)
        models = self._models[self._models.index.isin(feeders)]
        for (method_name, station), rows in models.groupby(["method", "station"]):
            method = weather_method(str(method_name))
            model = method.estimator.from_columns(rows)
            increase = method.design_increase(model, fine, self._stations[str(station)], design)
            power = np.nan_to_num(increase) * HOUR / fine.seconds
            added[feeders.get_indexer(rows.index)] = resample(power, fine, grid)
        return added
