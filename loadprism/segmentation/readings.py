"""Validation of the matrices of readings that the segmentation methods take."""

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, as_floats, as_mask
from loadprism.timegrid.grid import TimeGrid


def as_readings(values: ArrayLike, grid: TimeGrid) -> Floats:
    """Validate a matrix of consumption (meters, intervals), in which NaN is a missing value."""
    matrix = as_floats(values)
    if matrix.ndim != 2 or matrix.shape[1] != len(grid):
        raise ValueError(f"values must have shape (rows, {len(grid)}), not {matrix.shape}.")
    if np.fmax.reduce(matrix, axis=None, initial=0) == np.inf:
        raise ValueError("values holds infinite numbers. Put NaN where a reading is missing.")
    if np.fmin.reduce(matrix, axis=None, initial=0) < 0:
        raise ValueError("values holds negative numbers. Clean the readings first.")
    return matrix


def usable_values(matrix: Floats, mask: ArrayLike | None = None) -> Bools:
    """Mark the values that are not NaN, and that `mask` allows."""
    return ~np.isnan(matrix) & as_mask(mask, matrix)
