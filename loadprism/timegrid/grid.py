"""The time axis of a matrix of readings."""

from collections.abc import Container
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Ints
from loadprism.timegrid.clock import as_times, to_utc, to_wall

MINUTE = 60
HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY
MONTH = 2_629_800  # a twelfth of 365.25 days; stands for the calendar month

HOURS_PER_WEEK = 168
DAYS_PER_YEAR = 365.25

_EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """Consecutive intervals of one resolution. Build a grid with `TimeGrid.between`.

    `edges` are the n + 1 bounds in seconds since 1970, UTC. `step` is the resolution in seconds;
    with `DAY` and `MONTH` the intervals follow the local calendar, and so differ in length.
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
        """The shortest grid that covers `start` up to `end`; naive timestamps are local."""
        if step not in (DAY, MONTH) and (step <= 0 or HOUR % step):
            raise ValueError(f"step must divide an hour, or be DAY or MONTH, not {step} s.")
        first, last = (_utc_seconds(time, timezone) for time in (start, end))
        if last <= first:
            raise ValueError(f"end ({end}) must come after start ({start}).")
        wall = to_wall(np.array([first, last - 1]), timezone)
        if step <= HOUR:
            edges: Ints = np.arange(first - wall[0] % step, last + step, step)
        else:
            unit = "datetime64[D]" if step == DAY else "datetime64[M]"
            first_date, last_date = wall.astype("datetime64[s]").astype(unit).astype(np.int64)
            dates = np.arange(first_date, last_date + 2).astype(unit)
            midnights = dates.astype("datetime64[s]").astype(np.int64)
            edges = to_utc(midnights, timezone)[0]
        return cls(edges, step, timezone, holidays)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def starts(self) -> pd.DatetimeIndex:
        """When each interval starts, in the grid's time zone."""
        return as_times(self.edges[:-1]).tz_localize("UTC").tz_convert(self.timezone)

    @cached_property
    def seconds(self) -> Ints:
        """How long each interval lasts, in seconds."""
        return np.diff(self.edges)

    def with_step(self, step: int) -> "TimeGrid":
        """The grid of another resolution that covers this one."""
        first, last = as_times(self.edges[[0, -1]]).tz_localize("UTC")
        return TimeGrid.between(first, last, step, self.timezone, self.holidays)

    def locate(self, instants: Ints) -> Ints:
        """The index of the interval that holds each instant; outside 0 to n - 1 if none does."""
        if self.step <= HOUR:
            return (instants - int(self.edges[0])) // self.step
        return np.searchsorted(self.edges, instants, side="right") - 1

    @cached_property
    def _wall(self) -> Ints:
        return to_wall(self.edges[:-1], self.timezone)

    @property
    def slots_per_day(self) -> int:
        """The number of intervals in a day on which daylight saving time does not change."""
        return max(DAY // self.step, 1)

    @cached_property
    def day(self) -> Ints:
        """Each interval's local date, in days since 1970."""
        return self._wall // DAY

    @cached_property
    def day_slot(self) -> Ints:
        """Each interval's position in its day, counted from 00:00 local time."""
        return self._wall % DAY // self.step

    @cached_property
    def weekday(self) -> Ints:
        """Each interval's day of the week; Monday is 0."""
        return (self.day + _EPOCH_WEEKDAY) % 7

    @cached_property
    def week_slot(self) -> Ints:
        """Each interval's position in its week, counted from Monday 00:00 local time."""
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


def _utc_seconds(time: str | datetime, timezone: str) -> int:
    timestamp = pd.Timestamp(time)
    if timestamp.tzinfo is None:
        timestamp = timestamp.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return int(timestamp.timestamp())
