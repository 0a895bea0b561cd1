"""Finding the daily, weekly and monthly subtotals that some exports mix with their readings."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, run_starts
from loadprism.ingest.intervals import order_by_time, series_time_key
from loadprism.timegrid.clock import as_seconds, as_times
from loadprism.timegrid.grid import DAY, HOUR, MINUTE, WEEK

_RELATIVE_TOLERANCE = 0.01
_LAST_MINUTE = DAY - MINUTE
# Daylight saving time ends by this time of night, and repeats an hour's timestamps when it does.
_LATEST_DST_CHANGE = 4 * HOUR
_MIN_READINGS_IN_SUM = 4
_MIN_READINGS_IN_INCOMPLETE_DAY = 12


def find_subtotals_by_timestamp(series: Ints, wall: Ints, values: Floats) -> Ints:
    """Return the rows that hold a period's sum, among rows that state no interval length.

    Such a row shares its timestamp with a reading, or is at 23:59. In a series that has those, a
    first or last row at midnight may be a subtotal too.
    """
    if _has_ordinary_timestamps(series, wall):
        return np.empty(0, np.intp)
    order = order_by_time(series, wall)
    order = order[~np.isnan(values[order])]
    series, wall, values = series[order], wall[order], values[order]
    keys, time_of_day = series_time_key(series, wall), wall % DAY
    is_new_time, is_new_series = run_starts(keys), run_starts(series)
    is_outside_dst_change = (time_of_day == 0) | (time_of_day > _LATEST_DST_CHANGE)
    at_last_minute = (time_of_day >= _LAST_MINUTE) & (keys - np.roll(keys, 1) > MINUTE)
    if not at_last_minute.any() and (is_new_time | ~is_outside_dst_change).all():
        return order[:0]

    smallest = np.minimum.reduceat(values, np.flatnonzero(is_new_time))[np.cumsum(is_new_time) - 1]
    exceeds_twin = (values > smallest) & is_outside_dst_change
    has_odd_timestamp = exceeds_twin | at_last_minute
    is_first_or_last = is_new_series | np.roll(is_new_series, -1)
    at_edge = is_first_or_last & (time_of_day == 0) & is_new_time & np.roll(is_new_time, -1)
    candidates = np.flatnonzero(has_odd_timestamp | at_edge)

    readings = np.where(has_odd_timestamp, 0, values)
    running_sum = np.append(0, np.cumsum(readings))
    running_count = np.append(0, np.cumsum(readings > 0))
    value, is_inner = values[candidates], ~at_edge[candidates]
    is_subtotal = np.zeros(len(candidates), bool)
    for period, (start, end) in _periods_around(keys[candidates], wall[candidates]).items():
        for shift in (0, 1):  # timestamps may mark starts or ends
            low, high = np.searchsorted(keys, [start + shift, end + shift])
            is_inside = (low <= candidates) & (candidates < high)
            candidate_part = np.where(is_inside, readings[candidates], 0)
            total = running_sum[high] - running_sum[low] - candidate_part
            count = running_count[high] - running_count[low]
            equals_total = np.abs(value - total) <= _RELATIVE_TOLERANCE * total
            is_subtotal |= equals_total & (count >= _MIN_READINGS_IN_SUM)
            if period == "same day":  # a day's total also counts the hours that the file lacks
                has_enough = count >= _MIN_READINGS_IN_INCOMPLETE_DAY
                is_subtotal |= has_enough & (value >= total) & is_inner
    # A first or last row may equal a sum by chance, so its series needs another subtotal.
    is_confirmed = np.isin(series[candidates], series[candidates[is_subtotal & is_inner]])
    return order[candidates[is_subtotal & is_confirmed]]


def _has_ordinary_timestamps(series: Ints, wall: Ints) -> bool:
    """Whether the rows are in order, but for the end of daylight saving, and none is at 23:59.

    Most files pass this test, which saves sorting them.
    """
    before_jump = np.flatnonzero((wall[1:] <= wall[:-1]) & (series[1:] == series[:-1]))
    jump = wall[before_jump] - wall[before_jump + 1]
    time_before, time_after = wall[before_jump] % DAY, wall[before_jump + 1] % DAY
    is_dst_end = (jump <= HOUR) & (time_before <= _LATEST_DST_CHANGE)
    is_dst_end &= (time_after > 0) & (time_after <= time_before)
    return bool(
        is_dst_end.all() and (series[1:] >= series[:-1]).all() and (wall % DAY < _LAST_MINUTE).all()
    )


def _periods_around(keys: Ints, wall: Ints) -> dict[str, tuple[Ints, Ints]]:
    """Return the start and end, as `series_time_key`s, of each period that a row may sum up."""
    midnight = keys - wall % DAY
    first_of_month = as_times(wall).to_period("M").to_timestamp()
    previous_month, this_month, next_month = (
        keys - wall + as_seconds(first_of_month + pd.DateOffset(months=months))
        for months in (-1, 0, 1)
    )
    return {
        "same day": (midnight, midnight + DAY),
        "previous day": (midnight - DAY, midnight),
        "same month": (this_month, next_month),
        "previous month": (previous_month, this_month),
        "week from that day": (midnight, midnight + WEEK),
        "week before that day": (midnight - WEEK, midnight),
        "week through that day": (midnight - WEEK + DAY, midnight + DAY),
    }


def mark_enclosing_subtotals(
    series: Ints, file: Ints, start: Ints, end: Ints, values: Floats
) -> Bools:
    """Mark intervals that enclose shorter ones, if those share their file or add up to them."""
    order = order_by_time(series, start)
    starts = series_time_key(series[order], start[order])
    ends = series_time_key(series[order], end[order])
    lengths = ends - starts
    following = np.searchsorted(starts, starts, side="right").clip(max=len(order) - 1)
    encloses = (starts[following] > starts) & (ends[following] <= ends)
    dst_allowance = np.where(lengths > DAY, HOUR, 0)
    encloses &= 2 * lengths[following] <= lengths + dst_allowance
    running_sum = np.append(0, np.cumsum(np.where(encloses, 0, values[order])))
    low, high = np.searchsorted(starts, starts), np.searchsorted(starts, ends)
    total = running_sum[high] - running_sum[low]
    equals_total = np.abs(values[order] - total) <= _RELATIVE_TOLERANCE * np.abs(total)
    is_subtotal = np.zeros(len(order), bool)
    is_subtotal[order] = encloses & (equals_total | (file[order][following] == file[order]))
    return is_subtotal
