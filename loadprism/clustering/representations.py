"""Representations: which of a meter's curves is clustered, and what its slots stand for."""

from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.segmentation.pattern_vectors import day_type_weights

RepresentationName: TypeAlias = Literal[
    "weekly_pattern", "average_week", "pattern_vector", "daily_year", "monthly_year"
]
Harmonics: TypeAlias = tuple[tuple[float, int], ...]

WEEKLY_REPRESENTATIONS = ("weekly_pattern", "average_week")
YEARLY_REPRESENTATIONS = ("daily_year", "monthly_year")
MIN_COVERAGE = 0.5  # the share of the meters that must have a slot for it to count

_TYPICAL_DAY_TERMS = 8
_DAILY_YEAR_HARMONICS = ((7, 3), (365.25, 24))
_MONTHLY_YEAR_TERMS = 6


def calendar_slots(first_day: pd.Timestamp, days: int) -> tuple[int, ...]:
    """Number each day by ISO week and weekday, so that weekends line up from year to year."""
    calendar = pd.date_range(first_day, periods=days).isocalendar()
    return tuple((7 * (calendar["week"].astype(int) - 1) + calendar["day"] - 1).tolist())


@dataclass(frozen=True)
class Representation:
    """The layout of a matrix of curves. Its fields are keys in a stored model's JSON.

    `slots` gives each column's position in the full curve, which all years and regions share.
    """

    name: RepresentationName
    slots: tuple[int, ...]
    slots_per_day: int = 1
    day_types: int = 3

    @classmethod
    def of_full_curves(
        cls, name: RepresentationName, day_types: int, columns: int, first_day: pd.Timestamp
    ) -> Self:
        """The layout of curves as segmentation gives them, for a year from `first_day`."""
        if name == "daily_year":
            return cls(name, calendar_slots(first_day, columns))
        if name in WEEKLY_REPRESENTATIONS:
            slots_per_day = columns // 7
        elif name == "pattern_vector":
            slots_per_day = columns // (12 * day_types)
        else:
            slots_per_day = columns // 12
        return cls(name, tuple(range(columns)), max(slots_per_day, 1), day_types)

    def covered_by(self, curves: Floats) -> "Representation":
        """Drop the slots that most of `curves` lack."""
        covered = np.isfinite(curves).mean(axis=0) >= MIN_COVERAGE
        if self.block:
            covered = covered.reshape(-1, self.block).all(axis=1).repeat(self.block)
        elif self.name == "daily_year":
            # Only the ends are dropped, so that the days stay consecutive.
            from_first = np.maximum.accumulate(covered)
            until_last = np.maximum.accumulate(covered[::-1])[::-1]
            covered = from_first & until_last
        # The last days of a year may have the same ISO week and weekday as the first.
        return replace(self, slots=tuple(dict.fromkeys(np.array(self.slots)[covered].tolist())))

    def align(self, curves: Floats, source: "Representation") -> Floats:
        """Rearrange `curves` from the slots of `source` to these; NaN where `source` lacks one."""
        first_column: dict[int, int] = {}
        for column, slot in enumerate(source.slots):
            first_column.setdefault(slot, column)
        columns = np.array([first_column.get(slot, -1) for slot in self.slots], dtype=int)
        aligned = curves[:, columns]
        aligned[:, columns < 0] = np.nan
        return aligned

    @property
    def weights(self) -> Floats:
        """How much time each slot stands for."""
        if self.name != "pattern_vector":
            return np.ones(len(self.slots))
        return day_type_weights(self.day_types, self.slots_per_day)[list(self.slots)]

    @property
    def block(self) -> int | None:
        """The slots in a day, where the curve is made of separate typical days."""
        return self.slots_per_day if self.name == "pattern_vector" else None

    def harmonics(self, daily: int, weekly: int) -> Harmonics:
        """Fourier periods and numbers of terms for the curve; a week has `daily` and `weekly`."""
        day = self.slots_per_day
        if self.name in WEEKLY_REPRESENTATIONS:
            return (day, daily), (7 * day, weekly)
        if self.name == "pattern_vector":
            return ((day, _TYPICAL_DAY_TERMS),)
        if self.name == "daily_year":
            return _DAILY_YEAR_HARMONICS
        return ((len(self.slots), _MONTHLY_YEAR_TERMS),)
