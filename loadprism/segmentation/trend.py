"""The moving-average trend of series with holes."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from loadprism._arrays import Bools, Floats, nearest_marked, ratio
from loadprism.timegrid.grid import TimeGrid

_LEAST_AROUND_VALUE, _LEAST_AROUND_HOLE = 0.25, 0.5
_SWEEPS = 8


def centred_average(values: Floats, order: int, mode: str = "reflect") -> Floats:
    """The moving average of `order` columns, centred on each; `mode` is SciPy's, for the ends."""
    average: Floats = uniform_filter1d(values, order, axis=1, mode=mode)
    if order % 2 == 0:  # an even order is centred by giving its two ends half weight
        average[:, :-1] = (average[:, :-1] + average[:, 1:]) / 2
    return average


def rough_season(logs: Floats, present: Bools, grid: TimeGrid) -> Floats:
    """Each slot's departure from its week's level: (meters, slots), of mean zero.

    `logs` is zero where not `present`. A slot with no value takes the mean of the same time on
    the other days, or zero.
    """
    slots, weeks = 7 * grid.slots_per_day, int(grid.week[-1]) + 1
    # A table of weeks by slots, in which autumn's doubled hour counts once.
    interval = np.full((weeks, slots), -1)
    interval[grid.week, grid.week_slot] = np.arange(len(grid))
    counts = (present.take(interval, axis=1) & (interval >= 0)).astype(float)
    table = logs.take(interval, axis=1) * counts
    in_week, in_slot = counts.sum(axis=2, keepdims=True), counts.sum(axis=1, keepdims=True)
    by_week, by_slot = table.sum(axis=2, keepdims=True), table.sum(axis=1, keepdims=True)

    # Levels and slots are fitted in turn, or nights lost in winter would look like low nights.
    season = np.zeros(in_slot.shape)
    for _ in range(_SWEEPS):
        levels = (by_week - counts @ season.swapaxes(1, 2)) / in_week.clip(1)
        season = (by_slot - levels.swapaxes(1, 2) @ counts) / in_slot.clip(1)

    season, seen = (x.reshape(len(logs), 7, -1) for x in (season, in_slot > 0))
    other_days = season.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1)
    season = np.where(seen, season, other_days).reshape(len(logs), slots)
    return np.asarray(season - season.mean(axis=1, keepdims=True))


def trend_with_holes(logs: Floats, present: Bools, season: Floats, grid: TimeGrid) -> Floats:
    """The centred weekly average of the values that are there, each less its slot's `season`.

    Where a window holds few values, it is a straight line between those that hold enough.
    """
    slots = season.shape[1]
    levels = (logs - season.take(grid.week_slot, axis=1)) * present
    share = centred_average(present.astype(float), slots, "constant")
    trend: Floats = centred_average(levels, slots, "constant") / share.clip(0.1 / slots)
    fullest = share.max(axis=1, keepdims=True)
    # Deep in a hole a window sees only the hole's edge, and would lag behind a straight line.
    enough = share >= _LEAST_AROUND_HOLE * fullest
    enough |= present & (share >= _LEAST_AROUND_VALUE * fullest)
    sparse = ~enough.all(axis=1)
    trend[sparse] = _bridged(trend[sparse], enough[sparse])
    return trend


def _bridged(trend: Floats, sound: Bools) -> Floats:
    wanted = rows, columns = np.nonzero(~sound)
    left, right = (side[wanted] for side in nearest_marked(sound))
    left, right = np.where(left < 0, right, left), np.where(right == sound.shape[1], left, right)
    slope = ratio(trend[rows, right] - trend[rows, left], right - left, fill=0)
    trend[wanted] = trend[rows, left] + slope * (columns - left)
    return trend
