"""What a design temperature would add to each feeder, by its stored weather model."""

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.temperature.stations import read_stations
from loadprism._arrays import Bools, Floats
from loadprism.temperature import DegreeDayModel, HourlyThresholdModel, SeasonalPercentModel
from loadprism.timegrid import DAY, HOUR, TimeGrid
from loadprism.timegrid.resample import resample
from loadprism.warehouse.tables.loads import FEEDERS

_SHARE_OF_DAYS = 0.1
_LEAST_DAYS = 14  # so that every day of the week is likely to be among them


class DesignWeather:
    """A spell in which every day has the mean `temperature`, and keeps its own daily cycle."""

    def __init__(self, partition: PartitionContext, temperature: float) -> None:
        self.temperature = temperature
        columns = [column.name for column in FEEDERS.models.columns]
        models = partition.frame(FEEDERS.models, *columns)
        self.models = models[models["cv_rmse"].notna()]
        self._stations = read_stations(partition, with_readings=True)

    def seen(self, grid: TimeGrid, feeder: str | None) -> "pd.Series[float]":
        """The daily means at a feeder's station, or else the mean over all feeders' stations."""
        names = self.models["station"]
        own = names[names.index == feeder]
        weights = (own if len(own) else names).value_counts(normalize=True)
        days = sum(weight * self._days(str(name), grid) for name, weight in weights.items())
        return pd.Series(days, grid.with_step(DAY).day).dropna()

    def intervals(self, grid: TimeGrid, seen: "pd.Series[float]") -> Bools:
        """Those of the coldest tenth of the days `seen`, or of the warmest if it is warm."""
        count = max(round(_SHARE_OF_DAYS * len(seen)), _LEAST_DAYS)
        days = seen.nsmallest(count) if self.temperature < seen.median() else seen.nlargest(count)
        return np.isin(grid.day, days.index)

    def added_power(self, ids: "pd.Index[str]", grid: TimeGrid) -> Floats:
        """For each feeder and interval, in kW or m³/h; NaN for a feeder with no model."""
        added = np.full((len(ids), len(grid)), np.nan)
        own = self.models[self.models.index.isin(ids)]
        for (method, name), rows in own.groupby(["method", "station"]):
            fine = grid.with_step(HOUR) if grid.step > HOUR else grid
            use = self._added_use(str(method), rows, str(name), fine)
            power = np.nan_to_num(use) * HOUR / fine.seconds
            added[ids.get_indexer(rows.index)] = resample(power, fine, grid)
        return added

    def _days(self, name: str, grid: TimeGrid) -> Floats:
        days = self._stations[name].days(grid)
        return np.where(
            np.isnan(days.temperature), days.normal[:, 0].mean(axis=1), days.temperature
        )

    def _added_use(self, method: str, rows: pd.DataFrame, name: str, grid: TimeGrid) -> Floats:
        station = self._stations[name]
        actual = self._days(name, grid)
        design = np.full(len(actual), self.temperature)
        if method == "hourly_threshold":
            hourly, felt = HourlyThresholdModel.from_columns(rows), station.intervals(grid)[1]
            shift = (design - actual)[grid.with_step(DAY).locate(grid.edges[:-1])]
            return hourly.predict(grid, felt + shift) - hourly.predict(grid, felt)
        if method == "seasonal_percent":
            seasonal = SeasonalPercentModel.from_columns(rows)
            return seasonal.predict(grid, design) - seasonal.predict(grid, actual)
        daily = DegreeDayModel.from_columns(rows)
        return daily.predict(grid, design) - daily.predict(grid, actual, station.days(grid).before)
