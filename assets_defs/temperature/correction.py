"""Temperature correction: readings as they would have been in normal weather, or in mild."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.framework.blocks import BlockContext, map_blocks
from assets_defs.framework.checks import warning_check, worst_ids
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import Step, step
from assets_defs.temperature.stations import Station, read_stations
from loadprism._arrays import Floats
from loadprism._wording import format_count
from loadprism.study.temperature import TemperatureMethod
from loadprism.temperature import DegreeDayModel, HourlyThresholdModel, SeasonalPercentModel
from loadprism.temperature.model import WeatherModel
from loadprism.temperature.normals import LONGEST_BRIDGE
from loadprism.temperature.stations import serving_stations
from loadprism.timegrid import HOUR, MONTH
from loadprism.warehouse.series import SeriesBlock, SeriesFile
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.ingest import TEMPERATURE_READINGS
from loadprism.warehouse.tables.loads import FEEDERS, LoadTables
from loadprism.warehouse.tables.temperature import DAILY_WEATHER

_NO_STATION = "no station: none has its id, and no `station` attribute names one"
_TOO_FEW_DAYS = "too few days with both readings and a temperature"
_NO_NORMAL = "its station has no normal weather for these days"
_NO_RESPONSE = "its use does not follow the temperature"
_MOST_CV_RMSE = 0.5

Fits = tuple[dict[str, Any], dict[str, Any]]  # columns of the models' table, and its constants


def correction_step(loads: LoadTables, *attributes: Table) -> Step:
    key, models = loads.id.name, loads.models.name

    @step(
        loads.corrected,
        loads.models,
        name=f"correct_{loads.noun}s",
        reads=[loads.inventory, loads.clean, DAILY_WEATHER, TEMPERATURE_READINGS, *attributes],
        checks=[
            warning_check(
                loads.models,
                "fit_quality",
                f"The median daily CV(RMSE) of the corrected is at most {_MOST_CV_RMSE:.0%}.",
                f"""
                SELECT format('the median is {{:.0f}}%, and the worst are {{}}',
                    100 * median(cv_rmse), {worst_ids(key, "cv_rmse")})
                FROM {models} WHERE corrected HAVING median(cv_rmse) > {_MOST_CV_RMSE}""",
                "See whether the station is near, and its unit and clock are right.",
            ),
            warning_check(
                loads.models,
                "has_weather",
                f"Each {loads.noun} has a station, and enough days to fit.",
                f"SELECT {key} || ': ' || reason FROM {models} WHERE reason <> '{_NO_RESPONSE}'",
                "These stay uncorrected. Give them a `station` attribute, or add temperatures.",
            ),
        ],
    )
    def correct(partition: PartitionContext) -> str:
        """Fit each series to its station's temperature, and correct it for the weather."""
        partition.require(loads.clean)
        corrected = total = 0
        fallbacks: Counter[str] = Counter()
        file = partition.series(loads.clean)
        work = partial(_correct_block, file, Corrector(partition, loads, attributes))
        for counts in map_blocks(partition, work, file.block_indices):
            total, corrected, fallbacks = (
                total + counts[0],
                corrected + counts[1],
                fallbacks + counts[2],
            )
        if partition.is_empty(DAILY_WEATHER):
            return f"Readings pass through uncorrected. {partition.note(DAILY_WEATHER)}"
        chosen = _chosen(partition, loads)
        finding = f"{corrected:,} of {format_count(total, loads.noun)} corrected for the weather."
        for why, count in fallbacks.items():
            finding += (
                f" `degree_day` replaced `{chosen}` for {format_count(count, loads.noun)}: {why}."
            )
        return finding

    return correct


class Corrector:
    """The tables of `attributes` name the stations."""

    def __init__(
        self, partition: PartitionContext, loads: LoadTables, attributes: Sequence[Table]
    ) -> None:
        self.loads, self._chosen = loads, _chosen(partition, loads)
        self._significance = partition.settings.temperature.significance
        self._stations: dict[str, Station] = {}
        self._named: dict[str, str] = {}
        if not partition.is_empty(DAILY_WEATHER):
            self._stations = read_stations(partition, self._chosen == "hourly_threshold")
            for table in attributes:
                own = partition.frame(table, table.key[0], "station")["station"].dropna()
                self._named.update(zip(own.index, own, strict=True))

    def correct(self, block: SeriesBlock) -> tuple[SeriesBlock, list[Fits]]:
        """The block corrected, with its models."""
        if not self._stations:
            return block, []
        values, fits, chosen = block.values.copy(), list[Fits](), self._chosen
        serving = np.array(serving_stations(block.ids, self._stations, self._named), dtype=object)
        for name in dict.fromkeys(serving):
            rows = serving == name
            ids = {self.loads.id.name: block.ids[rows]}
            if name is None:
                fits.append((ids, {"method": chosen, "corrected": False, "reason": _NO_STATION}))
                continue
            station = self._stations[name]
            fallback = _obstacle(chosen, block.grid.step, station)
            method = "degree_day" if fallback else chosen
            values[rows], fitted = _correct(method, block.take(rows), station, self._significance)
            fits.append((ids | fitted, {"method": method, "station": name, "fallback": fallback}))
        return replace(block, values=values), fits


def _correct_block(
    file: SeriesFile, corrector: Corrector, share: BlockContext, place: int
) -> tuple[int, int, Counter[str]]:
    """How many series it has, how many were corrected, and why another method was taken."""
    (block, fits), loads = corrector.correct(file.block(place)), corrector.loads
    corrected, fallbacks = 0, Counter[str]()
    for rows, constants in fits:
        share.write(loads.models, rows, **constants)
        corrected += np.sum(rows.get("corrected", 0))
        if fallback := constants.get("fallback"):
            fallbacks[fallback] += len(rows[loads.id.name])
    share.write(loads.corrected, block.rows(loads.id.name))
    return len(block.ids), corrected, fallbacks


def _chosen(partition: PartitionContext, loads: LoadTables) -> TemperatureMethod:
    settings, commodity = partition.settings.temperature, partition.inputs.region.commodity
    return settings.for_feeders(commodity) if loads is FEEDERS else settings.method


def _obstacle(method: TemperatureMethod, step: int, station: Station) -> str | None:
    """Why a method cannot be used on readings of this step, if it cannot."""
    if method == "seasonal_percent" and step == MONTH:
        return "the readings are monthly"
    if method == "hourly_threshold" and step > HOUR:
        return "the readings are coarser than hourly"
    if method == "hourly_threshold" and station.spacing > LONGEST_BRIDGE:
        return f"the temperatures are over {LONGEST_BRIDGE // HOUR} hours apart"
    return None


def _correct(
    method: TemperatureMethod, block: SeriesBlock, station: Station, significance: float
) -> tuple[Floats, dict[str, Any]]:
    """The corrected values, and the columns of the models' table."""
    values, grid, measured = block.values, block.grid, block.measured
    days = station.days(grid)
    model: WeatherModel
    if method == "hourly_threshold":
        temperature, filled = station.intervals(grid)
        model = HourlyThresholdModel().fit(values, grid, temperature, measured)
        corrected, has_normal = model.correct(values, grid, filled), True
    elif method == "seasonal_percent":
        model = SeasonalPercentModel(significance).fit(values, grid, days.temperature, measured)
        corrected = model.correct(values, grid, days.temperature, days.normal_month)
        has_normal = bool(np.isfinite(days.normal_month).any())
    else:
        model = DegreeDayModel().fit(values, grid, days.temperature, measured, days.before)
        corrected = model.correct(values, grid, days.temperature, days.normal, days.before)
        has_normal = bool(np.isfinite(days.normal).any())
    fitted = {
        name: np.where(model.has_data_, column.T, np.nan).T
        for name, column in model.to_columns().items()
    }
    changed = model.responds_ & has_normal
    reasons = np.select(
        [~model.has_data_, ~model.responds_], [_TOO_FEW_DAYS, _NO_RESPONSE], _NO_NORMAL
    )
    return corrected, fitted | {"corrected": changed, "reason": pd.Series(reasons).mask(changed)}
