"""Intervals whose length a file states, and totals that stand among finer readings."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, run_starts
from loadprism.ingest.intervals import order_by_time, timeline
from loadprism.timegrid.clock import as_seconds, as_times, to_utc
from loadprism.timegrid.grid import DAY, HOUR, WEEK

_TOLERANCE = 0.01
_SLIGHT_OVERLAP = 0.05


def whole_spans(span: Ints) -> Ints:
    """An interval from 00:00 to 00:14, or to 00:14:59, lasts a quarter of an hour."""
    span = np.where((span > 0) & (span % 60 == 59), span + 1, span)
    return np.where((span > 0) & (span % 300 == 240), span + 60, span)


def end_dates_are_inclusive(series: Ints, start: Ints, span: Ints) -> bool | None:
    """Whether periods given by dates hold their last date; None if nothing shows it."""
    order = order_by_time(series, start)
    gap = (start[order][1:] - (start + span)[order][:-1])[~run_starts(series[order])[1:]]
    lead = int((gap == DAY).sum() + (span == 0).sum() - (gap == 0).sum())
    if not lead:  # whole months
        day = as_times(start).day
        lead = int((as_times(start + span + DAY).day == day).sum())
        lead -= int((as_times(start + span).day == day).sum())
    return lead > 0 if lead else None


def elapsed(wall: Ints, instants: Ints, span: Ints, timezone: str, end_stamps: bool) -> Ints:
    """Spans on the wall clock as true lengths; not above 0 where an end precedes its start."""
    rows = np.flatnonzero((span <= 0) | (span > HOUR))
    direction = -1 if end_stamps else 1
    first, last, _ = to_utc(wall[rows] + direction * span[rows], timezone)
    near, far = np.sort([direction * (end - instants[rows]) for end in (first, last)], axis=0)
    lengths = span.copy()
    lengths[rows] = np.where(near > 0, near, far)
    return lengths


def stamped_totals(series: Ints, wall: Ints, values: Floats) -> Ints:
    """Rows that share a reading's stamp, or stand at 23:59, and hold a day's or month's sum."""
    # Most files have no stamp twice but in the small hours, and none at 23:59.
    odd = np.flatnonzero((wall[1:] <= wall[:-1]) & (series[1:] == series[:-1]))
    back = wall[odd] % DAY, wall[odd + 1] % DAY
    in_the_night = (wall[odd] - wall[odd + 1] <= HOUR) & (back[0] <= 4 * HOUR) & (back[1] > 0)
    in_the_night &= back[1] <= back[0]
    if in_the_night.all() and (series[1:] >= series[:-1]).all() and (wall % DAY < DAY - 60).all():
        return odd[:0]
    order = order_by_time(series, wall)
    order = order[~np.isnan(values[order])]
    line, value, time = timeline(series[order], wall[order]), values[order], wall[order] % DAY
    fresh, is_edge = run_starts(line), run_starts(series[order])
    # Clocks change in the small hours, and double their stamps then.
    may_be_total = (time == 0) | (time > 4 * HOUR)
    late = (time >= DAY - 60) & (line - np.roll(line, 1) > 60)
    if not late.any() and (fresh | ~may_be_total).all():
        return order[:0]
    smallest = np.minimum.reduceat(value, np.flatnonzero(fresh))[np.cumsum(fresh) - 1]
    doubled = (value > smallest) & may_be_total
    at_an_edge = (is_edge | np.roll(is_edge, -1)) & (time == 0) & fresh & np.roll(fresh, -1)
    found = np.flatnonzero(doubled | late | at_an_edge)

    others = np.where(doubled | late, 0, value)
    sums, counts = (np.append(0, np.cumsum(part)) for part in (others, others > 0))
    day = line[found] - time[found]
    first_of_month = as_times(wall[order][found]).to_period("M").to_timestamp()
    months = [
        day - (wall[order] - time)[found] + as_seconds(first_of_month + pd.DateOffset(months=ahead))
        for ahead in (-1, 0, 1)
    ]
    windows = [(day, day + DAY), (day - DAY, day), months[:2], months[1:], (day, day + WEEK)]
    windows += [(day - WEEK, day), (day - WEEK + DAY, day + DAY)]
    is_total = np.zeros(len(found), bool)
    for number, (begin, stop) in enumerate(windows):
        for shift in (0, 1):  # start stamps, or end stamps
            low, high = np.searchsorted(line, [begin + shift, stop + shift])
            total = sums[high] - sums[low] - others[found] * ((low <= found) & (found < high))
            count = counts[high] - counts[low]
            is_total |= (count >= 4) & (np.abs(value[found] - total) <= _TOLERANCE * total)
            if number == 0:  # a day's total also counts the hours that the file lacks
                is_total |= (count >= 12) & (value[found] >= total) & ~at_an_edge[found]
    # One row that happens to equal a sum proves nothing unless its stamp is odd too.
    proven = np.isin(series[order][found], series[order][found[is_total & ~at_an_edge[found]]])
    return order[found[is_total & proven]]


def enclosing_totals(meter: Ints, file: Ints, start: Ints, end: Ints, values: Floats) -> Bools:
    """Intervals that enclose shorter ones of the same file, or others that add up to them."""
    order = order_by_time(meter, start)
    begins, ends = timeline(meter[order], start[order]), timeline(meter[order], end[order])
    inner = np.searchsorted(begins, begins, side="right").clip(max=len(order) - 1)
    encloses = (begins[inner] > begins) & (ends[inner] <= ends)
    encloses &= 2 * (ends - begins)[inner] <= ends - begins + HOUR * (ends - begins > DAY)
    sums = np.append(0, np.cumsum(np.where(encloses, 0, values[order])))
    total = sums[np.searchsorted(begins, ends)] - sums[np.searchsorted(begins, begins)]
    agrees = np.abs(values[order] - total) <= _TOLERANCE * np.abs(total)
    is_total = np.zeros(len(order), bool)
    is_total[order] = encloses & (agrees | (file[order][inner] == file[order]))
    return is_total


def abutting_ends(meter: Ints, start: Ints, end: Ints) -> Ints:
    """Ends moved to the next start where they just miss it, as bills do at a clock change."""
    order = order_by_time(meter, start)
    begins, ends = timeline(meter[order], start[order]), timeline(meter[order], end[order])
    following = np.searchsorted(begins, begins, side="right").clip(max=len(order) - 1)
    overlap, lengths = ends - begins[following], ends - begins
    slight = (overlap > 0) & (overlap <= _SLIGHT_OVERLAP * np.minimum(lengths, lengths[following]))
    slight |= (begins[following] > begins) & (np.abs(overlap) <= HOUR) & (lengths >= WEEK)
    cut = end.copy()
    cut[order[slight]] -= overlap[slight]
    return cut
