"""Mean rates, in consumption per hour, of readings with missing values."""

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio, run_starts, sum_by
from loadprism.timegrid.grid import HOUR, TimeGrid

_MIN_MEAN_RUN_LENGTH = 8


def mean_rate(matrix: Floats, grid: TimeGrid) -> Floats:
    """Each meter's consumption per hour, over the values that are not NaN."""
    one_label = np.zeros(len(grid), int)
    return mean_rate_by(matrix, ~np.isnan(matrix), grid, one_label, 1)[:, 0]


def mean_rate_by(matrix: Floats, counted: Bools, grid: TimeGrid, labels: Ints, size: int) -> Floats:
    """Consumption per hour over each label's `counted` intervals: (meters, size), NaN for none."""
    consumption = matrix if counted.all() else np.where(counted, matrix, 0)
    return ratio(_sum_by_label(consumption, labels, size), hours_by(counted, grid, labels, size))


def total_hours(counted: Bools, grid: TimeGrid) -> Floats:
    """The duration, in hours, of each meter's `counted` intervals."""
    one_label = np.zeros(len(grid), int)
    return hours_by(counted, grid, one_label, 1)[:, 0]


def hours_by(counted: Bools, grid: TimeGrid, labels: Ints, size: int) -> Floats:
    """The duration, in hours, of each label's `counted` intervals: (meters, size)."""
    if counted.all():
        return np.tile(np.bincount(labels, grid.seconds, size) / HOUR, (len(counted), 1))
    seconds = np.where(counted, grid.seconds.astype(float), 0)
    return _sum_by_label(seconds, labels, size) / HOUR


def _sum_by_label(values: Floats, labels: Ints, size: int) -> Floats:
    firsts = np.flatnonzero(run_starts(labels))
    # Long runs of one label, such as days and months, are quicker to add up first.
    if len(firsts) < len(labels) / _MIN_MEAN_RUN_LENGTH:
        values, labels = np.add.reduceat(values, firsts, axis=1, dtype=float), labels[firsts]
    return sum_by(values, labels, size)
