"""Resampling of readings of any duration to the intervals of a grid."""

from dataclasses import dataclass

import numpy as np

from loadprism._arrays import Bools, Floats, Ints
from loadprism.timegrid.grid import TimeGrid

# A reading is long if it lasts more than this many intervals.
LONG_READING_INTERVALS = 1.5
# An uncovered share of an interval that is below this is rounding.
COVERAGE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class ReadingFragments:
    """Readings cut at the grid's edges. Each array has an entry per fragment."""

    reading: Ints  # numbered from 0; a reading's fragments are adjacent and in order
    cell: Ints  # the index into a flattened (meters, intervals) array
    seconds: Ints
    quantity: Floats  # the reading's value, shared out by time

    @property
    def rate(self) -> Floats:
        """The consumption per second of each fragment's reading."""
        return self.quantity / self.seconds

    def sum_by_reading(self, values: Floats | Bools) -> Floats:
        """For each fragment, the sum of `values` over all the fragments of its reading."""
        return np.bincount(self.reading, values).astype(float)[self.reading]

    def sum_by_cell(self, values: Floats | Ints, shape: tuple[int, ...]) -> Floats:
        """The sum of the fragments' `values` in each cell of a (meters, intervals) array."""
        return _sum_by_cell(self.cell, values, shape)


@dataclass(frozen=True)
class GriddedReadings:
    """Readings as (meters, intervals) arrays, and the fragments of those that cross an edge."""

    quantity: Floats
    covered: Floats  # the share of the interval that has readings
    negative: Bools  # a reading below zero went into the sum
    coarse: Bools  # a long reading went into the sum
    long: ReadingFragments  # the long readings, such as a register's advance over a gap
    straddling: ReadingFragments  # the other readings that cross an edge


def regrid(
    row: Ints, start: Ints, end: Ints, value: Floats, meters: int, grid: TimeGrid
) -> GriddedReadings:
    """Give each interval its share, by time, of the readings that overlap it.

    The arrays have an entry per reading: its meter's row, its bounds in seconds since 1970, and
    its value.
    """
    duration = end - start
    first = grid.locate(start).clip(0, None)
    last = grid.locate(end - 1).clip(None, len(grid) - 1)
    fragment_count = (last - first + 1).clip(0, None)
    interval, reading = first, np.arange(len(row))
    if (fragment_count != 1).any():
        reading = np.repeat(reading, fragment_count)
        first_fragment = np.cumsum(fragment_count) - fragment_count
        interval = first[reading] + np.arange(len(reading)) - first_fragment[reading]
        row, start, end = row[reading], start[reading], end[reading]
        value, duration = value[reading], duration[reading]

    # From here on, the arrays have an entry per fragment.
    overlap = np.minimum(end, grid.edges[interval + 1]) - np.maximum(start, grid.edges[interval])
    cell = row.astype(np.int64) * len(grid) + interval
    shape = (meters, len(grid))
    quantity = value * (overlap / duration)
    is_long = duration > LONG_READING_INTERVALS * grid.step

    def mark_cells(selected: Bools) -> Bools:
        marks = np.zeros(shape, dtype=bool)
        marks.flat[cell[selected]] = True
        return marks

    def fragments(selected: Bools) -> ReadingFragments:
        index = np.flatnonzero(selected)
        starts_reading = np.diff(reading[index], prepend=-1) > 0
        renumbered = np.cumsum(starts_reading) - 1
        return ReadingFragments(renumbered, cell[index], overlap[index], quantity[index])

    return GriddedReadings(
        quantity=_sum_by_cell(cell, quantity, shape),
        covered=_sum_by_cell(cell, overlap, shape) / grid.seconds,
        negative=mark_cells(value < 0),
        coarse=mark_cells(is_long),
        long=fragments(is_long),
        straddling=fragments(~is_long & (overlap < duration)),
    )


def _sum_by_cell(cell: Ints, values: Floats | Ints, shape: tuple[int, ...]) -> Floats:
    return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(float, copy=False)
