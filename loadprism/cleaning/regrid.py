"""Readings of any length, shared out over the intervals of a grid."""

from dataclasses import dataclass

import numpy as np

from loadprism._arrays import Bools, Floats, Ints
from loadprism.timegrid.grid import TimeGrid


@dataclass(frozen=True)
class Pieces:
    """Some readings, cut at the grid's edges. The arrays have an entry for each piece."""

    reading: Ints  # numbered from 0; a reading's pieces are adjacent and in order
    cell: Ints  # the place in a flattened (meters, intervals) array
    seconds: Ints
    quantity: Floats  # the reading's share by time

    @property
    def rate(self) -> Floats:
        """The whole reading's use a second."""
        return self.quantity / self.seconds

    def over_reading(self, values: Floats | Bools) -> Floats:
        """For each piece, the sum of `values` over all the pieces of its reading."""
        return np.bincount(self.reading, values).astype(float)[self.reading]

    def by_cell(self, values: Floats | Ints, shape: tuple[int, ...]) -> Floats:
        """The sum of `values` in each cell."""
        return _sums(self.cell, values, shape)


@dataclass(frozen=True)
class Gridded:
    """Arrays of shape (meters, intervals), and the readings that lie in several intervals."""

    quantity: Floats
    covered: Floats  # the share of the interval that has readings
    negative: Bools  # a reading below zero went into the sum
    coarse: Bools  # a long reading went into the sum
    long: Pieces  # readings much longer than an interval, such as a register's advance in a gap
    straddling: Pieces  # the other readings that cross an edge


def regrid(
    row: Ints, start: Ints, end: Ints, value: Floats, meters: int, grid: TimeGrid
) -> Gridded:
    """Give each interval its share, by time, of the readings that overlap it."""
    length = end - start
    first = grid.locate(start).clip(0, None)
    last = grid.locate(end - 1).clip(None, len(grid) - 1)
    pieces = (last - first + 1).clip(0, None)
    cell, reading = first, np.arange(len(row))
    if (pieces != 1).any():
        reading = np.repeat(reading, pieces)
        cell = first[reading] + np.arange(len(reading)) - (np.cumsum(pieces) - pieces)[reading]
        row, start, end = row[reading], start[reading], end[reading]
        value, length = value[reading], length[reading]
    overlap = np.minimum(end, grid.edges[cell + 1]) - np.maximum(start, grid.edges[cell])
    flat = row.astype(np.int64) * len(grid) + cell
    shape = (meters, len(grid))
    quantity = value * (overlap / length)
    long = length > 1.5 * grid.step

    def touched(by: Bools) -> Bools:
        marks = np.zeros(shape, dtype=bool)
        marks.flat[flat[by]] = True
        return marks

    def taken(wanted: Bools) -> Pieces:
        at = np.flatnonzero(wanted)
        number = np.cumsum(np.diff(reading[at], prepend=-1) > 0) - 1
        return Pieces(number, flat[at], overlap[at], quantity[at])

    return Gridded(
        quantity=_sums(flat, quantity, shape),
        covered=_sums(flat, overlap, shape) / grid.seconds,
        negative=touched(value < 0),
        coarse=touched(long),
        long=taken(long),
        straddling=taken(~long & (overlap < length)),
    )


def _sums(cell: Ints, values: Floats | Ints, shape: tuple[int, ...]) -> Floats:
    return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape).astype(float, copy=False)
