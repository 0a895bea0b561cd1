"""The resolution of a region's weekly patterns, and why a meter has no usable pattern."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from loadprism._arrays import Bools
from loadprism.segmentation.fourier import MIN_WEEKS
from loadprism.segmentation.weeks import is_whole_week
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

_RESOLUTION_NAMES = {HOUR: "hourly", DAY: "daily", MONTH: "monthly"}


def pattern_resolution(hourly_meters: int, daily_meters: int) -> int:
    """The resolution of a region's patterns: an hour, unless more of its meters are daily."""
    return HOUR if hourly_meters >= daily_meters else DAY


def grid_exclusion_reason(grid: TimeGrid, resolution: int) -> str | None:
    """Why meters on `grid` can have no weekly pattern at `resolution`, or None if they can."""
    if grid.step > resolution:
        readings, patterns = _RESOLUTION_NAMES[grid.step], _RESOLUTION_NAMES[resolution]
        return f"its readings are {readings}, and the patterns are {patterns}"
    if is_whole_week(grid).sum() < MIN_WEEKS:
        return f"a pattern needs {MIN_WEEKS} whole weeks"
    return None


def pattern_exclusion_reasons(has_consumption: Bools, is_flat: Bools) -> NDArray[Any]:
    """For each meter, why its fitted pattern cannot be clustered, or None if it can."""
    reasons = np.full(len(has_consumption), None)
    reasons[is_flat] = "its pattern is flat"
    reasons[~has_consumption] = "it has no consumption in any whole week"
    return reasons
