"""The report's section on changes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.report.formatting import format_percent, format_rounded, number_cells
from assets_defs.report.pages.content import ChartPanel, Item, Listing, Number, Sparkline
from assets_defs.report.queries import consumption_unit_of, in_partition, load_unit_of, sql_in
from assets_defs.report.sections import missing_input_text
from loadprism import charts
from loadprism._sql import literal
from loadprism.change_detection.change_profiles import average_weeks_during, levels_by_week
from loadprism.change_detection.history import MATCHING_WEEK_DAYS
from loadprism.charts._base import Chart
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.change_detection import CHANGE_OVERLAPS, CHANGES
from loadprism.warehouse.tables.segmentation import WEEKLY_SEGMENTS

_MAX_LISTED_CHANGES = 300
_WEEK = pd.Timedelta(weeks=1)
STATUS_LABELS = {
    "changed": "changed",
    "regional": "changed with the region",
    "steady": "steady",
    "earlier": "changed the year before",
    "new": "new",
    "vanished": "vanished",
    "not_judged": "cannot be assessed",
}
_OVERLAP_COLUMNS = {
    "Both": "by_both",
    "Only A": "only_this",
    "Only B": "only_other",
    "Neither": "by_neither",
}


def is_leading_method(partition: PartitionContext) -> str:
    """The SQL condition that selects the rows of the leading change detection method."""
    return f"method = {literal(partition.settings.change_detection.methods[0])}"


def weeks_chart(partition: PartitionContext) -> Chart:
    """Chart the weeks in which the leading method's changes began."""
    leading = is_leading_method(partition)
    weeks = partition.select(f"FROM change_weeks WHERE {leading} ORDER BY first_week")
    days = partition.days().starts.tz_localize(None)
    return charts.first_weeks(weeks, [days[0], days[-1]])


def changes_section(partition: PartitionContext) -> Iterator[Item]:
    """Show when changes began, the largest changes, and how the methods agree."""
    if partition.is_empty(CHANGES):
        yield missing_input_text(
            partition, "Meter readings of this year and the one before", CHANGES
        )
        return
    yield ChartPanel(_status_chart(partition))
    where = f"{is_leading_method(partition)} AND changed"
    listing = changes_listing(partition, where, "Changes, largest first")
    if listing is None:
        yield "No meter has changed."
        return
    yield ChartPanel(weeks_chart(partition))
    yield listing
    if not partition.is_empty(CHANGE_OVERLAPS):
        yield _overlaps_listing(partition)


def changes_listing(partition: PartitionContext, where: str, title: str) -> Listing | None:
    """List the largest changes that meet the SQL condition `where`, with both years' curves."""
    query = (
        f"FROM changes WHERE {in_partition(partition)} AND {where} "
        "ORDER BY abs(yearly_size) DESC, abs(size) DESC, meter_id, kind, first_week"
    )
    rows = partition.select(f"{query} LIMIT {_MAX_LISTED_CHANGES}")
    if rows.empty:
        return None
    regional_note = np.where(rows["status"] == "regional", " The region changed likewise.", "")
    cells = {
        "Meter": rows["meter_id"],
        "Kind": rows["kind"],
        "First week": rows["first_week"].dt.strftime("%Y-%m-%d"),
        "Size": list(_size_cells(rows, "size", format_percent)),
        f"{consumption_unit_of(partition)} a year": list(
            _size_cells(rows, "yearly_size", format_rounded)
        ),
        "Level by week": list(_level_sparklines(partition, rows)),
        "Average week": list(_shape_sparklines(partition, rows)),
        "Description": rows["description"].fillna("") + regional_note,
    }
    note = (
        "Blue is this year, and grey the year before; both axes start at zero. The dashed line is "
        "the change's first week. The average week, Monday to Sunday, covers the weeks of the "
        "change. A change of shape moves consumption to other hours."
    )
    (total,) = partition.row(f"SELECT count(*) FROM changes WHERE {where}")
    table = pd.DataFrame(cells).dropna(axis=1, how="all")
    return Listing(title, table, note, total, query, searchable=len(rows) > 1)


def weekly_evidence(partition: PartitionContext, ids: "pd.Series[str]") -> pd.DataFrame:
    """Read both years' weekly levels from the leading method, or from another if it has none."""
    return partition.select(f"""
        SELECT meter_id, week_start, level, previous_level FROM (
            FROM change_evidence WHERE kind = 'level' AND {sql_in("meter_id", set(ids))}
            QUALIFY count(coalesce(level, previous_level)) OVER (PARTITION BY meter_id, method) > 0)
        QUALIFY dense_rank() OVER (
            PARTITION BY meter_id ORDER BY {is_leading_method(partition)} DESC, method) = 1
        ORDER BY ALL""")


def _status_chart(partition: PartitionContext) -> Chart:
    """Count each meter once; a change of either kind outranks its other statuses."""
    statuses = partition.select(f"""
        SELECT status, count(*) AS meters FROM (
            SELECT first(status ORDER BY changed DESC NULLS LAST, status) AS status
            FROM changes WHERE {is_leading_method(partition)} GROUP BY meter_id) GROUP BY status""")
    counts = statuses.set_index("status")["meters"].reindex(list(STATUS_LABELS)).dropna()
    return charts.bars(counts.rename(STATUS_LABELS), "Meters by status", "Meters", ",d")


def _overlaps_listing(partition: PartitionContext) -> Listing:
    rows = partition.select(
        "FROM change_overlaps WHERE (method, kind) < (other_method, other_kind) ORDER BY ALL"
    )
    cells: dict[str, Any] = {
        "Method A": rows["method"] + ", " + rows["kind"],
        "Method B": rows["other_method"] + ", " + rows["other_kind"],
    }
    cells |= {heading: number_cells(rows[column]) for heading, column in _OVERLAP_COLUMNS.items()}
    note = "The meters that both methods assessed, counted by which of them found a change."
    return Listing("How the methods agree", pd.DataFrame(cells), note)


def _size_cells(
    rows: pd.DataFrame, column: str, formatter: Callable[[float], str]
) -> Iterator[Number | None]:
    """Format sizes, with a plus sign for a rise in level; a change of shape has no direction."""
    for cell, kind in zip(number_cells(rows[column], formatter), rows["kind"], strict=True):
        if cell is not None and kind == "level" and cell.value > 0:
            yield Number(cell.value, f"+{cell.text}")
        else:
            yield cell


def _level_sparklines(
    partition: PartitionContext, rows: pd.DataFrame
) -> Iterator[Sparkline | None]:
    evidence = dict(list(weekly_evidence(partition, rows["meter_id"]).groupby("meter_id")))
    year_start, unit = partition.days().starts[0].tz_localize(None), load_unit_of(partition)
    for meter, first_week in zip(rows["meter_id"], rows["first_week"], strict=True):
        if meter not in evidence:
            yield None
            continue
        weeks = evidence[meter].set_index("week_start")
        maximum = weeks[["level", "previous_level"]].max().max()
        yield Sparkline(
            levels_by_week(weeks["level"], year_start),
            levels_by_week(weeks["previous_level"], year_start),
            f"Mean load by week, from 0 to {format_rounded(maximum)} {unit}",
            None if pd.isna(first_week) else max((first_week - year_start) / _WEEK, 0),
        )


def _shape_sparklines(
    partition: PartitionContext, rows: pd.DataFrame
) -> Iterator[Sparkline | None]:
    try:
        year_before = partition.year_before(WEEKLY_SEGMENTS)
    except NothingToDo:
        yield from [None] * len(rows)
        return
    current = _weekly_curves(partition, rows["meter_id"], shift_days=0)
    previous = _weekly_curves(year_before, rows["meter_id"], shift_days=MATCHING_WEEK_DAYS)
    unit = load_unit_of(partition)
    for meter, first, last in rows[["meter_id", "first_week", "last_week"]].to_numpy():
        curves = average_weeks_during(
            current[current["meter_id"] == meter],
            previous[previous["meter_id"] == meter],
            first,
            last,
        )
        if curves is None:
            yield None
        else:
            maximum = format_rounded(float(np.max(curves)))
            yield Sparkline(*curves, f"Load through the week, from 0 to {maximum} {unit}")


def _weekly_curves(year: TableReader, ids: "pd.Series[str]", shift_days: int) -> pd.DataFrame:
    weeks = year.select(f"""
        SELECT meter_id, week_start + {shift_days} AS week_start, level, curve FROM weekly_segments
        WHERE curve NOT NULL AND {sql_in("meter_id", set(ids))}""")
    return weeks.set_index("week_start")
