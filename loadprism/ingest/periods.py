"""Intervals whose length a file states, as a duration or an end time. That length is a `span`."""

import numpy as np

from loadprism._arrays import Ints, run_starts
from loadprism.ingest.intervals import order_by_time, series_time_key
from loadprism.timegrid.clock import as_times, to_utc
from loadprism.timegrid.grid import DAY, HOUR, MINUTE, WEEK

_MAX_TRIMMED_SHARE = 0.05  # of the shorter of two overlapping intervals


def round_up_spans(span: Ints) -> Ints:
    """Add the last second or minute to spans such as 00:00 to 00:14:59, or 00:00 to 00:14."""
    span = np.where((span > 0) & (span % MINUTE == MINUTE - 1), span + 1, span)
    return np.where((span > 0) & (span % (5 * MINUTE) == 4 * MINUTE), span + MINUTE, span)


def end_dates_are_inclusive(series: Ints, start: Ints, span: Ints) -> bool | None:
    """Whether periods given by dates include their end date, or None if nothing shows it."""
    order = order_by_time(series, start)
    end = start + span
    is_same_series = ~run_starts(series[order])[1:]
    gap = (start[order][1:] - end[order][:-1])[is_same_series]
    inclusive_votes = int((gap == DAY).sum() + (span == 0).sum())
    exclusive_votes = int((gap == 0).sum())
    if inclusive_votes == exclusive_votes:
        # Prefer the convention under which more periods are whole months.
        day_of_month = as_times(start).day
        inclusive_votes = int((as_times(end + DAY).day == day_of_month).sum())
        exclusive_votes = int((as_times(end).day == day_of_month).sum())
    if inclusive_votes == exclusive_votes:
        return None
    return inclusive_votes > exclusive_votes


def elapsed_seconds(
    wall: Ints, instants: Ints, span: Ints, timezone: str, end_timestamps: bool
) -> Ints:
    """Convert spans of local time to true lengths, which differ at a daylight saving change.

    The length is zero or negative where an interval ends before it starts.
    """
    rows = np.flatnonzero((span <= 0) | (span > HOUR))
    direction = -1 if end_timestamps else 1
    earlier, later, _ = to_utc(wall[rows] + direction * span[rows], timezone)
    candidates = [direction * (other_end - instants[rows]) for other_end in (earlier, later)]
    shorter, longer = np.sort(candidates, axis=0)
    lengths = span.copy()
    lengths[rows] = np.where(shorter > 0, shorter, longer)
    return lengths


def align_ends(series: Ints, start: Ints, end: Ints) -> Ints:
    """Move each end to the next start if it just misses it, as at a daylight saving change."""
    order = order_by_time(series, start)
    starts = series_time_key(series[order], start[order])
    ends = series_time_key(series[order], end[order])
    following = np.searchsorted(starts, starts, side="right").clip(max=len(order) - 1)
    overlap, lengths = ends - starts[following], ends - starts
    max_overlap = _MAX_TRIMMED_SHARE * np.minimum(lengths, lengths[following])
    overlaps_slightly = (overlap > 0) & (overlap <= max_overlap)
    misses_by_dst = (starts[following] > starts) & (np.abs(overlap) <= HOUR) & (lengths >= WEEK)
    moves = overlaps_slightly | misses_by_dst
    aligned = end.copy()
    aligned[order[moves]] -= overlap[moves]
    return aligned
