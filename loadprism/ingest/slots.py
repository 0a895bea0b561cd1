"""The times of a day's numbered slots, such as hours 1 to 25."""

import numpy as np

from loadprism._arrays import Bools, Floats, Ints
from loadprism.timegrid.clock import to_utc
from loadprism.timegrid.grid import DAY, HOUR


def slot_length(count: int) -> int:
    """Seconds in a slot of a day that has about this many."""
    lengths = (HOUR, 1800, 900, 600)
    return next((length for length in lengths if count * length <= DAY + HOUR), 300)


def last_used_slots(day: Ints, values: Floats, timezone: str) -> Ints:
    """For a row a day: the last slot that is no padding. Only a long day's zeros count."""
    is_long = to_utc(day + DAY, timezone)[0] - to_utc(day, timezone)[0] > DAY
    used = np.where(is_long[:, None], ~np.isnan(values), np.abs(values) > 0)
    return np.asarray(values.shape[1] - 1 - used[:, ::-1].argmax(axis=1))


def slot_stamps(
    day: Ints, slot: Ints, slots_used: Ints, length: int, timezone: str, end_stamps: bool
) -> tuple[Ints, Bools, Bools]:
    """Each slot's stamp, whether that is UTC and not the wall clock, and whether the day has it.

    `day` is the day's start on the wall clock, and `slot` counts from 0. At a clock change, an
    export either counts on to 23 or 25, or numbers by the clock and so ends on 24 as ever.
    """
    first, following = (to_utc(wall, timezone)[0] for wall in (day, day + DAY))
    seconds = following - first
    counts_on = (seconds != DAY) & (slots_used * length != DAY)
    stamps = np.where(counts_on, first, day) + (slot + end_stamps) * length
    return stamps, counts_on, (slot >= 0) & (slot * length < np.where(counts_on, seconds, DAY))
