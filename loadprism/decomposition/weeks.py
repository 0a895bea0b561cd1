"""Curves relative to their week's mean."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, as_matrix, ratio, sum_by
from loadprism.timegrid.grid import TimeGrid


def normalise_by_week(values: ArrayLike, grid: TimeGrid) -> Floats:
    """Divide `values` (feeders, intervals) by each week's mean; a week with no load is NaN."""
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
        active_slots = grid.week_slot[~idle]
        sums = np.bincount(active_slots, curves[row, ~idle], minlength=slots)
        mean_week = ratio(sums, np.bincount(active_slots, minlength=slots), fill=1)
        curves[row, idle] = mean_week[grid.week_slot[idle]]
        # Part of a mean week does not have a mean of one.
        curves[row] = ratio(curves[row], weekly_levels(curves[[row]], grid)[0], fill=1)


@dataclass(frozen=True)
class WeeklyNormalisedCurves:
    """Feeders' curves as the decomposition takes them, with the `levels` they were divided by."""

    grid: TimeGrid
    values: Floats
    measured: Bools
    levels: Floats

    @classmethod
    def of(cls, power: Floats, measured: Bools, grid: TimeGrid) -> Self:
        """Normalise `power` by week. A week with no load is imputed, and counts as unmeasured."""
        levels = weekly_levels(power, grid)
        values = ratio(power, levels)
        measured = measured & np.isfinite(values)
        fill_idle_weeks(values, grid)
        return cls(grid, values, measured, levels.astype(np.float32))
