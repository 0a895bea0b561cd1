"""Readings with holes, and their mean use an hour."""

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, Ints, as_floats, as_mask, ratio, run_starts, sum_by
from loadprism.timegrid.calendar import hour_of_day
from loadprism.timegrid.grid import HOUR, TimeGrid


def as_readings(values: ArrayLike, grid: TimeGrid) -> Floats:
    """Validate use (meters, intervals), in which NaN is a hole."""
    matrix = as_floats(values)
    if matrix.ndim != 2 or matrix.shape[1] != len(grid):
        raise ValueError(f"values must have shape (rows, {len(grid)}), not {matrix.shape}.")
    if np.fmax.reduce(matrix, axis=None, initial=0) == np.inf:
        raise ValueError("values holds infinite numbers. Put NaN where a reading is missing.")
    if np.fmin.reduce(matrix, axis=None, initial=0) < 0:
        raise ValueError("values holds negative numbers. Clean the readings first.")
    return matrix


def usable(matrix: Floats, mask: ArrayLike | None = None) -> Bools:
    """The values that are there, and that `mask` allows."""
    return ~np.isnan(matrix) & as_mask(mask, matrix)


def mean_use(matrix: Floats, grid: TimeGrid) -> Floats:
    """Each meter's use an hour, over the values that are there."""
    return use_by(matrix, ~np.isnan(matrix), grid, np.zeros(len(grid), int), 1)[:, 0]


def use_by(matrix: Floats, counted: Bools, grid: TimeGrid, labels: Ints, size: int) -> Floats:
    """Use an hour over the `counted` intervals of each label; NaN where there are none."""
    use = matrix if counted.all() else np.where(counted, matrix, 0)
    return ratio(_totals(use, labels, size), hours_by(counted, grid, labels, size))


def hours_by(counted: Bools, grid: TimeGrid, labels: Ints, size: int) -> Floats:
    """How long the `counted` intervals of each label last."""
    if counted.all():
        return np.tile(np.bincount(labels, grid.seconds, size) / HOUR, (len(counted), 1))
    return _totals(counted * grid.seconds.astype(float), labels, size) / HOUR


def _totals(values: Floats, labels: Ints, size: int) -> Floats:
    firsts = np.flatnonzero(run_starts(labels))
    if len(firsts) < len(labels) / 8:  # days and months: runs are quicker to add up first
        values, labels = np.add.reduceat(values, firsts, axis=1, dtype=float), labels[firsts]
    return sum_by(values, labels, size)


def at_night(grid: TimeGrid, night_hours: tuple[int, int]) -> Bools:
    """Which intervals start in the night, which runs from one hour of the clock up to another."""
    start, end = night_hours
    if start not in range(25) or end not in range(25) or (end - start) % 24 == 0:
        raise ValueError(
            f"night_hours must be two different whole hours from 0 to 24, not {night_hours}."
        )
    return np.asarray((hour_of_day(grid) - start) % 24 < (end - start) % 24)


def quantile(values: Floats, level: float) -> Floats:
    """Each row's quantile of the values that are there; NumPy's own loops over rows with NaN."""
    place = level * (np.count_nonzero(~np.isnan(values), axis=1) - 1).clip(0)
    last, rows = int(np.ceil(place.max(initial=0))), np.arange(len(values))
    ordered = np.sort(np.partition(values, last, axis=1)[:, : last + 1], axis=1)
    below, above = (ordered[rows, side(place).astype(int)] for side in (np.floor, np.ceil))
    return np.asarray(below + (above - below) * (place % 1))
