"""Backlogs: readings that hold all the consumption of the gap before them."""

import numpy as np

from loadprism._arrays import Floats, Ints
from loadprism.ingest.intervals import order_by_time

# A backlog's rate is more than this multiple of a high quantile of the meter's other rates.
_HIGH_RATE_FACTOR = 2
_HIGH_RATE_QUANTILE = 0.99
# A backlog's size over the meter's mean consumption in the time of the gap. Less is only part of
# a backlog; the maximum is generous because a winter week can be far above the mean.
_MIN_SIZE, _MAX_SIZE = 0.5, 3


def backlog_starts(row: Ints, start: Ints, end: Ints, value: Floats, earliest: int) -> Ints:
    """The readings' starts, with each backlog's moved back to the end of the reading before it.

    The arrays have an entry per reading, and `row` numbers its meter. Gaps that begin before
    `earliest` are ignored.
    """
    order = order_by_time(row, start)
    before, after = order[:-1], order[1:]
    has_gap = (row[before] == row[after]) & (start[after] > end[before]) & (end[before] >= earliest)
    before, after = before[has_gap], after[has_gap]
    if not len(after):
        return start

    duration = end - start
    is_ordinary = np.ones(len(row), dtype=bool)
    is_ordinary[after] = False
    consumption = np.bincount(row, np.where(is_ordinary, value, 0))
    seconds = np.bincount(row, np.where(is_ordinary, duration, 0))
    mean_rate = consumption[row[after]] / seconds[row[after]].clip(1)
    expected = mean_rate * (end[after] - end[before])
    fits_gap = (value[after] > _MIN_SIZE * expected) & (value[after] < _MAX_SIZE * expected)
    before, after = before[fits_gap], after[fits_gap]

    new_start, rate, sorted_rows = start.copy(), value / duration, row[order]
    for meter in np.unique(row[after]):
        first, stop = np.searchsorted(sorted_rows, [meter, meter + 1])
        readings = order[first:stop]
        high_rate = np.quantile(rate[readings[is_ordinary[readings]]], _HIGH_RATE_QUANTILE)
        is_backlog = (row[after] == meter) & (rate[after] > _HIGH_RATE_FACTOR * high_rate)
        new_start[after[is_backlog]] = end[before[is_backlog]]
    return new_start
