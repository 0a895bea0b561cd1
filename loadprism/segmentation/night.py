"""The hours of the night, for the night share and the night flow."""

import numpy as np

from loadprism._arrays import Bools
from loadprism.timegrid.calendar import hour_of_day
from loadprism.timegrid.grid import TimeGrid

DEFAULT_NIGHT_HOURS = (22, 6)


def night_length(night_hours: tuple[int, int]) -> int:
    """The number of hours from the night's start to its end, which may be past midnight."""
    start, end = night_hours
    return (end - start) % 24


def is_night(grid: TimeGrid, night_hours: tuple[int, int]) -> Bools:
    """Mark the intervals that start in the night, which runs from one local hour up to another."""
    start, end = night_hours
    if start not in range(25) or end not in range(25) or night_length(night_hours) == 0:
        raise ValueError(
            f"night_hours must be two different whole hours from 0 to 24, not {night_hours}."
        )
    return np.asarray((hour_of_day(grid) - start) % 24 < night_length(night_hours))
