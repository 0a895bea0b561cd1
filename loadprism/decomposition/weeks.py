"""Curves relative to their week's mean."""

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Floats, as_matrix, ratio, sum_by
from loadprism.timegrid.grid import TimeGrid


def normalise_by_week(values: ArrayLike, grid: TimeGrid) -> Floats:
    """Divide `values` (feeders, intervals) by each week's mean; a week with no use becomes NaN."""
    rates = as_matrix(values, "values", len(grid)) / grid.seconds
    return ratio(rates, weekly_levels(rates, grid))


def weekly_levels(rates: Floats, grid: TimeGrid) -> Floats:
    """The mean of each interval's week."""
    means = ratio(sum_by(rates, grid.week, int(grid.week[-1]) + 1), np.bincount(grid.week))
    return means[:, grid.week]


def fill_idle_weeks(curves: Floats, grid: TimeGrid) -> None:
    """Give each NaN week of normalised curves the feeder's mean week, in place."""
    slots = 7 * grid.slots_per_day
    for row in np.flatnonzero(np.isnan(curves).any(axis=1)):
        idle = np.isnan(curves[row])
        own = grid.week_slot[~idle]
        usual = ratio(np.bincount(own, curves[row, ~idle], slots), np.bincount(own, None, slots), 1)
        curves[row, idle] = usual[grid.week_slot[idle]]
        # Part of a mean week does not have a mean of one.
        curves[row] = ratio(curves[row], weekly_levels(curves[[row]], grid)[0], fill=1)
