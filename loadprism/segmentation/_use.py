"""Readings with holes, and their mean use an hour."""

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, Ints, as_mask, ratio, sum_by
from loadprism.timegrid.grid import HOUR, TimeGrid


def as_readings(values: ArrayLike, grid: TimeGrid) -> Floats:
    """Validate use (meters, intervals), in which NaN is a hole."""
    matrix = np.asarray(values)
    if matrix.dtype != np.float32:
        matrix = matrix.astype(np.float64, copy=False)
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
    return use_by(matrix, usable(matrix), grid, np.zeros(len(grid), int), 1)[:, 0]


def use_by(matrix: Floats, counted: Bools, grid: TimeGrid, labels: Ints, size: int) -> Floats:
    """Use an hour over the `counted` intervals of each label; NaN where there are none."""
    return ratio(
        sum_by(np.where(counted, matrix, 0), labels, size), hours_by(counted, grid, labels, size)
    )


def hours_by(counted: Bools, grid: TimeGrid, labels: Ints, size: int) -> Floats:
    """How long the `counted` intervals of each label last."""
    return sum_by(counted * (grid.seconds / HOUR), labels, size)


def calendar_month(grid: TimeGrid) -> Ints:
    """Each interval's month on the local clock; January is 0."""
    return grid.day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
