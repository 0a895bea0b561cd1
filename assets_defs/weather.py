"""Daily and normal weather, for the temperature correction."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.checks import warning
from assets_defs.partition import Partition
from assets_defs.step import step
from loadprism.temperature import normal_weather
from loadprism.temperature.normals import daily_means
from loadprism.timegrid import TimeGrid
from loadprism.timegrid.clock import as_seconds
from resources.blocks import whole_series
from resources.tables.inputs import DAILY_WEATHER, TEMPERATURE_READINGS
from resources.warehouse.normal_span import normal_span


@step(
    DAILY_WEATHER,
    reads=[TEMPERATURE_READINGS],
    files=["temperature"],
    checks=[
        warning(
            DAILY_WEATHER,
            "coverage",
            "Between a station's first and last day, 90% have a temperature and a normal.",
            """
            SELECT station FROM daily_weather WHERE temperature IS NOT NULL GROUP BY station
            HAVING count(normal) < 0.9 * (max(day) - min(day) + 1)""",
            "Days without them stay uncorrected. Add temperatures, or widen `normal_years`.",
        )
    ],
)
def find_normal_weather(partition: Partition) -> str:
    """Average the year's temperatures by day, and take normals from all years' files."""
    partition.require(TEMPERATURE_READINGS)
    days = partition.days()
    own = partition.batches(TEMPERATURE_READINGS, "station", "start", "end", "value")
    current = _by_day(own, "station", days)
    with partition.inputs.series("temperature") as source:
        years = source.summary.years
        history = pd.concat(_by_day(source.intervals(y), "id", partition.days(y)) for y in years)
    read = history.index[history.notna().any(axis=1)] if history.count().any() else history.index
    study, region = partition.inputs.study, partition.inputs.name
    first, last = normal_span(study, region, read[0].date(), read[-1].date())

    current = current.reindex(columns=history.columns)
    for station in sorted(history.columns):
        spread = normal_weather(history[station].loc[str(first) : str(last)], days)
        rows = {
            "day": current.index,
            "temperature": current[station],
            "normal": spread.mean(axis=1),
            "normal_spread": spread,
        }
        partition.write(DAILY_WEATHER, rows, station=station)
    return f"Normal weather is that of {first} to {last}."


def _by_day(batches: Iterable[pa.RecordBatch], key: str, days: TimeGrid) -> pd.DataFrame:
    """Mean temperatures, with a row a day and a column a station."""

    def stations() -> Iterator[tuple[str, np.ndarray]]:
        for block in whole_series(batches, key):
            for station, rows in block.to_pandas().groupby(key):
                start, end = as_seconds(rows["start"]), as_seconds(rows["end"])
                yield station, daily_means(start, end, rows["value"].to_numpy(), days)

    return pd.DataFrame(dict(stations()), days.starts.tz_localize(None).normalize())
