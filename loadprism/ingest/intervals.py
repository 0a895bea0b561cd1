"""How long each reading lasts, and which reading stands where several overlap."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, nearest_marked, run_starts
from loadprism.timegrid.clock import as_seconds, as_times, to_utc, to_wall
from loadprism.timegrid.grid import DAY, HOUR, MONTH, WEEK

# Equal spacings prove a step only when they go on for long: a few could be lost readings.
_STEADY_COUNT = 6
_STEADY_SECONDS = 12 * HOUR
_USUAL_STEPS = np.array([60, 300, 600, 900, 1800, HOUR, DAY, WEEK, MONTH])


def nominal_step(seconds: Ints) -> Ints:
    """Lengths with the calendar's unevenness taken out: a 23-hour day is a DAY."""
    if np.max(seconds, initial=0) < DAY - HOUR:
        return np.array(seconds)
    step = np.where(np.abs(seconds - DAY) <= HOUR, DAY, seconds)
    step = np.where(np.abs(step - WEEK) <= HOUR, WEEK, step)
    return np.where((step >= 28 * DAY - HOUR) & (step <= 31 * DAY + HOUR), MONTH, step)


def usual_steps(series: Ints, lengths: Ints) -> Ints:
    """For intervals of uneven length, such as a register's: the step that each series keeps."""
    median = pd.Series(lengths).groupby(series).transform("median").to_numpy()
    nearest = _USUAL_STEPS[np.abs(np.log(median[:, None] / _USUAL_STEPS)).argmin(axis=1)]
    return np.where(np.abs(median - nearest) < 0.15 * nearest, nearest, median).astype(np.int64)


def are_apart(meter: Ints, start: Ints, end: Ints) -> bool:
    """Whether the rows are in order of meter and time, and none overlaps the next."""
    follows = (meter[1:] == meter[:-1]) & (start[1:] >= end[:-1])
    return bool((follows | (meter[1:] > meter[:-1])).all())


def interval_lengths(
    meter: Ints, file: Ints, instants: Ints, timezone: str, end_stamps: bool
) -> Ints:
    """Seconds that each reading covers; 0 for a meter with a single stamp.

    A file's own spacing decides where it is steady. Otherwise, as in a file of a few
    corrections, the meter's stamps from all files decide together.
    """
    # An end stamp is a start stamp with time running backwards.
    direction = -1 if end_stamps else 1
    forward = instants * direction
    gap, step = _spacing(np.cumsum(run_starts(meter, file)), forward, settle=False)
    if not step.all():
        unsure = np.isin(meter, meter[step == 0])
        pooled_gap, pooled_step = _spacing(meter[unsure], forward[unsure], settle=True)
        gap[unsure] = np.where(step[unsure] == 0, pooled_gap, gap[unsure])
        step[unsure] = np.where(step[unsure] == 0, pooled_step, step[unsure])

    adjoining = (gap > 0) & (gap < 1.5 * step)
    lengths = np.where(adjoining, gap, step)
    for size, offset in ((DAY, {"days": 1}), (WEEK, {"days": 7}), (MONTH, {"months": 1})):
        rows = ~adjoining & (step == size)
        if rows.any():
            wall = as_times(to_wall(instants[rows], timezone))
            moved = wall + direction * pd.DateOffset(**offset)  # type: ignore[arg-type]
            other_end = to_utc(as_seconds(moved), timezone)[0]
            lengths[rows] = np.abs(other_end - instants[rows])
    return lengths


def _spacing(series: Ints, stamps: Ints, settle: bool) -> tuple[Ints, Ints]:
    """Each row's distance to the next stamp of its series, and the step in force; 0 if unknown.

    With `settle`, a series that is never steady takes its median spacing.
    """
    line = timeline(series, stamps)
    if not (line[1:] > line[:-1]).all():
        _, first, place = np.unique(line, return_index=True, return_inverse=True)
        gap, step = _spacing(series[first], stamps[first], settle)
        return gap[place], step[place]
    gap = np.zeros_like(stamps)
    gap[:-1] = (stamps[1:] - stamps[:-1]) * (series[1:] == series[:-1])

    spacing = nominal_step(gap)
    firsts = np.flatnonzero(run_starts(series, spacing))
    counts = np.diff(firsts, append=len(spacing))
    run_owner, run_step = series[firsts], spacing[firsts]
    steady = (counts >= _STEADY_COUNT) & (counts * run_step >= _STEADY_SECONDS)
    step = np.zeros_like(run_step)
    for neighbour in reversed(nearest_marked(steady)):  # the steady run before has the last word
        index = neighbour.clip(0, len(steady) - 1)
        step = np.where(steady[index] & (run_owner[index] == run_owner), run_step[index], step)
    step = np.repeat(step, counts)

    if settle:
        known = (step == 0) & (gap > 0)
        median = pd.Series(spacing[known]).groupby(series[known]).quantile(0.5, "lower")
        step[step == 0] = median.reindex(series[step == 0], fill_value=0).to_numpy()
    return gap, step


def timeline(series: Ints, instants: Ints) -> Ints:
    """One number that orders by series and then by time."""
    return (series.astype(np.int64) << 36) + instants


def order_by_time(series: Ints, instants: Ints) -> Ints:
    """The stable order by series and time."""
    return np.argsort(timeline(series, instants), kind="stable")


def drop_overlaps(meter: Ints, start: Ints, end: Ints, values: Floats) -> tuple[Ints, Ints, Bools]:
    """Let the later row win wherever a meter's intervals overlap.

    Returns the rows that stand, by meter and time; for each row the one that displaced it, or
    -1; and whether a displaced row merely repeated that one.
    """
    standing = order_by_time(meter, start)
    displaced_by = np.full(len(meter), -1)
    while True:
        begins = timeline(meter[standing], start[standing])
        ends = timeline(meter[standing], end[standing])
        reach = np.maximum.accumulate(ends)
        clashes = np.flatnonzero(begins[1:] < reach[:-1])
        if not len(clashes):
            break
        holder = nearest_marked(ends == reach)[0][clashes]
        pairs = np.sort([standing[holder], standing[clashes + 1]], axis=0)
        displaced_by[pairs[0]] = pairs[1]
        standing = standing[displaced_by[standing] < 0]
    repeat = displaced_by >= 0
    winner = displaced_by[repeat]
    repeat[repeat] = (start[repeat] == start[winner]) & np.isclose(
        values[repeat], values[winner], 1e-9, 0
    )
    return standing, displaced_by, repeat
