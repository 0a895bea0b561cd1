"""Each station's stored weather, in the shapes that the temperature models take."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats
from loadprism._errors import InputError
from loadprism.temperature.effective import DAYS_BEFORE, INERTIAS
from loadprism.temperature.model import read_column
from loadprism.temperature.normals import QUANTILES, interval_means
from loadprism.timegrid import DAY, TimeGrid
from loadprism.timegrid.clock import as_seconds
from loadprism.warehouse.tables.ingest import TEMPERATURE_READINGS
from loadprism.warehouse.tables.temperature import DAILY_WEATHER

_COLUMNS = ("day", "temperature", "normal", "normal_smoothed", "normal_month", "days_before")


class Days(NamedTuple):
    """The weather of a grid's days, and the means of those `before` it."""

    temperature: Floats
    before: Floats
    normal: Floats
    normal_month: Floats


class Station:
    """One station's rows of `daily_weather`, and of `temperature_readings` if there are any."""

    def __init__(self, days: pd.DataFrame, readings: pd.DataFrame | None) -> None:
        self._days, self._readings = days.set_index("day"), readings
        self._on_grid: dict[TimeGrid, Days] = {}

    @property
    def spacing(self) -> float:
        """The usual seconds from one reading to the next; 0 if there are not two."""
        if self._readings is None or len(self._readings) < 2:
            return 0
        return float(np.median(np.diff(as_seconds(self._readings["start"]))))

    def days(self, grid: TimeGrid) -> Days:
        """The daily weather under a grid."""
        if grid not in self._on_grid:
            rows = self._days.reindex(grid.with_step(DAY).day.astype("datetime64[D]"))
            self._on_grid[grid] = Days(
                read_column(rows, "temperature"),
                read_column(rows[:1], "days_before", (DAYS_BEFORE,))[0],
                read_column(rows, "normal_smoothed", (len(INERTIAS), len(QUANTILES))),
                read_column(rows, "normal_month"),
            )
        return self._on_grid[grid]

    def intervals(self, grid: TimeGrid) -> tuple[Floats, Floats]:
        """The temperature in each interval, and the same with usual weather in its gaps."""
        if self._readings is None:
            return np.full(len(grid), np.nan), np.full(len(grid), np.nan)
        start, end = (as_seconds(self._readings[name]) for name in ("start", "end"))
        read = interval_means(start, end, self._readings["value"].to_numpy(), grid)
        # Heating left in a gap would stand out from the days around it, where it is taken out.
        rows = self._days.reindex(grid.day.astype("datetime64[D]"))
        mean = rows["temperature"].fillna(rows["normal"]).to_numpy(float)
        daily_cycle = pd.Series(read - mean).groupby(grid.day_slot).transform("mean").to_numpy()
        return read, np.where(np.isnan(read), mean + daily_cycle, read)


def read_stations(partition: PartitionContext, with_readings: bool) -> dict[str, Station]:
    """The partition's stations by their ids."""
    if not set(_COLUMNS) <= set(pq.read_schema(partition.path(DAILY_WEATHER)).names):
        raise InputError(
            f"daily_weather of {partition.inputs.name} {partition.year} is from an older release "
            "and lacks what thermal inertia needs. Select that asset too, or use `loadprism run`."
        )
    readings = {}
    if with_readings:
        read = partition.frame(TEMPERATURE_READINGS, "station", "start", "end", "value")
        readings = dict(iter(read.groupby("station")))
    weather = partition.frame(DAILY_WEATHER, "station", *_COLUMNS)
    return {
        str(name): Station(days, readings.get(name)) for name, days in weather.groupby("station")
    }
