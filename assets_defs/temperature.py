"""Temperature correction: readings as they would have been in normal weather."""

from dataclasses import replace

import numpy as np
import pandas as pd

from assets_defs.checks import warning
from assets_defs.partition import Partition
from assets_defs.step import Step, step
from assets_defs.weather import find_normal_weather
from loadprism._arrays import Floats
from loadprism.temperature import DegreeDayModel
from loadprism.temperature.stations import serving_stations
from loadprism.timegrid import DAY
from resources.tables import Table
from resources.tables.inputs import CUSTOMERS, DAILY_WEATHER, FEEDER_MIX
from resources.tables.loads import FEEDERS, METERS, Loads
from resources.warehouse.series import Block
from resources.wording import counted

_NO_STATION = "no station: none has its id, and no `station` attribute names one"
_TOO_FEW_DAYS = "too few days with both readings and a temperature"
_NO_RESPONSE = "its use does not follow the temperature"
_MOST_CV_RMSE = 0.5
_DAY_TYPES = ("workday", "saturday", "sunday")


def _correction_step(loads: Loads, *attributes: Table) -> Step:
    key, models = loads.id.name, loads.models.name

    @step(
        loads.corrected,
        loads.models,
        name=f"correct_{loads.noun}s",
        reads=[loads.clean, DAILY_WEATHER, *attributes],
        checks=[
            warning(
                loads.models,
                "fit_quality",
                f"The median daily CV(RMSE) of the corrected is at most {_MOST_CV_RMSE:.0%}.",
                f"""
                SELECT format('the median is {{:.0f}}%', 100 * median(cv_rmse)) FROM {models}
                WHERE corrected HAVING median(cv_rmse) > {_MOST_CV_RMSE}""",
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
        """Fit a degree-day model to each series, and move its readings to normal weather."""
        partition.require(loads.clean)
        if partition.is_empty(DAILY_WEATHER):
            for block in partition.blocks(loads.clean):
                partition.write(loads.corrected, block.rows(key))
            return f"Readings pass through uncorrected. {partition.note(DAILY_WEATHER)}"

        weather = partition.frame(DAILY_WEATHER, "station", "day", "temperature", "normal_spread")
        stations = {str(name): days for name, days in weather.groupby("station")}
        named: dict[str, str] = {}
        for table in attributes:
            own = partition.frame(table, table.key[0], "station")["station"].dropna()
            named.update(zip(own.index, own, strict=True))
        corrected = total = 0
        for block in partition.blocks(loads.clean):
            values = block.values.copy()
            serving = np.array(serving_stations(block.ids, stations, named), dtype=object)
            for station in dict.fromkeys(serving):
                rows = serving == station
                fits = pd.DataFrame({"corrected": False, "reason": [_NO_STATION] * rows.sum()})
                if station is not None:
                    values[rows], fits = _correct(block.take(rows), stations[station])
                fits = fits.assign(**{key: block.ids[rows]}, station=station)
                partition.write(loads.models, fits, method=partition.settings.temperature.method)
                corrected, total = corrected + fits["corrected"].sum(), total + len(fits)
            partition.write(loads.corrected, replace(block, values=values).rows(key))
        return f"{corrected:,} of {counted(total, loads.noun)} corrected for the weather."

    return correct


def _correct(block: Block, weather: pd.DataFrame) -> tuple[Floats, pd.DataFrame]:
    days = block.grid.with_step(DAY).day.astype("datetime64[D]")
    weather = weather.set_index("day").reindex(days)
    temperature = weather["temperature"].to_numpy(float)
    spreads = weather["normal_spread"].fillna(np.nan)
    model = DegreeDayModel().fit(block.values, block.grid, temperature, block.measured)
    responds = (model.heating_slope_ > 0) | (model.cooling_slope_ > 0)
    fitted = {
        "heating_slope": model.heating_slope_,
        "heating_balance": model.heating_balance_,
        "cooling_slope": model.cooling_slope_,
        "cooling_balance": model.cooling_balance_,
        **{f"base_{day}": model.base_[:, i] for i, day in enumerate(_DAY_TYPES)},
        **{f"scale_{day}": model.response_scale_[:, i] for i, day in enumerate(_DAY_TYPES)},
        "cv_rmse": model.cv_rmse_,
        "r_squared": model.r_squared_,
    }
    fits = pd.DataFrame(fitted).where(pd.Series(model.has_data_), axis=0)
    reasons = pd.Series(np.where(model.has_data_, _NO_RESPONSE, _TOO_FEW_DAYS)).mask(responds)
    normal = np.array(np.broadcast_arrays(*spreads))  # a day with no normal becomes a row of NaN
    values = model.correct(block.values, block.grid, temperature, normal)
    return values, fits.assign(corrected=responds, reason=reasons)


STEPS = (
    find_normal_weather,
    _correction_step(METERS, CUSTOMERS),
    _correction_step(FEEDERS, CUSTOMERS, FEEDER_MIX),
)
