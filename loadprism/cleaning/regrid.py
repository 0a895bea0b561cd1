"""Readings of any length, shared out over the intervals of a grid."""

from dataclasses import dataclass

import numpy as np

from loadprism._arrays import Bools, Floats, Ints
from loadprism.timegrid.grid import TimeGrid


@dataclass(frozen=True)
class Gridded:
    """Arrays of shape (meters, intervals)."""

    quantity: Floats
    covered: Floats  # the share of the interval that has readings
    negative: Bools  # a reading below zero went into the sum
    coarse: Bools  # a reading much longer than the interval went into the sum


def regrid(
    row: Ints, start: Ints, end: Ints, value: Floats, meters: int, grid: TimeGrid
) -> Gridded:
    """Give each interval its share, by time, of the readings that overlap it."""
    length = end - start
    first = grid.locate(start).clip(0, None)
    last = grid.locate(end - 1).clip(None, len(grid) - 1)
    pieces = (last - first + 1).clip(0, None)
    cell = first
    if (pieces != 1).any():
        reading = np.repeat(np.arange(len(row)), pieces)
        cell = first[reading] + np.arange(len(reading)) - (np.cumsum(pieces) - pieces)[reading]
        row, start, end = row[reading], start[reading], end[reading]
        value, length = value[reading], length[reading]
    overlap = np.minimum(end, grid.edges[cell + 1]) - np.maximum(start, grid.edges[cell])
    flat = row.astype(np.int64) * len(grid) + cell
    shape = (meters, len(grid))

    def total(weights: Floats | Ints) -> Floats:
        return np.bincount(flat, weights, meters * len(grid)).reshape(shape).astype(float)

    def touched(by: Bools) -> Bools:
        marks = np.zeros(shape, dtype=bool)
        marks.flat[flat[by]] = True
        return marks

    return Gridded(
        quantity=total(value * (overlap / length)),
        covered=total(overlap) / grid.seconds,
        negative=touched(value < 0),
        coarse=touched(length > 1.5 * grid.step),
    )
