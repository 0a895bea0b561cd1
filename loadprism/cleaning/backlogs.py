"""Readings that hold all the use of the gap before them."""

import numpy as np

from loadprism._arrays import Floats, Ints
from loadprism.ingest.intervals import order_by_time

_ABOVE_HIGH_RATE = 2
# Times the mean use over the gap. Less is only part of a backlog; a winter week may well be more.
_LEAST, _MOST = 0.5, 3


def backlog_starts(row: Ints, start: Ints, end: Ints, value: Floats, earliest: int) -> Ints:
    """The readings' starts, with each backlog's moved back to the reading before it."""
    order = order_by_time(row, start)
    before, after = order[:-1], order[1:]
    has_gap = (row[before] == row[after]) & (start[after] > end[before]) & (end[before] >= earliest)
    before, after = before[has_gap], after[has_gap]
    if not len(after):
        return start
    length = end - start
    others = np.ones(len(row))
    others[after] = 0
    use, seconds = (np.bincount(row, others * part) for part in (value, length))
    expected = use[row[after]] / seconds[row[after]].clip(1) * (end[after] - end[before])
    fits = (value[after] > _LEAST * expected) & (value[after] < _MOST * expected)
    before, after = before[fits], after[fits]

    moved, rate, sorted_rows = start.copy(), value / length, row[order]
    for meter in np.unique(row[after]):
        own = order[slice(*np.searchsorted(sorted_rows, [meter, meter + 1]))]
        high = np.quantile(rate[own[others[own] > 0]], 0.99)
        found = (row[after] == meter) & (rate[after] > _ABOVE_HIGH_RATE * high)
        moved[after[found]] = end[before[found]]
    return moved
