"""Deriving consumption from a cumulative register, despite dropouts, rollovers and resets."""

from enum import IntEnum

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, nearest_marked, run_starts

# Multiples of a meter's high rate, which is an upper quantile of its advances per second.
_MAX_PLAUSIBLE_FACTOR = 5
_RESET_FACTOR = 100
_SCREENING_QUANTILE = 0.9  # picks the registers to repair
_REPAIR_QUANTILE = 0.99
_MIN_RATES = 6  # with fewer, the high rate is unreliable
_MAX_ROLLOVER_SHARE = 0.1  # of the reading: the limit on an advance if the rate is unreliable
_BINARY_CAPACITIES = (2.0**16, 2.0**24, 2.0**32)
_MIN_FILL_FOR_ROLLOVER = 0.8  # of the register's capacity
_FLICKER_SHARE = 1e-4  # of the reading: a smaller fall is noise in the last digit


class RegisterEvent(IntEnum):
    """What happened to a register at one of its readings."""

    NONE = 0
    OUTLIER = 1  # excluded: the register later returned to its earlier course
    ROLLOVER = 2
    RESET = 3  # a new meter; the consumption since the previous reading is unknown
    STUCK = 4  # excluded: the last value is repeated until a jump makes up for it


def register_advances(
    series: Ints, instants: Ints, readings: Floats, scale: Floats
) -> tuple[Ints, Floats, Ints]:
    """Return each reading's previous valid row or -1, the advance since, and a RegisterEvent.

    Rows are sorted by series and time, with no instant twice. `scale` is the size of a 1 on the
    register's dial, in the unit of `readings`.
    """
    is_first = run_starts(series)
    previous = np.where(is_first, -1, np.arange(len(series)) - 1)
    advance = np.where(is_first, 0, readings - readings[previous])
    seconds = np.where(is_first, 1, instants - instants[previous])
    high_rate = _screening_rates(series, advance, seconds)
    events = np.zeros(len(series), np.int8)

    is_suspect = (advance < 0) | (advance > _MAX_PLAUSIBLE_FACTOR * high_rate * seconds)
    is_suspect |= (advance > 0) & (readings[previous] == 0)
    edges = np.append(np.flatnonzero(is_first), len(series))
    for index in np.unique(np.searchsorted(edges, np.flatnonzero(is_suspect), side="right") - 1):
        first = edges[index]
        rows = slice(first, edges[index + 1])
        before, dial_advance, events[rows] = _repair(instants[rows], readings[rows] / scale[first])
        previous[rows] = np.where(before < 0, -1, before + first)
        advance[rows] = dial_advance
        advance[rows] *= scale[first]
    return previous, advance, events


def _screening_rates(series: Ints, advance: Floats, seconds: Ints) -> Floats:
    """Give each row its series' high rate, which is infinite if the series never rises."""
    rising = advance > 0
    rates = pd.Series(advance[rising] / seconds[rising]).groupby(series[rising])
    high_rates = rates.quantile(_SCREENING_QUANTILE, "lower")
    return high_rates.reindex(series, fill_value=np.inf).to_numpy()


def _repair(instants: Ints, readings: Floats) -> tuple[Ints, Floats, Ints]:
    """Compute the results of `register_advances` for one faulty register, in its dial's units."""
    events = np.zeros(len(readings), np.int8)
    events[~_mark_inliers(readings)] = RegisterEvent.OUTLIER
    inliers = np.flatnonzero(events == RegisterEvent.NONE)
    times, values = instants[inliers], readings[inliers]
    change, seconds = np.diff(values), np.diff(times)
    # Between readings only minutes apart, ordinary consumption would give an extreme rate.
    seconds = np.maximum(seconds, np.median(seconds) if len(seconds) else 1)
    rates = np.sort((change / seconds)[change > 0])
    high_rate = np.inf
    if len(rates) > 1:
        high_rate = float(np.quantile(rates[:-1], _REPAIR_QUANTILE, method="lower"))
    is_rate_reliable = len(rates) >= _MIN_RATES
    max_plausible = _MAX_PLAUSIBLE_FACTOR * high_rate * seconds

    for fall in np.flatnonzero(change < 0):
        limit = max_plausible[fall] if is_rate_reliable else _MAX_ROLLOVER_SHARE * values[fall]
        change[fall] = _rollover_advance(values[fall], values[fall + 1], limit)
        event = RegisterEvent.RESET if np.isnan(change[fall]) else RegisterEvent.ROLLOVER
        events[inliers[fall + 1]] = event

    last_move = nearest_marked(run_starts(values))[0][:-1]
    seconds_unmoved = np.maximum(times[1:] - times[last_move], seconds)
    from_zero = values[:-1] == 0
    is_reset = change > _RESET_FACTOR * high_rate * np.where(from_zero, seconds, seconds_unmoved)
    is_reset &= is_rate_reliable | from_zero
    events[inliers[1:][is_reset]] = RegisterEvent.RESET
    for jump in np.flatnonzero(is_reset & from_zero):
        events[inliers[last_move[jump] : jump + 1]] = RegisterEvent.OUTLIER
    if is_rate_reliable:
        catches_up = (change > max_plausible) & (change <= high_rate * seconds_unmoved)
        for jump in np.flatnonzero(catches_up & ~is_reset):
            events[inliers[last_move[jump] + 1 : jump + 1]] = RegisterEvent.STUCK

    is_excluded = (events == RegisterEvent.OUTLIER) | (events == RegisterEvent.STUCK)
    previous = np.append(-1, nearest_marked(~is_excluded)[0][:-1])
    previous[is_excluded | (events == RegisterEvent.RESET)] = -1
    advance = np.zeros(len(readings))
    advance[inliers[1:]] = np.nan_to_num(change)
    return previous, advance, events


def _mark_inliers(readings: Floats) -> Bools:
    """Mark the readings that are part of neither a spike nor a dip.

    A fall ends a spike or starts a dip. If it could be either, the shorter one is excluded,
    unless the readings stay low afterwards.
    """
    is_inlier = np.ones(len(readings), bool)
    last_inlier = readings.copy()
    resume_at = 0
    for fall in (np.flatnonzero(np.diff(readings) < 0) + 1).tolist():
        top, bottom = last_inlier[fall - 1], readings[fall]
        if fall < resume_at or bottom >= top:
            continue
        dip_end = fall + _count_leading(readings[fall:] < top)
        spike_start = fall - _count_leading(last_inlier[fall - 1 :: -1] > bottom)
        dip, spike = slice(fall, dip_end), slice(spike_start, fall)
        drop, dip_length = top - bottom, dip_end - fall

        is_dip = dip_end < len(readings) and _is_dip(readings[fall : dip_end + 1], top)
        is_spike = spike_start > 0 and _max_rise(last_inlier[spike_start - 1 : fall]) >= drop / 2
        if is_spike and is_dip:
            stays_low = np.median(readings[fall : dip_end + dip_length + 3]) < top
            is_spike = stays_low or is_inlier[spike].sum() < dip_length
        is_flicker_or_zeros = drop < _FLICKER_SHARE * top or not readings[dip].any()
        if is_flicker_or_zeros and (is_dip or bottom != 0):
            is_spike = False

        if is_spike:
            is_inlier[spike] = False
            last_inlier[spike] = last_inlier[spike_start - 1]
        elif is_dip or is_flicker_or_zeros:
            is_inlier[dip] = False
            last_inlier[dip] = top
            resume_at = dip_end
    return is_inlier


def _is_dip(readings: Floats, top: float) -> bool:
    """Whether readings that fell from `top`, and regain it with their last, were a passing fault.

    A new meter, or one that rolled over, also passes the old value one day, but by advances that
    are small beside its fall.
    """
    if len(readings[:-1]) <= 2:
        return True
    drop = top - readings[0]
    return bool(_max_rise(readings) >= drop / 4 and readings[-1] < top + drop)


def _count_leading(marks: Bools) -> int:
    return len(marks) if marks.all() else int(marks.argmin())


def _max_rise(values: Floats) -> float:
    return float(np.diff(values).max())


def _rollover_advance(before: float, after: float, limit: float) -> float:
    """Return the advance if a rollover explains the fall with at most `limit`, or else NaN."""
    next_power_of_ten = 10.0 ** np.ceil(np.log10(max(before, 1) * (1 + 1e-12)))
    for capacity in (next_power_of_ten, *_BINARY_CAPACITIES):
        advance = capacity - before + after
        if _MIN_FILL_FOR_ROLLOVER * capacity <= before < capacity and 0 < advance <= limit:
            return float(advance)
    return np.nan
