"""A block of parsed rows, from all of a source's files, as intervals that do not overlap."""

import numpy as np
import pandas as pd
import pyarrow as pa

from loadprism._arrays import Ints, run_starts
from loadprism.ingest.intervals import (
    are_apart,
    drop_overlaps,
    nominal_step,
    order_by_time,
    timeline,
    usual_steps,
)
from loadprism.ingest.periods import abutting_ends, enclosing_totals
from loadprism.ingest.registers import Event, register_advances
from loadprism.io.merge.registers import LEAST_ROWS
from loadprism.io.merge.tally import Fate, Tally, count_fate
from loadprism.io.merge.timing import Block, find_intervals
from loadprism.io.parsed import NO_SPAN
from loadprism.timegrid.clock import to_wall
from loadprism.timegrid.grid import DAY, HOUR, WEEK

_DIGITS = 9  # differences of large register readings have noise in the last ones


def resolve_block(table: pa.Table, tallies: list[Tally]) -> tuple[pd.DataFrame, pa.Array]:
    """Rows sorted by id, file and place become intervals sorted by meter and time.

    In the frame, `meter` indexes the array of ids, `position` indexes the table, `is_use` marks
    the consumption, an empty cell keeps a NaN `value`, `step` is the meter's step at the time,
    and `replaces` counts the other values that a reading displaced.
    """
    encoded = table["id"].combine_chunks()
    meter = encoded.indices.to_numpy()
    stream, order = _streams(table, meter)

    def column(name: str) -> np.ndarray:
        values = table[name]
        if values.null_count == len(values):  # only spans are ever absent
            return np.full(len(values), NO_SPAN)
        return np.asarray(
            (values.fill_null(NO_SPAN) if name == "span" else values).to_numpy()[order]
        )

    names = ("file", "row", "stamp", "has_offset", "span", "value")
    block = Block(tallies, stream[order], *map(column, names))
    start, length, usable = find_intervals(block)
    rows = pd.DataFrame(
        {
            "meter": meter[order],
            "stream": block.stream,
            "file": block.file,
            "position": np.arange(len(meter))[order],
            "is_use": table["channel"].is_null().to_numpy()[order],
            "has_known_end": (block.span != NO_SPAN) | block.is_register,
            "start": start,
            "end": start + length,
            "step": nominal_step(length),
            "value": np.where(column("is_rate"), block.value * (length / HOUR), block.value),
            "replaces": 0,
        },
        copy=False,
    )
    filled = ~np.isnan(block.value)
    blanks = rows[~filled & rows["is_use"]]
    read = rows[filled & usable & ~block.is_register]
    _note_shapes(tallies, read)
    if block.is_register.any():
        advances = _advances(tallies, rows[filled & usable & block.is_register])
        read = pd.concat([read, advances]).sort_values(["stream", "file"], kind="stable")
    read = _settled(tallies, read)
    is_part = table["part"].is_valid().to_numpy()[read["position"]] & read["is_use"]
    if is_part.any():
        wholes = pd.concat([_added_up(read[is_part]), read[~is_part & read["is_use"]]])
        wholes = wholes.assign(stream=wholes["meter"]).sort_values(["meter", "file"], kind="stable")
        read = pd.concat([_settled(tallies, wholes), read[~read["is_use"]]])
    return pd.concat([read, blanks]) if len(blanks) else read, encoded.dictionary


def _streams(table: pa.Table, meter: Ints) -> tuple[Ints, Ints | slice]:
    """A number for each channel and tariff of each meter, and the order that groups them."""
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


def _advances(tallies: list[Tally], rows: pd.DataFrame) -> pd.DataFrame:
    """A register's readings, from all of its files, as the use between them."""
    rows = _without_overlaps(tallies, rows.assign(end=rows["start"] + 1))
    stream, file, instant, value = _arrays(rows, "stream", "file", "start", "value")
    scale = np.array([tally.parsed.scale for tally in tallies])[file]
    previous, advance, events = register_advances(stream, instant, value, scale)
    for event in (Event.OUT_OF_LINE, Event.HELD, Event.ROLLOVER, Event.RESET):
        count_fate(tallies, Fate[event.name], file[events == event])
    rows = rows.assign(start=instant[previous], end=instant, value=advance.round(_DIGITS))
    rows = rows[previous >= 0]
    lengths = (rows["end"] - rows["start"]).to_numpy()
    return rows.assign(step=usual_steps(rows["stream"].to_numpy(), lengths))


def _settled(tallies: list[Tally], rows: pd.DataFrame) -> pd.DataFrame:
    """Rows in which the later one is to win, in order of time and without overlaps."""
    is_periods = (rows["step"] >= WEEK).any() and tallies[0].file.kind != "bills"
    if are_apart(*_arrays(rows, "stream", "start", "end")) and not is_periods:
        return rows
    if tallies[0].file.kind == "bills":
        return _distinct_bills(tallies, rows)
    if tallies[0].file.kind != "temperature":
        is_total = enclosing_totals(*_arrays(rows, "stream", "file", "start", "end", "value"))
        count_fate(tallies, Fate.TOTAL, rows["file"].to_numpy()[is_total])
        rows = rows[~is_total]
    rows = rows.assign(end=abutting_ends(*_arrays(rows, "stream", "start", "end")))
    return _without_overlaps(tallies, rows)


def _without_overlaps(tallies: list[Tally], rows: pd.DataFrame, by: str = "stream") -> pd.DataFrame:
    standing, displaced_by, repeat = drop_overlaps(*_arrays(rows, by, "start", "end", "value"))
    file = rows["file"].to_numpy()
    changed, same_file = (displaced_by >= 0) & ~repeat, file == file[displaced_by]
    count_fate(tallies, Fate.REPEATED, file[repeat])
    count_fate(tallies, Fate.CONFLICT, file[changed & same_file])
    count_fate(tallies, Fate.REPLACED, file[changed & ~same_file])
    replaces = np.bincount(displaced_by[changed], minlength=len(rows))
    return rows.assign(replaces=rows["replaces"] + replaces).iloc[standing]


def _distinct_bills(tallies: list[Tally], rows: pd.DataFrame) -> pd.DataFrame:
    """Bills may overlap, and each was billed; only one for the very same period replaces it."""
    period = rows.groupby(["stream", "start", "end"]).ngroup()
    rows = _without_overlaps(tallies, rows.assign(period=period), "period").drop(columns="period")
    stream, start, end = _arrays(rows, "stream", "start", "end")
    early = timeline(stream, start)[1:] < np.maximum.accumulate(timeline(stream, end))[:-1]
    count_fate(tallies, Fate.OVERLAPPING_BILL, rows["file"].to_numpy()[1:][early])
    return rows


def _added_up(rows: pd.DataFrame) -> pd.DataFrame:
    """A meter's tariffs as one series; where their steps differ, at the longer step."""
    rows = rows.iloc[order_by_time(*_arrays(rows, "meter", "start"))]
    meter, start, end = _arrays(rows, "meter", "start", "end")
    reach = np.maximum.accumulate(timeline(meter, end))
    together = np.cumsum(np.append(True, timeline(meter, start)[1:] >= reach[:-1]))
    how = dict.fromkeys(rows.columns, "max") | {"start": "min", "value": "sum", "replaces": "sum"}
    return rows.groupby(together).agg(how)


def _note_shapes(tallies: list[Tally], rows: pd.DataFrame) -> None:
    """Count the series that look like a register, or like end stamps taken for starts."""
    stream, file, start, end, value = _arrays(rows, "stream", "file", "start", "end", "value")
    if not len(stream):
        return
    starts = run_starts(stream, file)
    first = np.flatnonzero(starts)
    change = np.where(starts, 0, np.diff(value, prepend=0))
    rises, falls = (np.add.reduceat(marks, first, dtype=int) for marks in (change > 0, change < 0))
    rising = (rises >= 2 * LEAST_ROWS) & (falls <= 0.01 * rises)

    clock = tallies[0].parsed.clock
    earliest, latest = (to_wall(f.reduceat(start, first), clock) for f in (np.minimum, np.maximum))
    shifted = (earliest % DAY == (end - start)[first]) & (latest % DAY == 0)
    counts = pd.DataFrame({"series": 1, "rising": rising, "shifted": shifted}).groupby(file[first])
    for index, series, risers, late in counts.sum().itertuples():
        tallies[index].series += series
        tallies[index].rising_series += risers
        tallies[index].shifted_days += late
