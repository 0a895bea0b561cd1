"""Weather stations: which one serves which meter, and a station's weather on any grid."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.temperature.effective import DAYS_BEFORE, INERTIAS
from loadprism.temperature.model import read_column
from loadprism.temperature.normals import QUANTILES, interval_means
from loadprism.timegrid.clock import as_seconds
from loadprism.timegrid.grid import DAY, TimeGrid

# The columns of `daily_weather` that `StationWeather` takes.
DAILY_COLUMNS = ("day", "temperature", "normal", "normal_smoothed", "normal_month", "days_before")


class DailyTemperatures(NamedTuple):
    """The mean temperatures of a grid's days and of the days `before` it, and their normals.

    `normal` is (days, inertias, quantiles), and `normal_month` is the calendar month's mean.
    """

    temperature: Floats
    before: Floats
    normal: Floats
    normal_month: Floats

    @property
    def filled(self) -> Floats:
        """Each day's mean, or its normal where the mean is unknown."""
        unsmoothed_normal = self.normal[:, 0].mean(axis=1)
        return np.where(np.isnan(self.temperature), unsmoothed_normal, self.temperature)


class IntervalTemperatures(NamedTuple):
    """The temperature in each interval: `observed` has NaN in long gaps, which `filled` imputes."""

    observed: Floats
    filled: Floats


class StationWeather:
    """One station's rows of `daily_weather`, and of `temperature_readings` if there are any."""

    def __init__(self, days: pd.DataFrame, readings: pd.DataFrame | None) -> None:
        self._days, self._readings = days.set_index("day"), readings
        self._days_by_grid: dict[TimeGrid, DailyTemperatures] = {}

    @property
    def reading_spacing(self) -> float:
        """The median seconds from one reading to the next; 0 with fewer than two readings."""
        if self._readings is None or len(self._readings) < 2:
            return 0
        return float(np.median(np.diff(as_seconds(self._readings["start"]))))

    def days(self, grid: TimeGrid) -> DailyTemperatures:
        """The weather on each day that the grid covers."""
        if grid not in self._days_by_grid:
            rows = self._days.reindex(grid.with_step(DAY).day.astype("datetime64[D]"))
            self._days_by_grid[grid] = DailyTemperatures(
                read_column(rows, "temperature"),
                read_column(rows[:1], "days_before", (DAYS_BEFORE,))[0],
                read_column(rows, "normal_smoothed", (len(INERTIAS), len(QUANTILES))),
                read_column(rows, "normal_month"),
            )
        return self._days_by_grid[grid]

    def intervals(self, grid: TimeGrid) -> IntervalTemperatures:
        """The temperature in each interval of a grid that is hourly or finer.

        A gap is imputed with the day's mean, or its normal, plus the mean daily cycle.
        """
        if self._readings is None:
            return IntervalTemperatures(np.full(len(grid), np.nan), np.full(len(grid), np.nan))
        start, end = as_seconds(self._readings["start"]), as_seconds(self._readings["end"])
        observed = interval_means(start, end, self._readings["value"].to_numpy(), grid)
        # Heating left in a gap would stand out from the days around it, where it is taken out.
        rows = self._days.reindex(grid.day.astype("datetime64[D]"))
        day_mean = rows["temperature"].fillna(rows["normal"]).to_numpy(float)
        cycle = pd.Series(observed - day_mean).groupby(grid.day_slot).transform("mean").to_numpy()
        filled = np.where(np.isnan(observed), day_mean + cycle, observed)
        return IntervalTemperatures(observed, filled)


def serving_stations(
    ids: Iterable[str], stations: Collection[str], assigned: Mapping[str, str]
) -> list[str | None]:
    """For each id: the station of that id, else the `assigned` one, else a lone one, else None."""
    lone = next(iter(stations)) if len(stations) == 1 else None

    def station_of(series_id: str) -> str | None:
        if series_id in stations:
            return series_id
        if assigned.get(series_id) in stations:
            return assigned[series_id]
        return lone

    return [station_of(series_id) for series_id in ids]
