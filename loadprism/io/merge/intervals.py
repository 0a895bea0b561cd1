"""Turning a block of parsed rows, from all of a source's files, into disjoint intervals."""

import numpy as np
import pandas as pd
import pyarrow as pa

from loadprism._arrays import Bools, Ints, run_starts
from loadprism.ingest.intervals import (
    are_sorted_and_disjoint,
    drop_overlaps,
    nominal_resolution,
    order_by_time,
    series_time_key,
    typical_resolution,
)
from loadprism.ingest.periods import align_ends
from loadprism.ingest.registers import RegisterEvent, register_advances
from loadprism.ingest.subtotals import mark_enclosing_subtotals
from loadprism.io.merge.file_report import FileReport, ReadingIssue, count_issue
from loadprism.io.merge.timing import ParsedRowArrays, find_intervals
from loadprism.io.parsed import NO_SPAN
from loadprism.timegrid.clock import to_wall
from loadprism.timegrid.grid import DAY, HOUR, WEEK

_ADVANCE_DECIMALS = 9  # a difference of large register readings has rounding noise beyond these
_REGISTER_ISSUES = {
    RegisterEvent.OUTLIER: ReadingIssue.OUTLIER,
    RegisterEvent.STUCK: ReadingIssue.STUCK,
    RegisterEvent.ROLLOVER: ReadingIssue.ROLLOVER,
    RegisterEvent.RESET: ReadingIssue.RESET,
}
# A series of consumption that rises this steadily is reported as a possible register.
_MIN_RISES = 48
_MAX_FALLS_PER_RISE = 0.01


def resolve_block(table: pa.Table, reports: list[FileReport]) -> tuple[pd.DataFrame, pa.Array]:
    """Turn parsed rows, sorted by id, file and row, into a frame of intervals and an array of ids.

    In the frame, `meter` indexes the ids and `position` indexes `table`. `resolution` is the
    meter's resolution at the time, and `replaces` counts the different values that a reading
    replaced. Empty cells of consumption follow the readings, with a `value` of NaN.
    """
    ids = table["id"].combine_chunks()
    meter = ids.indices.to_numpy()
    stream, order = _number_streams(table, meter)

    def column(name: str) -> np.ndarray:
        return np.asarray(table[name].to_numpy()[order])

    parsed = ParsedRowArrays(
        reports,
        stream=stream[order],
        file=column("file"),
        row=column("row"),
        timestamp=column("timestamp"),
        has_offset=column("has_offset"),
        span=_spans(table, order),
        value=column("value"),
    )
    start, length, is_usable = find_intervals(parsed)
    rows = pd.DataFrame(
        {
            "meter": meter[order],
            "stream": parsed.stream,
            "file": parsed.file,
            "position": np.arange(len(meter))[order],
            "is_consumption": table["channel"].is_null().to_numpy()[order],
            "has_known_end": (parsed.span != NO_SPAN) | parsed.is_register,
            "start": start,
            "end": start + length,
            "resolution": nominal_resolution(length),
            "value": np.where(column("is_rate"), parsed.value * (length / HOUR), parsed.value),
            "replaces": 0,
        },
        copy=False,
    )
    has_value = ~np.isnan(parsed.value)
    blanks = rows[~has_value & rows["is_consumption"]]
    readings = rows[has_value & is_usable & ~parsed.is_register]
    _count_suspicious_series(reports, readings)
    if parsed.is_register.any():
        advances = _difference_registers(reports, rows[has_value & is_usable & parsed.is_register])
        readings = pd.concat([readings, advances]).sort_values(["stream", "file"], kind="stable")
    readings = _resolve_overlaps(reports, readings)

    is_consumption = readings["is_consumption"]
    is_tariff = table["part"].is_valid().to_numpy()[readings["position"]] & is_consumption
    if is_tariff.any():
        sums = pd.concat([_sum_tariffs(readings[is_tariff]), readings[~is_tariff & is_consumption]])
        sums = sums.assign(stream=sums["meter"]).sort_values(["meter", "file"], kind="stable")
        readings = pd.concat([_resolve_overlaps(reports, sums), readings[~is_consumption]])
    if len(blanks):
        return pd.concat([readings, blanks]), ids.dictionary
    return readings, ids.dictionary


def _spans(table: pa.Table, order: Ints | slice) -> Ints:
    spans = table["span"]
    if spans.null_count == len(spans):
        return np.full(len(spans), NO_SPAN)
    return np.asarray(spans.fill_null(NO_SPAN).to_numpy()[order])


def _number_streams(table: pa.Table, meter: Ints) -> tuple[Ints, Ints | slice]:
    """Number each channel and tariff of each meter, and return the order that groups them."""
    stream = meter.astype(np.int64)
    labels = [table[name] for name in ("channel", "part") if table[name].null_count < len(table)]
    if not labels:
        return stream, slice(None)
    for label in labels:
        encoded = label.combine_chunks().fill_null("").dictionary_encode()
        rank = np.argsort(np.argsort(encoded.dictionary.to_numpy(zero_copy_only=False)))
        stream = stream * len(rank) + rank[encoded.indices.to_numpy()]
    return np.unique(stream, return_inverse=True)[1], np.argsort(stream, kind="stable")


def _arrays(rows: pd.DataFrame, *names: str) -> list[np.ndarray]:
    return [rows[name].to_numpy() for name in names]


def _difference_registers(reports: list[FileReport], rows: pd.DataFrame) -> pd.DataFrame:
    """Turn register readings, from all files together, into the consumption between them."""
    # With a length of one second, readings at the same instant overlap.
    rows = _keep_later_rows(reports, rows.assign(end=rows["start"] + 1))
    stream, file, instant, value = _arrays(rows, "stream", "file", "start", "value")
    scale = np.array([report.parsed.scale for report in reports])[file]
    previous, advance, events = register_advances(stream, instant, value, scale)
    for event, issue in _REGISTER_ISSUES.items():
        count_issue(reports, issue, file[events == event])
    rows = rows.assign(start=instant[previous], end=instant, value=advance.round(_ADVANCE_DECIMALS))
    rows = rows[previous >= 0]
    lengths = (rows["end"] - rows["start"]).to_numpy()
    return rows.assign(resolution=typical_resolution(rows["stream"].to_numpy(), lengths))


def _resolve_overlaps(reports: list[FileReport], rows: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by stream and time, dropping subtotals and rows that a later one replaces."""
    kind = reports[0].file.kind
    # Long periods may need their ends aligned even where none overlap.
    has_long_periods = kind != "bills" and (rows["resolution"] >= WEEK).any()
    if are_sorted_and_disjoint(*_arrays(rows, "stream", "start", "end")) and not has_long_periods:
        return rows
    if kind == "bills":
        return _drop_replaced_bills(reports, rows)
    if kind != "temperature":
        columns = _arrays(rows, "stream", "file", "start", "end", "value")
        is_subtotal = mark_enclosing_subtotals(*columns)
        count_issue(reports, ReadingIssue.SUBTOTAL, rows["file"].to_numpy()[is_subtotal])
        rows = rows[~is_subtotal]
    rows = rows.assign(end=align_ends(*_arrays(rows, "stream", "start", "end")))
    return _keep_later_rows(reports, rows)


def _keep_later_rows(
    reports: list[FileReport], rows: pd.DataFrame, by: str = "stream"
) -> pd.DataFrame:
    """Keep the later of any two rows that overlap within a group, and count the dropped ones."""
    columns = _arrays(rows, by, "start", "end", "value")
    remaining, replaced_by, is_duplicate = drop_overlaps(*columns)
    file = rows["file"].to_numpy()
    is_changed = (replaced_by >= 0) & ~is_duplicate
    in_same_file = file == file[replaced_by]
    count_issue(reports, ReadingIssue.DUPLICATE, file[is_duplicate])
    count_issue(reports, ReadingIssue.CONFLICT, file[is_changed & in_same_file])
    count_issue(reports, ReadingIssue.REPLACED, file[is_changed & ~in_same_file])
    replaces = np.bincount(replaced_by[is_changed], minlength=len(rows))
    return rows.assign(replaces=rows["replaces"] + replaces).iloc[remaining]


def _drop_replaced_bills(reports: list[FileReport], rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the last bill for each period. Bills that merely overlap stay, as each was billed."""
    period = rows.groupby(["stream", "start", "end"]).ngroup()
    rows = _keep_later_rows(reports, rows.assign(period=period), "period").drop(columns="period")
    stream, file, start, end = _arrays(rows, "stream", "file", "start", "end")
    overlaps = _overlaps_earlier_row(stream, start, end)
    count_issue(reports, ReadingIssue.OVERLAPPING_BILL, file[1:][overlaps])
    return rows


def _sum_tariffs(rows: pd.DataFrame) -> pd.DataFrame:
    """Add up each meter's tariffs into one series, at the coarsest of their resolutions."""
    rows = rows.iloc[order_by_time(*_arrays(rows, "meter", "start"))]
    overlaps = _overlaps_earlier_row(*_arrays(rows, "meter", "start", "end"))
    interval_number = np.cumsum(np.append(True, ~overlaps))
    aggregations = dict.fromkeys(rows.columns, "max")
    aggregations |= {"start": "min", "value": "sum", "replaces": "sum"}
    return rows.groupby(interval_number).agg(aggregations)


def _overlaps_earlier_row(series: Ints, start: Ints, end: Ints) -> Bools:
    """Mark the sorted intervals, from the second on, that start before an earlier one has ended."""
    latest_end = np.maximum.accumulate(series_time_key(series, end))
    return series_time_key(series, start)[1:] < latest_end[:-1]


def _count_suspicious_series(reports: list[FileReport], rows: pd.DataFrame) -> None:
    """Count the series that look like registers, or like end timestamps that are read as starts."""
    stream, file, start, end, value = _arrays(rows, "stream", "file", "start", "end", "value")
    if not len(stream):
        return
    is_first = run_starts(stream, file)
    first = np.flatnonzero(is_first)
    change = np.where(is_first, 0, np.diff(value, prepend=0))
    rises = np.add.reduceat(change > 0, first, dtype=int)
    falls = np.add.reduceat(change < 0, first, dtype=int)
    is_rising = (rises >= _MIN_RISES) & (falls <= _MAX_FALLS_PER_RISE * rises)

    timezone = reports[0].parsed.clock
    earliest = to_wall(np.minimum.reduceat(start, first), timezone)
    latest = to_wall(np.maximum.reduceat(start, first), timezone)
    is_shifted = (earliest % DAY == (end - start)[first]) & (latest % DAY == 0)
    series = pd.DataFrame({"count": 1, "rising": is_rising, "shifted": is_shifted})
    for index, count, rising, shifted in series.groupby(file[first]).sum().itertuples():
        reports[index].series_count += count
        reports[index].rising_series_count += rising
        reports[index].shifted_series_count += shifted
