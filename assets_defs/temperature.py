"""Temperature correction: readings as they would have been in normal weather, or in mild."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.checks import warning, worst
from assets_defs.partition import Partition
from assets_defs.stations import Station, read_stations
from assets_defs.step import Step, step
from assets_defs.weather import find_normal_weather
from loadprism._arrays import Floats
from loadprism.temperature import DegreeDayModel, HourlyThresholdModel, SeasonalPercentModel
from loadprism.temperature.model import WeatherModel
from loadprism.temperature.normals import LONGEST_BRIDGE
from loadprism.temperature.stations import serving_stations
from loadprism.timegrid import HOUR, MONTH
from resources.study.temperature import TemperatureMethod
from resources.tables import Table
from resources.tables.inputs import CUSTOMERS, DAILY_WEATHER, FEEDER_MIX, TEMPERATURE_READINGS
from resources.tables.loads import FEEDERS, METERS, Loads
from resources.warehouse.series import Block
from resources.wording import counted

_NO_STATION = "no station: none has its id, and no `station` attribute names one"
_TOO_FEW_DAYS = "too few days with both readings and a temperature"
_NO_NORMAL = "its station has no normal weather for these days"
_NO_RESPONSE = "its use does not follow the temperature"
_MOST_CV_RMSE = 0.5

Fits = tuple[dict[str, Any], dict[str, Any]]  # columns of the models' table, and its constants


def _correction_step(loads: Loads, *attributes: Table) -> Step:
    key, models = loads.id.name, loads.models.name

    @step(
        loads.corrected,
        loads.models,
        name=f"correct_{loads.noun}s",
        reads=[loads.inventory, loads.clean, DAILY_WEATHER, TEMPERATURE_READINGS, *attributes],
        checks=[
            warning(
                loads.models,
                "fit_quality",
                f"The median daily CV(RMSE) of the corrected is at most {_MOST_CV_RMSE:.0%}.",
                f"""
                SELECT format('the median is {{:.0f}}%, and the worst are {{}}',
                    100 * median(cv_rmse), {worst(key, "cv_rmse")})
                FROM {models} WHERE corrected HAVING median(cv_rmse) > {_MOST_CV_RMSE}""",
                "See whether the station is near, and its unit and clock are right.",
            ),
            warning(
                loads.models,
                "has_weather",
                f"Each {loads.noun} has a station, and enough days to fit.",
                f"SELECT {key} || ': ' || reason FROM {models} WHERE reason <> '{_NO_RESPONSE}'",
                "These stay uncorrected. Give them a `station` attribute, or add temperatures.",
            ),
        ],
    )
    def correct(partition: Partition) -> str:
        """Fit each series to its station's temperature, and correct it for the weather."""
        partition.require(loads.clean)
        corrected = total = 0
        fallbacks: Counter[str] = Counter()
        for block, fits in corrected_blocks(
            partition, loads, partition.blocks(loads.clean), attributes
        ):
            for rows, constants in fits:
                partition.write(loads.models, rows, **constants)
                corrected += np.sum(rows.get("corrected", 0))
                if fallback := constants.get("fallback"):
                    fallbacks[fallback] += len(rows[key])
            total += len(block.ids)
            partition.write(loads.corrected, block.rows(key))
        if partition.is_empty(DAILY_WEATHER):
            return f"Readings pass through uncorrected. {partition.note(DAILY_WEATHER)}"
        chosen = _chosen(partition, loads)
        finding = f"{corrected:,} of {counted(total, loads.noun)} corrected for the weather."
        for why, count in fallbacks.items():
            finding += f" `degree_day` replaced `{chosen}` for {counted(count, loads.noun)}: {why}."
        return finding

    return correct


def corrected_blocks(
    partition: Partition, loads: Loads, blocks: Iterable[Block], attributes: Sequence[Table]
) -> Iterator[tuple[Block, list[Fits]]]:
    """Each block corrected, with its models; the tables of `attributes` name the stations."""
    if partition.is_empty(DAILY_WEATHER):
        yield from ((block, []) for block in blocks)
        return
    chosen, significance = _chosen(partition, loads), partition.settings.temperature.significance
    stations = read_stations(partition, with_readings=chosen == "hourly_threshold")
    named: dict[str, str] = {}
    for table in attributes:
        own = partition.frame(table, table.key[0], "station")["station"].dropna()
        named.update(zip(own.index, own, strict=True))
    for block in blocks:
        values, fits = block.values.copy(), list[Fits]()
        serving = np.array(serving_stations(block.ids, stations, named), dtype=object)
        for name in dict.fromkeys(serving):
            rows = serving == name
            ids = {loads.id.name: block.ids[rows]}
            if name is None:
                fits.append((ids, {"method": chosen, "corrected": False, "reason": _NO_STATION}))
                continue
            fallback = _obstacle(chosen, block.grid.step, stations[name])
            method = "degree_day" if fallback else chosen
            values[rows], fitted = _correct(method, block.take(rows), stations[name], significance)
            fits.append((ids | fitted, {"method": method, "station": name, "fallback": fallback}))
        yield replace(block, values=values), fits


def _chosen(partition: Partition, loads: Loads) -> TemperatureMethod:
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
    method: TemperatureMethod, block: Block, station: Station, significance: float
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


STEPS = (
    find_normal_weather,
    _correction_step(METERS, CUSTOMERS),
    _correction_step(FEEDERS, CUSTOMERS, FEEDER_MIX),
)
