"""Each interval's place in the calendar, on the local clock."""

import numpy as np

from loadprism._arrays import Ints
from loadprism.timegrid.grid import HOUR, TimeGrid

DAY_TYPES = ("workday", "saturday", "sunday")


def weekday(grid: TimeGrid) -> Ints:
    """Each interval's day of the week, with a holiday as a Sunday."""
    return np.where(grid.is_holiday, 6, grid.weekday)


def day_type(grid: TimeGrid) -> Ints:
    """Each interval's place in DAY_TYPES."""
    return (weekday(grid) - 4).clip(0)


def hour_of_day(grid: TimeGrid) -> Ints:
    """The hour on the wall clock in which each interval starts."""
    return grid.day_slot * grid.step // HOUR


def calendar_month(grid: TimeGrid) -> Ints:
    """Each interval's month; January is 0."""
    return grid.day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
