"""Load profiles that describe a change: since it, during it, and through its year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from loadprism._arrays import Floats, ratio
from loadprism.change_detection.history import WEEKS_A_YEAR
from loadprism.timegrid.grid import DAY, HOUR, HOURS_PER_WEEK, TimeGrid


@dataclass(frozen=True)
class SinceChange:
    """Readings that are NaN before each meter's change, with their span and mean load since."""

    values: Floats
    weeks: Floats
    mean_load: Floats


def readings_since(
    values: Floats, grid: TimeGrid, first_days: NDArray[np.datetime64]
) -> SinceChange:
    """Keep the intervals whose middle day is on or after each meter's first day."""
    middle_days = grid.day + grid.step // DAY // 2
    is_since = middle_days >= first_days.astype("datetime64[D]").astype(int)[:, None]
    since = np.where(is_since, values, np.nan)
    hours = np.where(is_since, grid.seconds, 0).sum(axis=1) / HOUR
    return SinceChange(since, hours / HOURS_PER_WEEK, ratio(np.nansum(since, axis=1), hours))


def average_weeks_during(
    weeks: pd.DataFrame, previous: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp
) -> tuple[Floats, Floats] | None:
    """One meter's average week of load during a change, and in the matching weeks a year before.

    Both frames have a `level` and a `curve` of mean one, and are indexed by this year's Mondays.
    `first` and `last` are NaT for an open end. The result is None if the years share no week of
    the change, or differ in resolution.
    """
    mondays = weeks.index.intersection(previous.index)
    mondays = mondays[~(mondays < first) & ~(mondays > last)]
    if mondays.empty:
        return None
    current, before = _average_week(weeks.loc[mondays]), _average_week(previous.loc[mondays])
    return (current, before) if len(current) == len(before) else None


def levels_by_week(levels: "pd.Series[float]", year_start: pd.Timestamp) -> Floats:
    """Interpolate levels, indexed by date, at the 52 weeks from `year_start`; NaN outside them."""
    weeks = ((pd.DatetimeIndex(levels.index) - year_start) / pd.Timedelta(weeks=1)).to_numpy()
    return np.asarray(np.interp(np.arange(WEEKS_A_YEAR), weeks, levels, np.nan, np.nan))


def _average_week(weeks: pd.DataFrame) -> Floats:
    return ratio(weeks["level"].to_numpy() @ np.stack(weeks["curve"].tolist()), len(weeks))
