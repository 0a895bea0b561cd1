"""The section on the data's quality."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.report.pages.content import Figure, Item, Listing
from assets_defs.report.parts import (
    SHOWN_ROWS,
    among,
    first_rows,
    in_partition,
    numbers,
    present,
    scaled,
    unit_of,
)
from loadprism import charts
from loadprism._arrays import Floats, ratio, sum_by
from loadprism._wording import format_count
from loadprism.charts._base import Chart
from loadprism.cleaning.regrid import regrid
from loadprism.timegrid import MONTH, TimeGrid
from loadprism.timegrid.clock import as_seconds
from loadprism.warehouse.series import SeriesBlock, SeriesFile
from loadprism.warehouse.tables.ingest import CUSTOMERS, INPUT_WARNINGS, REJECTED_ROWS
from loadprism.warehouse.tables.loads import LoadTables

_MAPPED, _LEAST_MAPPED = 48, 6
_RULES = {
    "missing": "missing",
    "negatives": "negative",
    "spikes": "spike",
    "over_threshold": "over the limit",
    "stuck": "stuck value",
    "zero_runs": "run of zeros",
    "coarse": "in a long reading",
}


def quality_section(partition: PartitionContext) -> Iterator[Item]:
    """Gaps, faults, who was left out, and the customers' attributes."""
    for loads in present(partition, lambda loads: loads.quality):
        noun = loads.noun
        sums = ", ".join(f"coalesce(sum({name}), 0)" for name in _RULES)
        counts = pd.Series(
            partition.row(f"SELECT {sums} FROM {loads.quality.name}"), list(_RULES.values())
        )
        (whole,) = partition.row(
            f"SELECT bool_and(included AND coverage = 1) FROM {loads.quality.name}"
        )
        if whole:
            yield f"Every {noun} was read throughout, and no rule flagged a reading."
        else:
            yield Figure(coverage_chart(partition, loads), wide=True)
        if counts.any():
            title = f"Intervals of {noun}s flagged, by rule"
            yield Figure(charts.bars(counts.rename_axis("Rule"), title, "Intervals", ",d"))
        yield Figure(use_chart(partition, loads))
        columns = {noun.capitalize(): loads.id.name, "Why": "reason"}
        yield from first_rows(
            partition, f"{noun.capitalize()}s left out", loads.quality, columns, "NOT included"
        )
    columns = {"File": "file", "Line": "line", "Why": "reason"}
    yield from first_rows(partition, "Rows that could not be read", REJECTED_ROWS, columns)
    yield from first_rows(partition, "Remarks on the files", INPUT_WARNINGS, {"Remark": "warning"})
    yield from _attributes(partition)


def use_chart(partition: PartitionContext, loads: LoadTables) -> Chart:
    """How large the meters or feeders are."""
    totals = partition.frame(loads.inventory, loads.id.name, "total")["total"]
    names = f"{loads.noun.capitalize()}s"
    divisor, unit = scaled(totals.median(), unit_of(partition))
    return charts.histogram(totals / divisor, f"{names} by their use", f"Use read, {unit}", names)


def coverage_chart(partition: PartitionContext, loads: LoadTables) -> Chart:
    """The least covered of those that are included, and of those that are not."""
    key, days = loads.id.name, partition.days()
    rows = partition.frame(loads.quality, key, "coverage", "included").sort_index()
    rows = rows.sort_values("coverage", kind="stable")
    out = rows.index[~rows["included"]][: max(_MAPPED // 2, _MAPPED - rows["included"].sum())]
    gappy = (rows["included"] & (rows["coverage"] < 1)).sum()
    kept = rows.index[rows["included"]][: min(max(gappy, _LEAST_MAPPED), _MAPPED - len(out))]
    file = SeriesFile(partition.path(loads.clean), key, days.timezone, frozenset())
    parts = [pd.DataFrame(_measured(block, days), block.ids) for block in file.take(kept)]
    shares = pd.concat([*parts, _read(partition, loads, out, days)]).reindex([*out, *kept])
    shares.columns = days.starts.tz_localize(None)
    first, last = np.flatnonzero(shares.any())[[0, -1]] if shares.any(axis=None) else (0, len(days))
    note = "The least covered come first."
    if len(shares) < len(rows):
        note = f"The least covered {len(shares)} of {format_count(len(rows), loads.noun)}."
    if len(out):
        first_ones = f"{len(out)} were" if len(out) > 1 else "was"
        note += f" The first {first_ones} left out; there, faulty and long readings count as read."
    return charts.coverage_map(
        shares.iloc[:, first : last + 1], f"Readings of {loads.noun}s, by day", note
    )


def _measured(block: SeriesBlock, days: TimeGrid) -> Floats:
    grid = block.grid
    if grid.step == MONTH:
        month = grid.locate(days.edges[:-1])
        return np.asarray(
            1.0 * block.measured.take(month, 1, mode="clip") * ((month >= 0) & (month < len(grid)))
        )
    day = (grid.day - days.day[0]).clip(0, len(days) - 1)
    return ratio(sum_by(block.measured * grid.seconds, day, len(days)), days.seconds)


def _read(
    partition: PartitionContext, loads: LoadTables, ids: "pd.Index[str]", days: TimeGrid
) -> pd.DataFrame:
    """One that was left out has no flags, so any reading counts."""
    key = loads.id.name
    raw = partition.select(
        f'SELECT {key}, start, "end" FROM {loads.raw.name} WHERE {among(key, ids)}'
    )
    if raw.empty:
        return pd.DataFrame(0.0, ids, range(len(days)))
    times = as_seconds(raw["start"]), as_seconds(raw["end"])
    row = ids.get_indexer(pd.Index(raw[key]))
    return pd.DataFrame(regrid(row, *times, np.ones(len(raw)), len(ids), days).covered, ids)


def _attributes(partition: PartitionContext) -> Iterator[Item]:
    if partition.is_empty(CUSTOMERS):
        yield "A `customers` source would add statistics of their attributes."
        return
    query = f"""
        WITH cells AS (
            SELECT unnest(map_keys(attributes)) AS name, unnest(map_values(attributes)) AS text,
                numbers[name] AS number
            FROM customers WHERE {in_partition(partition)}
        ), levels AS (
            SELECT name, text, count(*) AS times FROM cells WHERE text NOT NULL GROUP BY ALL
        )
        FROM (
            SELECT name, count(text) AS known, min(number) AS least, median(number) AS median,
                avg(number) AS mean, stddev(number) AS deviation, max(number) AS most
            FROM cells GROUP BY name
        ) JOIN (
            SELECT name, count(*) AS levels, first(text ORDER BY times DESC, text) AS commonest
            FROM levels GROUP BY name
        ) USING (name) ORDER BY name"""
    found, count = partition.select(query), partition.count(CUSTOMERS)
    rows = found[:SHOWN_ROWS]
    cells = {"Attribute": rows["name"], "Missing": numbers(count - rows["known"])}
    cells |= {
        "Distinct": numbers(rows["levels"]),
        "Commonest": rows["commonest"].where(rows["mean"].isna()),
    }
    for name in ("least", "median", "mean", "deviation", "most"):
        cells[name.capitalize()] = numbers(
            rows[name], lambda own: f"{own:.5g}" if own < 1e4 else f"{own:,.0f}"
        )
    if len(rows):
        title = f"Attributes of {format_count(count, 'customer')}"
        yield Listing(title, pd.DataFrame(cells), total=len(found), query=query)
