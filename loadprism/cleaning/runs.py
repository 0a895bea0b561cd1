"""Runs of one value that their meter's habits do not explain."""

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.timegrid.grid import HOUR, TimeGrid

_BASE_LOAD_SHARE = 0.1
_MOST_REPEATS = 0.25
_MOST_CHANCE = 1e-6
_MOST_ZEROS = 0.1


def find_stuck(values: Floats, measured: Bools, grid: TimeGrid, hours: float) -> Bools:
    """Mark runs of one positive value that last `hours`, where the meter seldom repeats itself.

    An empty building is flat at its base load, and a coarse meter repeats its low values. So a
    run is judged against the meter's readings up to its level, outside all such runs.
    """
    in_use = measured & (values > 0)
    repeats = _repeats(values, in_use)
    first, length = _long_runs(repeats, grid, hours)
    rows, row = np.unique(first // len(grid), return_inverse=True)
    evidence = (in_use & ~_marked(first, length, values.shape))[rows]

    # Each meter gets a stretch of one number line, so that one search serves them all.
    scale = 2 * np.abs(values[rows]).max(axis=1, keepdims=True)
    line = np.arange(len(rows))[:, None] + values[rows] / scale
    level = line[row, first % len(grid)]

    def count(among: Bools, *tops: Floats) -> list[Ints]:
        ordered = np.sort(line[among])
        return [np.searchsorted(ordered, top) - np.searchsorted(ordered, row) for top in tops]

    below, up_to = count(evidence, level - 1e-9, level + 1e-9)
    (repeated,) = count(evidence & repeats[rows], level + 1e-9)
    habit = (repeated + 1) / (up_to + 1)
    stuck = (
        (below > _BASE_LOAD_SHARE * evidence.sum(axis=1)[row])
        & (habit < _MOST_REPEATS)
        & ((length - 1) * np.log(habit) < np.log(_MOST_CHANCE))
    )
    return _marked(first[stuck], length[stuck], values.shape)


def find_zero_runs(
    values: Floats, measured: Bools, grid: TimeGrid, hours: float, spare_habits: bool
) -> Bools:
    """Mark runs of zeros that last `hours`.

    `spare_habits` leaves a meter alone that often reads zero outside the run too, as a storage
    heater's or a holiday home's does.
    """
    zero: Bools = measured & (values == 0)
    if not zero.any():
        return zero
    first, length = _long_runs(_repeats(values, zero), grid, hours)
    if spare_habits:
        row = first // len(grid)
        habit = ratio(zero.sum(axis=1)[row] - length, measured.sum(axis=1)[row] - length, fill=1)
        first, length = first[habit < _MOST_ZEROS], length[habit < _MOST_ZEROS]
    return _marked(first, length, values.shape)


def _repeats(values: Floats, among: Bools) -> Bools:
    """Mark each value that equals the one before, but for the rounding of a sum."""
    repeats = np.zeros(values.shape, dtype=bool)
    same = np.abs(np.diff(values)) <= 1e-9 * values[:, 1:]
    repeats[:, 1:] = same & among[:, 1:] & among[:, :-1]
    return repeats


def _long_runs(repeats: Bools, grid: TimeGrid, hours: float) -> tuple[Ints, Ints]:
    """The first cell, in the flattened array, and the length of each run that lasts `hours`."""
    first, last = np.flatnonzero(np.diff(repeats.ravel(), append=False)).reshape(-1, 2).T
    seconds = grid.edges[last % len(grid) + 1] - grid.edges[first % len(grid)]
    long = seconds >= hours * HOUR
    return first[long], (last - first + 1)[long]


def _marked(first: Ints, length: Ints, shape: tuple[int, ...]) -> Bools:
    marks = np.zeros(shape, dtype=bool)
    offsets = np.repeat(first - (np.cumsum(length) - length), length)
    marks.flat[offsets + np.arange(len(offsets))] = True
    return marks
