"""The use between a register's readings, through dropouts, rollovers and replacements."""

from enum import IntEnum

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, nearest_marked, run_starts

# Multiples of the meter's high rate, which is the 99th percentile of its rates.
_PLAUSIBLE, _ABSURD = 5, 100
_STEPS_FOR_A_RATE = 5
_BINARY_SIZES = (2.0**16, 2.0**24, 2.0**32)


class Event(IntEnum):
    """What happened at a reading."""

    NONE = 0
    OUT_OF_LINE = 1  # passed over: the register went back to where it was
    ROLLOVER = 2
    RESET = 3  # a new meter; what was used since the reading before is unknown
    HELD = 4  # passed over: a repeat of the last value, which a later jump makes up for


def register_advances(
    series: Ints, instants: Ints, readings: Floats, scale: Floats
) -> tuple[Ints, Floats, Ints]:
    """For each reading: the one that its interval starts at or -1, the use since, and an Event.

    Rows are sorted by series and time, with no instant twice. `scale` is the size of a 1 on the
    register's dial, in the unit of `readings`.
    """
    firsts = run_starts(series)
    previous = np.where(firsts, -1, np.arange(len(series)) - 1)
    advance = np.where(firsts, 0, readings - readings[previous])
    seconds = np.where(firsts, 1, instants - instants[previous])
    high = _high_rates(series, advance, seconds)
    events = np.zeros(len(series), np.int8)

    suspect = (advance < 0) | (advance > _PLAUSIBLE * high * seconds)
    suspect |= (advance > 0) & (readings[previous] == 0)
    edges = np.append(np.flatnonzero(firsts), len(series))
    for index in np.unique(np.searchsorted(edges, np.flatnonzero(suspect), side="right") - 1):
        own = slice(edges[index], edges[index + 1])
        before, advance[own], events[own] = _repair(instants[own], readings[own] / scale[own.start])
        previous[own] = np.where(before < 0, -1, before + own.start)
        advance[own] *= scale[own.start]
    return previous, advance, events


def _high_rates(series: Ints, advance: Floats, seconds: Ints) -> Floats:
    rising = advance > 0
    rates = pd.Series(advance[rising] / seconds[rising]).groupby(series[rising])
    return rates.quantile(0.9, "lower").reindex(series, fill_value=np.inf).to_numpy()


def _repair(instants: Ints, readings: Floats) -> tuple[Ints, Floats, Ints]:
    """One register with faults."""
    events = np.zeros(len(readings), np.int8)
    events[~_in_line(readings)] = Event.OUT_OF_LINE
    kept = np.flatnonzero(events == Event.NONE)
    times, values = instants[kept], readings[kept]
    step, seconds = np.diff(values), np.diff(times)
    # Readings minutes apart would make an ordinary draw look like a flood.
    seconds = np.maximum(seconds, np.median(seconds) if len(seconds) else 1)
    rates = np.sort((step / seconds)[step > 0])
    high = float(np.quantile(rates[:-1], 0.99, method="lower")) if len(rates) > 1 else np.inf
    is_sure = len(rates) > _STEPS_FOR_A_RATE

    for fall in np.flatnonzero(step < 0):
        most = _PLAUSIBLE * high * seconds[fall] if is_sure else 0.1 * values[fall]
        step[fall] = _past_the_last_digit(values[fall], values[fall + 1], most)
        events[kept[fall + 1]] = Event.RESET if np.isnan(step[fall]) else Event.ROLLOVER

    last_move = nearest_marked(run_starts(values))[0][:-1]
    since_move = np.maximum(times[1:] - times[last_move], seconds)
    from_zero = values[:-1] == 0
    absurd = step > _ABSURD * high * np.where(from_zero, seconds, since_move)
    absurd &= is_sure | from_zero
    events[kept[1:][absurd]] = Event.RESET
    for jump in np.flatnonzero(absurd & from_zero):
        events[kept[last_move[jump] : jump + 1]] = Event.OUT_OF_LINE
    caught_up = is_sure & (step > _PLAUSIBLE * high * seconds) & (step <= high * since_move)
    for jump in np.flatnonzero(caught_up & ~absurd):
        events[kept[last_move[jump] + 1 : jump + 1]] = Event.HELD

    passed_over = (events == Event.OUT_OF_LINE) | (events == Event.HELD)
    previous = np.append(-1, nearest_marked(~passed_over)[0][:-1])
    previous[passed_over | (events == Event.RESET)] = -1
    advance = np.zeros(len(readings))
    advance[kept[1:]] = np.nan_to_num(step)
    return previous, advance, events


def _in_line(readings: Floats) -> Bools:
    """Leave out each excursion, up or down, by the fewest readings that undo its fall."""
    kept = np.ones(len(readings), bool)
    level = readings.copy()  # the last kept value at each position
    resume = 0
    for fall in (np.flatnonzero(np.diff(readings) < 0) + 1).tolist():
        top, bottom = level[fall - 1], readings[fall]
        if fall < resume or bottom >= top:
            continue
        back = fall + _run_length(readings[fall:] < top)
        since = fall - _run_length(level[fall - 1 :: -1] > bottom)
        drop, low = top - bottom, readings[fall:back]
        # A new meter, or one that rolled over, also passes the old value one day, but in steps
        # that are small beside its fall.
        sank = back < len(readings) and (
            len(low) <= 2
            or (
                _largest_rise(readings[fall : back + 1]) >= drop / 4 and readings[back] < top + drop
            )
        )
        leapt = since > 0 and _largest_rise(level[since - 1 : fall]) >= drop / 2
        if leapt and sank:
            stays_low = np.median(readings[fall : back + len(low) + 3]) < top
            leapt = stays_low or kept[since:fall].sum() < len(low)
        is_sure = drop < 1e-4 * top or not low.any()  # a flicker of the last digit, or zeros
        if leapt and not (is_sure and (sank or bottom)):
            kept[since:fall], level[since:fall] = False, level[since - 1]
        elif sank or is_sure:
            kept[fall:back], level[fall:back], resume = False, top, back
    return kept


def _run_length(marks: Bools) -> int:
    return len(marks) if marks.all() else int(marks.argmin())


def _largest_rise(values: Floats) -> float:
    return float(np.diff(values).max())


def _past_the_last_digit(before: float, after: float, most: float) -> float:
    """The use if the dial rolled over and that makes at most `most`; else NaN."""
    decimal = 10.0 ** np.ceil(np.log10(max(before, 1) * (1 + 1e-12)))
    sizes = (size for size in (decimal, *_BINARY_SIZES) if size > before >= 0.8 * size)
    uses = (size - before + after for size in sizes)
    return next((use for use in uses if 0 < use <= most), np.nan)
