"""Loading bills of all years, and the daily consumption by which they are spread over time."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._sql import connect, exact_path, read_parquet
from loadprism.allocation.bills import NO_BILLS, Bills
from loadprism.io.cache import ParsedSource
from loadprism.io.files.source_files import SourceFile
from loadprism.study.model import Region
from loadprism.timegrid import DAY, HOUR, TimeGrid

_MAX_SAMPLED_METERS = 500


def night_part(files: list[SourceFile], region: Region) -> list[SourceFile]:
    """Return the files of bills, set up to read only their night-rate column."""
    column = {"value_column": region.settings.allocation.night_column}
    return [replace(file, source=file.source.model_copy(update=column)) for file in files]


def billed_ids(source: ParsedSource) -> "pd.Index[str]":
    """Return the sorted ids of the customers who have a bill."""
    inventory = source.inventory()
    billed = inventory["id"][inventory["readings"] > 0]
    ids: pd.Index[str] = pd.Index(billed.unique(), dtype="str")
    return ids.sort_values()


def read_bills(source: ParsedSource, ids: "pd.Index[str]") -> Bills:
    """Load the bills of these customers, numbered by position in `ids`. Credits are excluded."""
    selected_ids, parts = pa.array(ids, pa.string()), []
    for batch in chain.from_iterable(map(source.intervals, source.summary.years)):
        customer = pc.index_in(batch["id"].cast(pa.string()), selected_ids).fill_null(-1).to_numpy()
        start, end = (
            batch[name].cast(pa.timestamp("s", "UTC"), safe=False).cast(pa.int64()).to_numpy()
            for name in ("start", "end")
        )
        bills = Bills(customer.astype(np.int64), start, end, batch["value"].to_numpy())
        parts.append(bills.take((customer >= 0) & (bills.quantity >= 0) & (end > start)))
    return NO_BILLS.joined(*parts)


def daily_rates(source: ParsedSource, days: TimeGrid) -> pd.DataFrame:
    """Return consumption per second, with a row for each of `days` and a column for each meter.

    The meters are an evenly spaced sample of those with a resolution of a day or finer. A day
    is NaN unless readings cover more than half of it.
    """
    inventory = source.inventory()
    ids = np.unique(inventory["id"][inventory["step_seconds"] <= DAY + HOUR])
    paths = [source.file_of(year) for year in source.summary.years]
    if not len(ids):
        return pd.DataFrame(index=pd.RangeIndex(len(days)))
    stride = math.ceil(len(ids) / _MAX_SAMPLED_METERS)
    with connect() as connection:
        connection.register("sample", pa.table({"id": ids[::stride].tolist()}))
        rows: pd.DataFrame = connection.sql(f"""
            SELECT id, ((first + last) // 2 - {days.edges[0]}) // {DAY} AS day,
                fsum(value) / sum(last - first) AS rate
            FROM (
                SELECT meter_id AS id, value, epoch(start)::BIGINT AS first,
                    epoch("end")::BIGINT AS last
                FROM {read_parquet(*(exact_path(path) for path in paths if path.exists()))}
                WHERE meter_id IN (FROM sample) AND value >= 0
            )
            WHERE last - first <= {DAY + HOUR} GROUP BY ALL HAVING sum(last - first) > {DAY // 2}
        """).df()
    # Rounded, since threads add up in any order and a rerun must give the same numbers.
    rows["rate"] = rows["rate"].astype(np.float32).astype(float)
    return rows.pivot(index="day", columns="id", values="rate").reindex(range(len(days)))
