"""What is clustered: which curve of a meter, and what its slots stand for."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.clustering.scaling import Scaling
from loadprism.segmentation.pattern_vectors import day_type_weights

Name: TypeAlias = Literal[
    "weekly_pattern", "average_week", "pattern_vector", "daily_year", "monthly_year"
]
WEEKS = ("weekly_pattern", "average_week")
YEARS = ("daily_year", "monthly_year")

_SEASON_MONTHS = 9
_LEAST_MONTHLY_SHARE = 0.1
_DAY_HARMONICS, _YEAR_HARMONICS = 8, 24


def default_name(commodity: str, months: int, monthly_share: float) -> Name:
    """What tells a commodity's customers apart, as far as the span and the meters' steps allow."""
    heats = commodity in ("gas", "heat")
    if monthly_share > 0.5:
        return "monthly_year"
    if commodity == "water":
        return "weekly_pattern"
    if months < _SEASON_MONTHS:
        return "average_week"
    if heats:
        return "monthly_year" if monthly_share >= _LEAST_MONTHLY_SHARE else "daily_year"
    return "pattern_vector"


def default_scaling(name: Name) -> Scaling:
    """As in each representation's paper."""
    return "standard" if name == "weekly_pattern" else "mean"


def calendar_slots(first_day: pd.Timestamp, days: int) -> tuple[int, ...]:
    """Each day's place by ISO week and weekday, so that other years' weekends line up."""
    calendar = pd.date_range(first_day, periods=days).isocalendar()
    return tuple((7 * (calendar["week"].astype(int) - 1) + calendar["day"] - 1).tolist())


@dataclass(frozen=True)
class Representation:
    """`slots` names each column by its place in the full curve, which any year and region share."""

    name: Name
    slots: tuple[int, ...]
    slots_per_day: int = 1
    day_types: int = 3

    def covered_by(self, curves: Floats) -> "Representation":
        """Without the slots that most of `curves` lack."""
        kept = np.isfinite(curves).mean(axis=0) >= 0.5
        if self.block:
            kept = kept.reshape(-1, self.block).all(axis=1).repeat(self.block)
        elif self.name == "daily_year":
            # Only the ends go, so that the days stay consecutive; the last may double the first.
            kept = np.maximum.accumulate(kept) & np.maximum.accumulate(kept[::-1])[::-1]
        return replace(self, slots=tuple(dict.fromkeys(np.array(self.slots)[kept].tolist())))

    def take(self, curves: Floats, own: "Representation") -> Floats:
        """`curves`, whose columns are those of `own`, on these slots; NaN where they lack one."""
        columns = {slot: column for column, slot in reversed(list(enumerate(own.slots)))}
        places = np.array([columns.get(slot, -1) for slot in self.slots], dtype=int)
        taken = curves[:, places]
        taken[:, places < 0] = np.nan
        return taken

    @property
    def weights(self) -> Floats:
        """How much time each slot stands for."""
        if self.name != "pattern_vector":
            return np.ones(len(self.slots))
        return day_type_weights(self.day_types, self.slots_per_day)[list(self.slots)]

    @property
    def block(self) -> int | None:
        """The length of a day, where the curve is made of separate typical days."""
        return self.slots_per_day if self.name == "pattern_vector" else None

    def harmonics(self, daily: int, weekly: int) -> tuple[tuple[float, int], ...]:
        """Periods and numbers of terms that suit the curve, given those of the weekly pattern."""
        day = self.slots_per_day
        if self.name in WEEKS:
            return (day, daily), (7 * day, weekly)
        if self.name == "pattern_vector":
            return ((day, _DAY_HARMONICS),)
        if self.name == "daily_year":
            return (7, 3), (365.25, _YEAR_HARMONICS)
        return ((len(self.slots), 6),)
