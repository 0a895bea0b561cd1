"""When each of a block's parsed rows starts, and how long it lasts."""

from dataclasses import dataclass

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, run_starts
from loadprism.ingest.instants import resolve_instants
from loadprism.ingest.intervals import interval_lengths, nominal_step
from loadprism.ingest.periods import elapsed, end_dates_are_inclusive, stamped_totals, whole_spans
from loadprism.io.merge.tally import Fate, Tally, count_fate
from loadprism.io.parsed import NO_SPAN, Rejection, line_numbers
from loadprism.timegrid.grid import DAY, MONTH


@dataclass
class Block:
    """Parsed rows by stream, file and place in the file. A stream is one channel of one meter."""

    tallies: list[Tally]
    stream: Ints
    file: Ints
    row: Ints
    stamp: Ints
    has_offset: Bools
    span: Ints
    value: Floats

    def __post_init__(self) -> None:
        self.series: Ints = np.cumsum(run_starts(self.stream, self.file)) - 1
        self.is_register: Bools = np.array([t.is_register for t in self.tallies])[self.file]

    def reject(self, rows: Ints, reason: str) -> None:
        """List the lines of those rows that have a value."""
        rows = rows[~np.isnan(self.value[rows])]
        for index in np.unique(self.file[rows]):
            tally, own = self.tallies[index], rows[self.file[rows] == index]
            # Once a line: in a wide table a bad stamp comes up for every meter.
            distinct, first = np.unique(self.row[own], return_index=True)
            lines = line_numbers(distinct, tally.parsed.skipped_lines)
            tally.rejections += [
                Rejection(line=line, reason=reason, stamp=when)
                for line, when in zip(lines, self.stamp[own[first]], strict=True)
            ]


def find_intervals(block: Block) -> tuple[Ints, Ints, Bools]:
    """Each row's start and length, and whether it has them. A register's reading has no length."""
    start, length = block.stamp.copy(), np.zeros(len(block.stamp), dtype=np.int64)
    usable = np.ones(len(start), bool)
    if block.tallies[0].file.kind not in ("temperature", "bills"):
        rows = np.flatnonzero((block.span == NO_SPAN) & ~block.is_register)
        totals = rows[stamped_totals(*_picked(rows, block.series, block.stamp, block.value))]
        count_fate(block.tallies, Fate.TOTAL, block.file[totals])
        usable[totals] = False

    conventions = [(tally.parsed.clock, tally.parsed.end_stamps) for tally in block.tallies]
    for clock, end_stamps in sorted(set(conventions)):
        member = np.array([own == (clock, end_stamps) for own in conventions])[block.file] & usable
        local = np.flatnonzero(member & ~block.has_offset)
        start[_quick(local, start)], skipped = _instants(block, local, clock, end_stamps)
        member[skipped] = usable[skipped] = False
        rows = np.flatnonzero(member & ~block.is_register)
        at = _quick(rows, start)
        length[at] = _lengths(block, rows, start[at], clock, end_stamps)
        usable[at] = length[at] > 0
        if end_stamps:
            start[at] -= length[at]
    return start, length, usable


def _quick(rows: Ints, column: Ints) -> Ints | slice:
    """Mostly the rows are all that there are, and a slice then copies nothing."""
    return slice(None) if len(rows) == len(column) else rows


def _picked(rows: Ints, *columns: np.ndarray) -> list[np.ndarray]:
    return [column[_quick(rows, column)] for column in columns]


def _instants(block: Block, rows: Ints, clock: str, end_stamps: bool) -> tuple[Ints, Ints]:
    """The rows' instants, and the rows at a time that the clock skipped."""
    series, stamps, values = _picked(rows, block.series, block.stamp, block.value)
    instants, exists = resolve_instants(series, stamps, values, clock, end_stamps)
    if exists.all():
        return instants, rows[:0]
    # Where the clock skips midnight, a date alone still means that day.
    skipped = rows[~exists & np.isin(series, block.series[block.stamp % DAY != 0])]
    # An export with a fixed number of slots pads the hour with zeros, and nothing is lost.
    filled = skipped[np.abs(block.value[skipped]) > 0]
    block.reject(filled, f"the clock skipped this time in {clock}; is `clock` right?")
    for index in np.unique(block.file[filled]):
        block.tallies[index].skipped_times += 1
    return instants, skipped


def _lengths(block: Block, rows: Ints, instants: Ints, clock: str, end_stamps: bool) -> Ints:
    """The length that the file states, else that of the stamps' spacing; 0 for a rejected row."""
    lengths = np.zeros(len(rows), np.int64)
    if len(stated := np.flatnonzero(block.span[_quick(rows, block.span)] != NO_SPAN)):
        span = _stated_spans(block, rows[stated])
        local = ~block.has_offset[rows[stated]]
        wall = block.stamp[rows[stated]]
        span[local] = elapsed(wall[local], instants[stated][local], span[local], clock, end_stamps)
        lengths[stated] = span
        block.reject(rows[lengths < 0], "it ends before it starts")
    if (unknown := lengths == 0).any():
        stream, file = _picked(rows, block.stream, block.file)
        spacing = interval_lengths(stream, file, instants, clock, end_stamps)
        reason = "its id has no other time stamp to show the interval"
        if block.tallies[0].file.kind == "bills":
            spacing[(nominal_step(spacing) != MONTH) | (block.span[rows] != NO_SPAN)] = 0
            reason = "the bill has no end date; `end_column` names their column"
        lengths = np.where(unknown, spacing, lengths)
        block.reject(rows[lengths == 0], reason)
    return lengths.clip(0)


def _stated_spans(block: Block, rows: Ints) -> Ints:
    span = whole_spans(block.span[rows])
    for index in np.unique(block.file[rows]):
        tally = block.tallies[index]
        if not tally.parsed.has_end_dates:
            continue
        own = np.flatnonzero(block.file[rows] == index)
        inclusive: bool | None = tally.file.source.end_dates == "inclusive"
        if not tally.file.source.end_dates:
            series, start = block.series[rows[own]], block.stamp[rows[own]]
            inclusive = end_dates_are_inclusive(series, start, span[own])
        if inclusive is None:
            advice = tally.file.advice("end_dates", "inclusive", "exclusive")
            tally.warnings.append(
                f"its periods were taken to end as their end date begins. {advice}"
            )
        span[own] += DAY * bool(inclusive) * (span[own] % DAY == 0)
    return span
