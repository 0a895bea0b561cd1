"""Reading each station's stored weather."""

import pyarrow.parquet as pq

from assets_defs.framework.context import PartitionContext
from loadprism._errors import InputError
from loadprism.temperature.stations import DAILY_COLUMNS, StationWeather
from loadprism.warehouse.tables.ingest import TEMPERATURE_READINGS
from loadprism.warehouse.tables.temperature import DAILY_WEATHER


def read_stations(partition: PartitionContext, with_readings: bool) -> dict[str, StationWeather]:
    """The partition's stations by their ids; without `with_readings`, their daily means only."""
    if not set(DAILY_COLUMNS) <= set(pq.read_schema(partition.path(DAILY_WEATHER)).names):
        raise InputError(
            f"daily_weather of {partition.inputs.name} {partition.year} is from an older release "
            "and lacks what thermal inertia needs. Select that asset too, or use `loadprism run`."
        )
    readings = {}
    if with_readings:
        rows = partition.frame(TEMPERATURE_READINGS, "station", "start", "end", "value")
        readings = dict(iter(rows.groupby("station")))
    weather = partition.frame(DAILY_WEATHER, "station", *DAILY_COLUMNS)
    return {
        str(name): StationWeather(days, readings.get(name))
        for name, days in weather.groupby("station")
    }
