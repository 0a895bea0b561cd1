"""The time axis of a matrix of readings."""

from collections.abc import Container
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Ints
from loadprism.timegrid.clock import as_times, to_utc, to_wall

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY
MONTH = 2_629_800  # a twelfth of 365.25 days; stands for the calendar month

_EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """Consecutive intervals of one step. Build one with `TimeGrid.between`.

    `edges` are the n + 1 bounds in seconds since 1970, UTC.
    """

    edges: Ints
    step: int
    timezone: str
    holidays: Container[date] = field(default=frozenset(), repr=False)

    @classmethod
    def between(
        cls,
        start: str | datetime,
        end: str | datetime,
        step: int,
        timezone: str,
        holidays: Container[date] = frozenset(),
    ) -> "TimeGrid":
        """The shortest grid that covers `start` up to `end`; times with no zone are local."""
        if step not in (DAY, MONTH) and (step <= 0 or HOUR % step):
            raise ValueError(f"step must divide an hour, or be DAY or MONTH, not {step} s.")
        first, last = (_instant(time, timezone) for time in (start, end))
        if last <= first:
            raise ValueError(f"end ({end}) must come after start ({start}).")
        wall = to_wall(np.array([first, last - 1]), timezone)
        if step <= HOUR:
            edges: Ints = np.arange(first - wall[0] % step, last + step, step)
        else:
            unit = "datetime64[D]" if step == DAY else "datetime64[M]"
            low, high = wall.astype("datetime64[s]").astype(unit).astype(np.int64)
            dates = np.arange(low, high + 2).astype(unit)
            midnights = dates.astype("datetime64[s]").astype(np.int64)
            edges = to_utc(midnights, timezone)[0]
        return cls(edges, step, timezone, holidays)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def starts(self) -> pd.DatetimeIndex:
        """When each interval starts, in the grid's zone."""
        return as_times(self.edges[:-1]).tz_localize("UTC").tz_convert(self.timezone)

    @cached_property
    def seconds(self) -> Ints:
        """How long each interval lasts."""
        return np.diff(self.edges)

    def with_step(self, step: int) -> "TimeGrid":
        """The grid of another step that covers this one."""
        first, last = as_times(self.edges[[0, -1]]).tz_localize("UTC")
        return TimeGrid.between(first, last, step, self.timezone, self.holidays)

    def locate(self, instants: Ints) -> Ints:
        """The interval that holds each instant; outside 0..n-1 for those off the grid."""
        if self.step <= HOUR:
            return (instants - int(self.edges[0])) // self.step
        return np.searchsorted(self.edges, instants, side="right") - 1

    @cached_property
    def _wall(self) -> Ints:
        return to_wall(self.edges[:-1], self.timezone)

    @property
    def slots_per_day(self) -> int:
        """Intervals in a day without a clock change."""
        return max(DAY // self.step, 1)

    @cached_property
    def day(self) -> Ints:
        """Each interval's local date, in days since 1970."""
        return self._wall // DAY

    @cached_property
    def day_slot(self) -> Ints:
        """Each interval's place in its day by the wall clock."""
        return self._wall % DAY // self.step

    @cached_property
    def weekday(self) -> Ints:
        """Each interval's day of the week; Monday is 0."""
        return (self.day + _EPOCH_WEEKDAY) % 7

    @cached_property
    def week_slot(self) -> Ints:
        """Each interval's place in its week, counted from Monday 00:00 on the wall clock."""
        return self.weekday * self.slots_per_day + self.day_slot

    @cached_property
    def week(self) -> Ints:
        """Each interval's week, counted from the grid's first."""
        monday = self.day - self.weekday
        return np.asarray((monday - monday[0]) // 7)

    @cached_property
    def is_holiday(self) -> Bools:
        """Whether each interval starts on a public holiday."""
        days, index = np.unique(self.day, return_inverse=True)
        dates = days.astype("datetime64[D]").tolist()
        return np.array([day in self.holidays for day in dates], dtype=bool)[index]


def _instant(time: str | datetime, timezone: str) -> int:
    stamp = pd.Timestamp(time)
    if stamp.tzinfo is None:
        stamp = stamp.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return int(stamp.timestamp())
