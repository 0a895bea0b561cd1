"""Daily and normal weather, for the temperature correction."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.checks import warning
from assets_defs.partition import Partition
from assets_defs.step import step
from loadprism.temperature import normal_weather
from loadprism.temperature.effective import DAYS_BEFORE, with_days_before
from loadprism.temperature.normals import LEAST_DAYS, daily_means
from loadprism.timegrid import TimeGrid
from loadprism.timegrid.clock import as_seconds
from resources.blocks import whole_series
from resources.tables.inputs import DAILY_WEATHER, TEMPERATURE_READINGS
from resources.warehouse.normal_span import normal_span
from resources.warehouse.weather_record import WeatherRecord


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
        ),
        warning(
            DAILY_WEATHER,
            "same_normal",
            "Normal weather is the same as in the last run of every year.",
            """
            SELECT DISTINCT format('{} has changed since the last run of {}', station,
                other_normal_years) FROM daily_weather WHERE other_normal_years IS NOT NULL""",
            "Temperatures within the normal years have changed, or those years have. Run every "
            "year again before you compare them.",
        ),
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
    dates = pd.DatetimeIndex(current.index)
    lead_up = history.reindex(pd.date_range(end=dates[0], periods=DAYS_BEFORE + 1)[:-1])
    record = WeatherRecord(study, region, partition.year, partition.inputs.years())
    for station in sorted(history.columns):
        normal_days = history[station].loc[str(first) : str(last)]
        before, others = record.enter(station, lead_up[station].to_numpy(), normal_days)
        spreads = normal_weather(normal_days, days, inertia=True)
        months = normal_days.groupby(pd.DatetimeIndex(normal_days.index).month)
        rows = {
            "day": dates,
            "temperature": current[station],
            "normal": spreads[:, 0].mean(axis=1),
            "normal_spread": spreads[:, 0],
            "normal_smoothed": spreads.reshape(len(days), -1),
            "normal_month": months.mean()[months.count() >= LEAST_DAYS].reindex(dates.month),
            "days_before": with_days_before(current[station].to_numpy(), before)[:, :-1],
        }
        changed = ", ".join(map(str, others)) or None
        partition.write(DAILY_WEATHER, rows, station=station, other_normal_years=changed)
    record.save()
    return f"Normal weather is that of {first} to {last}."


def _by_day(batches: Iterable[pa.RecordBatch], key: str, days: TimeGrid) -> pd.DataFrame:
    """Mean temperatures, with a row a day and a column a station."""

    def stations() -> Iterator[tuple[str, np.ndarray]]:
        for block in whole_series(batches, key):
            for station, rows in block.to_pandas().groupby(key):
                start, end = as_seconds(rows["start"]), as_seconds(rows["end"])
                yield station, daily_means(start, end, rows["value"].to_numpy(), days)

    return pd.DataFrame(dict(stations()), days.starts.tz_localize(None).normalize())
