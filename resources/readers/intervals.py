"""A block of parsed rows, from all of a source's files, as intervals that do not overlap."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from loadprism._arrays import Bools, Ints, run_starts
from loadprism.ingest.instants import resolve_instants
from loadprism.ingest.intervals import drop_overlaps, interval_lengths
from loadprism.timegrid.clock import to_wall
from loadprism.timegrid.grid import DAY, HOUR
from resources.readers.series_file import ParsedFile, Rejection, line_numbers
from resources.readers.source_files import SourceFile

_LEAST_ROWS_OF_A_REGISTER = 24


@dataclass
class Tally:
    """What became of one file's readings once all files were put together."""

    file: SourceFile
    parsed: ParsedFile
    rejections: list[Rejection] = field(default_factory=list)
    repeats: int = 0  # the same reading again
    conflicts: int = 0  # another value for the same time, further down the same file
    replaced: int = 0  # another value in a later file
    registers: int = 0  # series that never fall
    series: int = 0
    shifted_days: int = 0  # series that run from one step after midnight up to midnight


def resolve_block(block: pa.Table, tallies: list[Tally]) -> tuple[pd.DataFrame, pa.Array]:
    """Rows sorted by id, file and row become intervals sorted by meter and time.

    In the frame, `meter` indexes the array of ids, `position` indexes the block, an empty cell
    keeps a NaN `value`, and `replaces` counts the other values that a reading displaced.
    """
    encoded = block["id"].combine_chunks().dictionary_encode()
    meter, file = encoded.indices.to_numpy(), block["file"].to_numpy()
    stamp, value = block["stamp"].to_numpy(), block["value"].to_numpy()
    has_offset, filled = block["has_offset"].to_numpy(), np.isfinite(value)
    series = np.cumsum(run_starts(meter, file)) - 1

    def reject(rows: Ints, reason: str) -> None:
        rows = rows[filled[rows]]
        for index in np.unique(file[rows]):
            tally, own = tallies[index], rows[file[rows] == index]
            # Once a line: in a wide table a bad stamp comes up for every meter.
            distinct, first = np.unique(block["row"].take(own).to_numpy(), return_index=True)
            tally.rejections += [
                Rejection(line=line, reason=reason, stamp=when)
                for line, when in zip(
                    line_numbers(distinct, tally.parsed.skipped_lines),
                    stamp[own[first]],
                    strict=True,
                )
            ]

    start, length = stamp.copy(), np.zeros(len(stamp), dtype=np.int64)
    conventions = [(tally.file.clock, tally.parsed.end_stamps) for tally in tallies]
    for clock, end_stamps in sorted(set(conventions)):
        member: Bools = np.array([own == (clock, end_stamps) for own in conventions])[file]
        local = np.flatnonzero(member & ~has_offset)
        start[local], exists = resolve_instants(
            series[local], stamp[local], value[local], clock, end_stamps
        )
        if not exists.all():
            # Where the clock skips midnight, a date alone still means that day.
            timed = np.isin(series[local], series[stamp % DAY != 0])
            skipped = local[~exists & timed]
            reject(skipped, f"the clock skipped this time in {clock}; is `clock` right?")
            member[skipped] = False
        if len(rows := np.flatnonzero(member)):
            length[rows] = interval_lengths(meter[rows], file[rows], start[rows], clock, end_stamps)
            reject(rows[length[rows] == 0], "its id has no other time stamp to show the interval")
            if end_stamps:
                start[rows] -= length[rows]
    value = np.where(block["is_rate"].to_numpy(), value * (length / HOUR), value)

    read = np.flatnonzero(filled & (length > 0))
    end = start + length
    standing, displaced_by, repeat = drop_overlaps(meter[read], start[read], end[read], value[read])
    changed = (displaced_by >= 0) & ~repeat
    same_file = file[read] == file[read[displaced_by]]
    for counter, marks in (
        ("repeats", repeat),
        ("conflicts", changed & same_file),
        ("replaced", changed & ~same_file),
    ):
        _count(tallies, counter, file[read[marks]])
    replaces = np.bincount(read[displaced_by[changed]], minlength=len(stamp))

    kept = read[standing]
    _note_shapes(tallies, series[kept], file[kept], start[kept], end[kept], value[kept])
    position = np.concatenate([kept, np.flatnonzero(~filled)])
    columns = {"meter": meter, "start": start, "end": end, "value": value, "replaces": replaces}
    frame = pd.DataFrame({name: data[position] for name, data in columns.items()}, copy=False)
    return frame.assign(position=position), encoded.dictionary


def _count(tallies: list[Tally], counter: str, files: Ints) -> None:
    for index, count in zip(*np.unique(files, return_counts=True), strict=True):
        setattr(tallies[index], counter, getattr(tallies[index], counter) + int(count))


def _note_shapes(
    tallies: list[Tally], series: Ints, file: Ints, start: Ints, end: Ints, value: np.ndarray
) -> None:
    """Count the series that look like a register, or like end stamps taken for starts."""
    if not len(series):
        return
    starts = run_starts(series)
    first = np.flatnonzero(starts)
    last = np.append(first[1:], len(series)) - 1
    change = np.where(starts, 0, np.diff(value, prepend=0))
    rises, falls = (np.add.reduceat(marks, first, dtype=int) for marks in (change > 0, change < 0))
    rising = (last - first >= _LEAST_ROWS_OF_A_REGISTER - 1) & (rises > 0.2 * (last - first))
    _count(tallies, "series", file[first])
    _count(tallies, "registers", file[first[rising & (falls <= 0.02 * rises)]])

    clock = tallies[0].file.clock
    step = end[first] - start[first]
    shifted = (to_wall(start[first], clock) % DAY == step) & (
        to_wall(start[last], clock) % DAY == 0
    )
    _count(tallies, "shifted_days", file[first[shifted]])
