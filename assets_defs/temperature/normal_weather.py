"""The step that finds each station's daily means and normal weather."""

import pandas as pd

from assets_defs.framework.checks import Check, warning_check
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism.temperature import normal_weather
from loadprism.temperature.effective import with_days_before
from loadprism.temperature.normals import monthly_normals
from loadprism.warehouse.normal_span import normal_span
from loadprism.warehouse.tables.ingest import TEMPERATURE_READINGS
from loadprism.warehouse.tables.temperature import DAILY_WEATHER
from loadprism.warehouse.weather_history import (
    daily_temperatures,
    observed_span,
    preceding_days,
    weather_history,
)
from loadprism.warehouse.weather_record import WeatherRecord


@step(
    DAILY_WEATHER,
    reads=[TEMPERATURE_READINGS],
    files=["temperature"],
    checks=[
        warning_check(
            DAILY_WEATHER,
            "coverage",
            "Between a station's first and last day, 90% have a temperature and a normal.",
            """
            SELECT station FROM daily_weather WHERE temperature IS NOT NULL GROUP BY station
            HAVING count(normal) < 0.9 * (max(day) - min(day) + 1)""",
            "Days without them are not normalised. Add temperatures, or widen `normal_years`.",
        ),
        Check(
            DAILY_WEATHER,
            "same_normal",
            "Normal weather is the same as in the last run of every year.",
            """
            SELECT DISTINCT format('{} has changed since the last run of {}', station,
                other_normal_years) FROM daily_weather WHERE other_normal_years IS NOT NULL""",
            "Temperatures within the normal years have changed, or those years have. Run every "
            "year again before you compare them.",
            blocking=False,
            is_transient=True,
        ),
    ],
)
def find_normal_weather(partition: PartitionContext) -> str:
    """Average the year's temperatures by day, and take normals from all years' files."""
    partition.require(TEMPERATURE_READINGS)
    days = partition.days()
    readings = partition.batches(TEMPERATURE_READINGS, "station", "start", "end", "value")
    this_year = daily_temperatures(readings, "station", days)
    history = weather_history(partition.inputs)
    study, region = partition.inputs.study, partition.inputs.name
    first_year, last_year = normal_span(study, region, *observed_span(history))

    this_year = this_year.reindex(columns=history.columns)
    dates = pd.DatetimeIndex(this_year.index)
    earlier = preceding_days(history, days)
    record = WeatherRecord(study, region, partition.year, partition.inputs.years())
    for station in sorted(history.columns):
        normal_days = history[station].loc[str(first_year) : str(last_year)]
        before, outdated_years = record.add_station(
            station, earlier[station].to_numpy(), normal_days
        )
        quantiles = normal_weather(normal_days, days, inertia=True)
        rows = {
            "day": dates,
            "temperature": this_year[station],
            "normal": quantiles[:, 0].mean(axis=1),
            "normal_spread": quantiles[:, 0],
            "normal_smoothed": quantiles.reshape(len(days), -1),
            "normal_month": monthly_normals(normal_days, dates),
            "days_before": with_days_before(this_year[station].to_numpy(), before)[:, :-1],
        }
        outdated = ", ".join(map(str, outdated_years)) or None
        partition.write(DAILY_WEATHER, rows, station=station, other_normal_years=outdated)
    record.save()
    return f"Normal weather is that of {first_year} to {last_year}."
