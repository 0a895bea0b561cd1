"""Daily temperatures from the files of all years."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from loadprism._blocks import whole_series
from loadprism._files import atomic_replace
from loadprism._source_version import module_version
from loadprism.io.inputs import RegionInputs
from loadprism.temperature.effective import DAYS_BEFORE
from loadprism.temperature.normals import daily_means
from loadprism.timegrid import TimeGrid
from loadprism.timegrid.clock import as_seconds


def weather_history(inputs: RegionInputs) -> pd.DataFrame:
    """Daily means by day (rows) and station (columns), cached beside the parsed files."""
    with inputs.series("temperature") as source:
        if not source.summary.years:
            return pd.DataFrame()
        path = source.folder / f"days-{module_version(__name__)}.arrow"
        if not path.exists():
            history = pd.concat(
                daily_temperatures(source.intervals(year), "id", inputs.days(year))
                for year in source.summary.years
            )
            long = history.melt(var_name="station", value_name="mean", ignore_index=False)
            with atomic_replace(path) as temporary:
                long.reset_index(names="day").to_feather(temporary)
        return pd.read_feather(path).pivot(index="day", columns="station", values="mean")


def observed_span(history: pd.DataFrame) -> tuple[date, date]:
    """The first and the last day that have a temperature."""
    has_temperature = history.notna().any(axis=1)
    days = history.index[has_temperature] if has_temperature.any() else history.index
    return days[0].date(), days[-1].date()


def preceding_days(history: pd.DataFrame, days: TimeGrid) -> pd.DataFrame:
    """The temperatures just before `days` that thermal inertia carries into them."""
    first = days.starts[0].tz_localize(None).normalize()
    return history.reindex(pd.date_range(end=first, periods=DAYS_BEFORE + 1)[:-1])


def daily_temperatures(batches: Iterable[pa.RecordBatch], key: str, days: TimeGrid) -> pd.DataFrame:
    """Mean temperatures by day (rows) and station (columns)."""

    def stations() -> Iterator[tuple[str, np.ndarray]]:
        for block in whole_series(batches, key):
            for station, rows in block.to_pandas().groupby(key):
                start, end = as_seconds(rows["start"]), as_seconds(rows["end"])
                yield station, daily_means(start, end, rows["value"].to_numpy(), days)

    return pd.DataFrame(dict(stations()), days.starts.tz_localize(None).normalize())
