"""The shape of a long reading, such as a register's advance over a gap, whose total is known."""

import numpy as np

from loadprism._arrays import Bools, Floats
from loadprism.cleaning.regrid import COVERAGE_TOLERANCE, GriddedReadings
from loadprism.timegrid.grid import TimeGrid

# Each interval's weight is at least this share of an even spread of the unexpected consumption.
_WEIGHT_FLOOR = 0.25


def scale_to_totals(
    estimates: Floats,
    gridded: GriddedReadings,
    valid_fragments: Bools,
    valid_cells: Bools,
    grid: TimeGrid,
) -> Floats:
    """Scale `estimates` (meters, intervals) so that each valid long reading keeps its total.

    Only the cells of the `valid_fragments` of `gridded.long` are meaningful in the result. A cell
    at the end of a long reading also holds the rest of its interval: as read if it is one of the
    `valid_cells`, and else as estimated.
    """
    long, shape = gridded.long, estimates.shape
    share_of_cell = long.seconds / grid.seconds[long.cell % len(grid)]
    expected = estimates.flat[long.cell] * share_of_cell
    total = long.sum_by_reading(long.quantity).clip(0)
    # Without a floor, all unexpected consumption would go to the few hours expected above zero.
    unexpected = (total - long.sum_by_reading(expected)).clip(0)
    even_spread = unexpected * long.seconds / long.sum_by_reading(long.seconds.astype(float))
    weights = np.maximum(expected, _WEIGHT_FLOOR * even_spread)
    shaped = total * weights / long.sum_by_reading(weights).clip(np.finfo(float).tiny)

    other_readings = (gridded.quantity - long.sum_by_cell(long.quantity, shape)).clip(0)
    long_coverage = long.sum_by_cell(np.where(valid_fragments, share_of_cell, 0), shape)
    uncovered = 1 - np.where(valid_cells, gridded.covered, long_coverage)
    rest_read = np.where(valid_cells, other_readings, 0)
    rest_estimated = estimates * np.where(uncovered > COVERAGE_TOLERANCE, uncovered, 0)
    rest: Floats = rest_read + rest_estimated
    return long.sum_by_cell(np.where(valid_fragments, shaped, 0), shape) + rest
