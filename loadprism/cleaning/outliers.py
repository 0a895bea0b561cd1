"""Validation rules for outliers: spikes, and readings above a fixed threshold."""

import numpy as np

from loadprism._arrays import Bools, Floats, run_starts
from loadprism.cleaning.regrid import GriddedReadings, ReadingFragments
from loadprism.timegrid.grid import HOUR, TimeGrid

_HIGHEST_DAYS_SHARE = 0.05
_NEIGHBOURS_PER_SIDE = 3
_ROUNDING_MARGIN = 1 + 1e-9


def find_spikes(gridded: GriddedReadings, ignored: Bools, grid: TimeGrid, factor: float) -> Bools:
    """Mark values above `factor` times both a high daily peak and the values around them.

    The reference is the 95th percentile of the daily peaks, because an oven is many times a
    home's mean and no fault. A long reading is validated as a whole, by its mean rate.
    """
    values = np.where(ignored, 0, gridded.quantity.clip(0))
    high_peak = _high_daily_peak(values, grid)
    limit = np.where(high_peak > 0, factor * high_peak, np.inf)

    spikes: Bools = values > limit[:, None]
    row, column = np.nonzero(spikes)
    # Mirrored at the ends, where repeating the edge would make a spike its own neighbour.
    mirrored = np.pad(np.arange(len(grid)), _NEIGHBOURS_PER_SIDE, mode="reflect")
    window = mirrored[column[:, None] + np.arange(2 * _NEIGHBOURS_PER_SIDE + 1)]
    local_median = np.median(values[row[:, None], window], axis=1)
    spikes[row, column] = values[row, column] > factor * local_median

    long = gridded.long
    long_limit = np.maximum(limit[long.cell // len(grid)], factor * _higher_neighbour(long, values))
    return _extend_to_readings(spikes, long.rate * grid.step > long_limit, gridded, grid)


def find_above_threshold(gridded: GriddedReadings, grid: TimeGrid, max_per_hour: float) -> Bools:
    """Mark values whose rate, over the time that was read, is above `max_per_hour`."""
    max_rate = _ROUNDING_MARGIN * max_per_hour / HOUR
    above: Bools = gridded.quantity > max_rate * gridded.covered * grid.seconds
    return _extend_to_readings(above, gridded.long.rate > max_rate, gridded, grid)


def _high_daily_peak(values: Floats, grid: TimeGrid) -> Floats:
    """Each meter's 95th percentile of daily peaks, over the days with consumption."""
    day_starts = np.flatnonzero(run_starts(grid.day))
    peaks = np.sort(np.maximum.reduceat(values, day_starts, axis=1))
    days = peaks.shape[1]
    days_with_consumption = (peaks > 0).sum(axis=1)
    # The remainder matters only on a grid of one day, whose only peak must not be skipped.
    skipped_days = np.ceil(_HIGHEST_DAYS_SHARE * days_with_consumption).astype(int) % days
    return np.asarray(peaks[np.arange(len(peaks)), days - 1 - skipped_days])


def _higher_neighbour(fragments: ReadingFragments, values: Floats) -> Floats:
    """For each fragment, the higher of the values just before and just after its reading."""
    row, column = np.divmod(fragments.cell, values.shape[1])
    is_first = run_starts(fragments.reading)
    is_last = np.roll(is_first, -1)
    # Padded with zeros, so that at an end of the grid the other side decides.
    padded = np.pad(values, ((0, 0), (1, 1)))
    before = padded[row[is_first], column[is_first]]
    after = padded[row[is_last], column[is_last] + 2]
    return np.asarray(np.maximum(before, after)[fragments.reading])


def _extend_to_readings(
    outliers: Bools, long_outliers: Bools, gridded: GriddedReadings, grid: TimeGrid
) -> Bools:
    """Extend the marks of `outliers`, in place, over the whole of the readings that caused them.

    `long_outliers` has an entry per fragment of `gridded.long`, and decides for long readings.
    """
    long, straddling = gridded.long, gridded.straddling
    # Otherwise the minutes that an outlier reaches into the next interval would count as measured.
    is_cause = outliers.flat[straddling.cell] & _dominates_interval(straddling, gridded, grid)
    outliers.flat[long.cell[_dominates_interval(long, gridded, grid)]] = False
    outliers.flat[straddling.cell[straddling.sum_by_reading(is_cause) > 0]] = True
    outliers.flat[long.cell[long_outliers]] = True
    return outliers


def _dominates_interval(
    fragments: ReadingFragments, gridded: GriddedReadings, grid: TimeGrid
) -> Bools:
    """Whether each fragment's rate is at least that of the rest of its interval."""
    seconds = gridded.covered.flat[fragments.cell] * grid.seconds[fragments.cell % len(grid)]
    interval_rate: Floats = gridded.quantity.flat[fragments.cell] / seconds
    return _ROUNDING_MARGIN * fragments.rate >= interval_rate
