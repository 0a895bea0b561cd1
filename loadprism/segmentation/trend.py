"""The moving-average trend of series with gaps."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from loadprism._arrays import Bools, Floats, nearest_marked, ratio
from loadprism.timegrid.grid import TimeGrid

# The coverage that a window needs, as a share of that of the meter's fullest window.
_MIN_COVERAGE_AT_VALUE = 0.25
_MIN_COVERAGE_IN_GAP = 0.5
_BACKFITTING_ROUNDS = 8


def centred_average(values: Floats, order: int, mode: str = "reflect") -> Floats:
    """The moving average of `order` columns, centred on each; `mode` is SciPy's, for the ends."""
    average: Floats = uniform_filter1d(values, order, axis=1, mode=mode)
    if order % 2 == 0:  # an even order is centred by giving its two ends half weight
        average[:, :-1] = (average[:, :-1] + average[:, 1:]) / 2
    return average


def weekly_trend(logs: Floats, present: Bools, grid: TimeGrid) -> tuple[Floats, Floats]:
    """The centred weekly average of each row, and the initial season that was removed for it.

    Only a meter with gaps needs that season to keep its trend unbiased; for others it is zero.
    """
    slots, has_gaps = 7 * grid.slots_per_day, ~present.all(axis=1)
    trend, season = np.empty(logs.shape), np.zeros((len(logs), slots))
    trend[~has_gaps] = centred_average(logs[~has_gaps], slots)
    if has_gaps.any():
        logs, present = logs[has_gaps], present[has_gaps]
        season[has_gaps] = initial_season(logs, present, grid)
        trend[has_gaps] = trend_across_gaps(logs, present, season[has_gaps], grid)
    return trend, season


def initial_season(logs: Floats, present: Bools, grid: TimeGrid) -> Floats:
    """Each slot's mean difference from its week's level: (meters, slots), of mean zero.

    `logs` is zero where not `present`. A slot with no value takes the mean of the same time on
    the other days, or zero.
    """
    slots, weeks = 7 * grid.slots_per_day, int(grid.week[-1]) + 1
    # A table of weeks by slots, in which the hour that daylight saving time repeats counts once.
    interval_at = np.full((weeks, slots), -1)
    interval_at[grid.week, grid.week_slot] = np.arange(len(grid))
    weights = (present.take(interval_at, axis=1) & (interval_at >= 0)).astype(float)
    weighted = logs.take(interval_at, axis=1) * weights
    week_counts = weights.sum(axis=2, keepdims=True)
    slot_counts = weights.sum(axis=1, keepdims=True)
    week_sums = weighted.sum(axis=2, keepdims=True)
    slot_sums = weighted.sum(axis=1, keepdims=True)

    # Levels and slots are fitted in turn, or nights lost in winter would look like low nights.
    season = np.zeros(slot_counts.shape)
    for _ in range(_BACKFITTING_ROUNDS):
        levels = (week_sums - weights @ season.swapaxes(1, 2)) / week_counts.clip(1)
        season = (slot_sums - levels.swapaxes(1, 2) @ weights) / slot_counts.clip(1)

    by_day = season.reshape(len(logs), 7, -1)
    has_value = (slot_counts > 0).reshape(by_day.shape)
    day_mean = by_day.sum(axis=1, keepdims=True) / has_value.sum(axis=1, keepdims=True).clip(1)
    season = np.where(has_value, by_day, day_mean).reshape(len(logs), slots)
    return np.asarray(season - season.mean(axis=1, keepdims=True))


def trend_across_gaps(logs: Floats, present: Bools, season: Floats, grid: TimeGrid) -> Floats:
    """The centred weekly average of the values that are `present`, each less its slot's `season`.

    Where a window holds few values, the trend is interpolated between windows that hold enough.
    """
    slots = season.shape[1]
    levels = np.where(present, logs - season.take(grid.week_slot, axis=1), 0)
    coverage = centred_average(present.astype(float), slots, "constant")
    smallest_divisor = 0.1 / slots  # below the coverage of a window with a single value
    trend: Floats = centred_average(levels, slots, "constant") / coverage.clip(smallest_divisor)
    max_coverage = coverage.max(axis=1, keepdims=True)
    # Deep in a gap a window sees only the gap's edge, and would lag behind a straight line.
    is_covered = coverage >= _MIN_COVERAGE_IN_GAP * max_coverage
    is_covered |= present & (coverage >= _MIN_COVERAGE_AT_VALUE * max_coverage)
    incomplete = ~is_covered.all(axis=1)
    trend[incomplete] = _interpolate_uncovered(trend[incomplete], is_covered[incomplete])
    return trend


def _interpolate_uncovered(trend: Floats, is_covered: Bools) -> Floats:
    rows, columns = np.nonzero(~is_covered)
    left, right = (nearest[rows, columns] for nearest in nearest_marked(is_covered))
    # At either end of a row, the nearest covered value holds.
    left = np.where(left < 0, right, left)
    right = np.where(right == is_covered.shape[1], left, right)
    slope = ratio(trend[rows, right] - trend[rows, left], right - left, fill=0)
    trend[rows, columns] = trend[rows, left] + slope * (columns - left)
    return trend
