"""The plain estimates for intervals with no usable reading: straight lines and like days."""

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, nearest_marked, ratio, run_starts
from loadprism.timegrid.grid import TimeGrid

_LIKE_DAYS = 4
_SUNDAY = 6


def interpolate(rates: Floats, known: Bools, row: Ints, column: Ints) -> tuple[Floats, Ints]:
    """Straight-line estimates at the given cells, and how many intervals each gap lasts.

    A gap at either end takes the nearest known value. Each row needs at least one.
    """
    before, after = (side[row, column] for side in nearest_marked(known))
    length = after - before - 1
    before = np.where(before < 0, after, before)
    after = np.where(after == known.shape[1], before, after)
    progress = ratio(column - before, after - before, fill=0)
    return rates[row, before] * (1 - progress) + rates[row, after] * progress, length


def day_kinds(grid: TimeGrid) -> tuple[Ints, Ints]:
    """Each interval's day, counted from 0, and each day's weekday; a holiday is a Sunday."""
    firsts = run_starts(grid.day)
    return np.cumsum(firsts) - 1, np.where(grid.is_holiday, _SUNDAY, grid.weekday)[firsts]


def like_day_means(rates: Floats, known: Bools, row: Ints, column: Ints, grid: TimeGrid) -> Floats:
    """The mean at the same time on the nearest measured days of the same kind; else NaN."""
    day, kind = day_kinds(grid)
    interval_at = np.full((len(kind), grid.slots_per_day), -1)
    interval_at[day, grid.day_slot] = np.arange(len(grid))

    days = np.arange(len(kind))
    alike = kind[:, None] == kind
    by_nearness = np.argsort(np.where(alike, abs(days[:, None] - days), np.inf), kind="stable")

    total, count = np.zeros(len(row)), np.zeros(len(row))
    wanting = np.arange(len(row))
    for rank in range(1, int(alike.sum(axis=1).max())):
        gap_day = day[column[wanting]]
        donor_day = by_nearness[gap_day, rank]
        donor = interval_at[donor_day, grid.day_slot[column[wanting]]]
        usable = alike[gap_day, donor_day] & (donor >= 0) & known[row[wanting], donor]
        total[wanting] += np.where(usable, rates[row[wanting], donor], 0)
        count[wanting] += usable
        wanting = wanting[count[wanting] < _LIKE_DAYS]
    return ratio(total, count)
