"""Each interval's place in the calendar, in local time."""

import numpy as np

from loadprism._arrays import Ints
from loadprism.timegrid.grid import HOUR, TimeGrid

DAY_TYPES = ("workday", "saturday", "sunday")
FRIDAY, SATURDAY, SUNDAY = 4, 5, 6  # Monday is 0


def weekday(grid: TimeGrid) -> Ints:
    """Each interval's day of the week, with a holiday as a Sunday."""
    return np.where(grid.is_holiday, SUNDAY, grid.weekday)


def day_type(grid: TimeGrid) -> Ints:
    """Each interval's index into `DAY_TYPES`; a holiday is a Sunday."""
    return (weekday(grid) - FRIDAY).clip(0)


def hour_of_day(grid: TimeGrid) -> Ints:
    """The local hour in which each interval starts."""
    return grid.day_slot * grid.step // HOUR


def calendar_month(grid: TimeGrid) -> Ints:
    """Each interval's month; January is 0."""
    return grid.day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
