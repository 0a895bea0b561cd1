"""The section on changes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.report.pages.content import Figure, Item, Listing, Number, Sparkline
from assets_defs.report.parts import (
    among,
    in_partition,
    lacking,
    numbers,
    percent,
    rate_of,
    rounded,
    unit_of,
)
from loadprism import charts
from loadprism._arrays import Floats, ratio
from loadprism._sql import literal
from loadprism.charts._base import Chart
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.change_detection import CHANGE_OVERLAPS, CHANGES
from loadprism.warehouse.tables.segmentation import WEEKLY_SEGMENTS

_SHOWN = 300
_WEEK = pd.Timedelta(weeks=1)
STATUSES = {
    "changed": "changed",
    "regional": "changed with the region",
    "steady": "steady",
    "earlier": "changed the year before",
    "new": "new",
    "vanished": "vanished",
    "not_judged": "cannot be judged",
}


def _leading(partition: PartitionContext) -> str:
    return f"method = {literal(partition.settings.change_detection.methods[0])}"


def weeks_chart(partition: PartitionContext) -> Chart:
    """When the leading method's changes began."""
    weeks = partition.select(f"FROM change_weeks WHERE {_leading(partition)} ORDER BY first_week")
    return charts.first_weeks(weeks, list(partition.days().starts.tz_localize(None)[[0, -1]]))


def changes_section(partition: PartitionContext) -> Iterator[Item]:
    """When changes began, the largest ones, and how the methods agree."""
    if partition.is_empty(CHANGES):
        yield lacking(partition, "Meter readings of this year and the one before", CHANGES)
        return
    leading = _leading(partition)
    statuses = partition.select(f"""
        SELECT status, count(*) AS meters FROM (
            SELECT first(status ORDER BY changed DESC NULLS LAST, status) AS status
            FROM changes WHERE {leading} GROUP BY meter_id) GROUP BY status""")
    counts = statuses.set_index("status")["meters"].reindex(list(STATUSES)).dropna()
    yield Figure(
        charts.bars(counts.rename(STATUSES), "Meters by what became of them", "Meters", ",d")
    )
    if not (
        listing := changes_listing(partition, f"{leading} AND changed", "Changes, largest first")
    ):
        yield "No meter has changed."
        return
    yield from (Figure(weeks_chart(partition)), listing)
    if not partition.is_empty(CHANGE_OVERLAPS):
        rows = partition.select(
            "FROM change_overlaps WHERE (method, kind) < (other_method, other_kind) ORDER BY ALL"
        )
        cells: dict[str, Any] = {
            "Method A": rows["method"] + ", " + rows["kind"],
            "Method B": rows["other_method"] + ", " + rows["other_kind"],
        }
        names = {
            "Both": "by_both",
            "Only A": "only_this",
            "Only B": "only_other",
            "Neither": "by_neither",
        }
        table = pd.DataFrame(cells | {title: numbers(rows[own]) for title, own in names.items()})
        yield Listing(
            "How the methods agree", table, "Meters that both could judge, by which found a change."
        )


def changes_listing(partition: PartitionContext, where: str, title: str) -> Listing | None:
    """The largest of some changes, each with both years' curves."""
    query = (
        f"FROM changes WHERE {in_partition(partition)} AND {where} "
        "ORDER BY abs(yearly_size) DESC, abs(size) DESC, meter_id, kind, first_week"
    )
    rows = partition.select(f"{query} LIMIT {_SHOWN}")
    if rows.empty:
        return None

    def sizes(column: str, form: Callable[[float], str]) -> list[Number | None]:
        """Only a change of level has a direction."""
        return [
            Number(own.value, f"+{own.text}") if own and own.value > 0 and kind == "level" else own
            for own, kind in zip(numbers(rows[column], form), rows["kind"], strict=True)
        ]

    cells = {
        "Meter": rows["meter_id"],
        "Kind": rows["kind"],
        "First week": rows["first_week"].dt.strftime("%Y-%m-%d"),
        "Size": sizes("size", percent),
        f"{unit_of(partition)} a year": sizes("yearly_size", rounded),
        "Level by week": list(_levels(partition, rows)),
        "Average week": list(_shapes(partition, rows)),
        "In words": rows["description"].fillna("")
        + np.where(rows["status"] == "regional", " So did the region.", ""),
    }
    note = (
        "Blue is this year, and grey the year before; both start at zero. The dashed line is the "
        "first week. The average week, Monday to Sunday, is that of the change's weeks. A change "
        "of shape moves use to other hours."
    )
    (total,) = partition.row(f"SELECT count(*) FROM changes WHERE {where}")
    table = pd.DataFrame(cells).dropna(axis=1, how="all")
    return Listing(title, table, note, total, query, searchable=len(rows) > 1)


def weekly_evidence(partition: PartitionContext, ids: "pd.Series[str]") -> pd.DataFrame:
    """Both years' levels, as the leading method has them, or else another."""
    return partition.select(f"""
        SELECT meter_id, week_start, level, previous_level FROM change_evidence
        WHERE kind = 'level' AND {among("meter_id", set(ids))}
        QUALIFY dense_rank() OVER (
            PARTITION BY meter_id ORDER BY {_leading(partition)} DESC, method) = 1
        ORDER BY ALL""")


def _levels(partition: PartitionContext, rows: pd.DataFrame) -> Iterator[Sparkline | None]:
    evidence = dict(list(weekly_evidence(partition, rows["meter_id"]).groupby("meter_id")))
    start, rate = partition.days().starts[0].tz_localize(None), rate_of(partition)
    for meter, first in zip(rows["meter_id"], rows["first_week"], strict=True):
        if meter not in evidence:
            yield None
            continue
        own = evidence[meter]
        places = ((own["week_start"] - start) / _WEEK).to_numpy()
        curves = [
            np.interp(np.arange(52), places, own[name], np.nan, np.nan)
            for name in ("level", "previous_level")
        ]
        most = own[["level", "previous_level"]].max().max()
        title = f"Mean use by week, from 0 to {rounded(most)} {rate}"
        yield Sparkline(
            curves[0], curves[1], title, None if pd.isna(first) else max((first - start) / _WEEK, 0)
        )


def _shapes(partition: PartitionContext, rows: pd.DataFrame) -> Iterator[Sparkline | None]:
    try:
        years = [partition, partition.year_before(WEEKLY_SEGMENTS)]
    except NothingToDo:
        yield from [None] * len(rows)
        return
    now, before = (_weeks(year, rows["meter_id"], back) for back, year in enumerate(years))
    for meter, first, last in rows[["meter_id", "first_week", "last_week"]].to_numpy():
        own = [year[year["meter_id"] == meter].set_index("week_start") for year in (now, before)]
        weeks = own[0].index.intersection(own[1].index)
        weeks = weeks[~(weeks < first) & ~(weeks > last)]
        curves = [_average(year.loc[weeks]) for year in own] if len(weeks) else []
        if not curves or len(curves[0]) != len(curves[1]):
            yield None
        else:
            title = (
                f"Use through the week, from 0 to {rounded(np.max(curves))} {rate_of(partition)}"
            )
            yield Sparkline(curves[0], curves[1], title)


def _weeks(year: TableReader, ids: "pd.Series[str]", back: int) -> pd.DataFrame:
    return year.select(f"""
        SELECT meter_id, week_start + {364 * back} AS week_start, level, curve FROM weekly_segments
        WHERE curve NOT NULL AND {among("meter_id", set(ids))}""")


def _average(weeks: pd.DataFrame) -> Floats:
    return ratio(weeks["level"].to_numpy() @ np.stack(weeks["curve"].tolist()), len(weeks))
