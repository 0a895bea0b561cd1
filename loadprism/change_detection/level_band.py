"""The weekly level band of Chen (2014)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from loadprism._arrays import Bools, Floats, ratio
from loadprism._estimator import Estimator

LEAST_MEASURED = 0.5  # of a week; one that is mostly estimated is no evidence
_LIKE_WEEK = pd.Timedelta(weeks=52)


class LevelBand(Estimator):
    """A meter has changed if `min_weeks` weeks leave the band around the year before's level."""

    def __init__(self, lower: float = 0.8, upper: float = 1.25, min_weeks: int = 10) -> None:
        self.lower = lower
        self.upper = upper
        self.min_weeks = min_weeks

    def detect(self, levels: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
        """Compare each week with the one 52 weeks earlier.

        Both frames have a row a meter and a column a Monday; NaN is no evidence. The result has
        a row for each meter of `levels`: `changed` (missing with too few weeks to tell),
        `first_week` outside the band, `size` (the relative change from that week on, or over
        all weeks if unchanged), `weeks_compared` and `weeks_outside`.
        """
        mondays, now, before = _like_weeks(levels, previous)
        compared = np.isfinite(now) & np.isfinite(before)
        rows = count_weeks(compared, self._outside(now, before), mondays, self.min_weeks)
        counted = compared & ~(mondays < rows["first_week"].to_numpy()[:, None])
        size = ratio(now.sum(axis=1, where=counted), before.sum(axis=1, where=counted)) - 1
        rows.insert(2, "size", np.where(rows["changed"].notna(), size, np.nan))
        return rows.set_axis(levels.index)

    def evidence(self, levels: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
        """A row for each meter and week that `detect` compares, indexed by the meter."""
        mondays, now, before = _like_weeks(levels, previous)
        meter, week = np.nonzero(np.isfinite(now) & np.isfinite(before))
        now, before = now[meter, week], before[meter, week]
        columns = {
            "week_start": mondays[week],
            "difference": ratio(now, before) - 1,
            "outside": self._outside(now, before),
            "level": now,
            "previous_level": before,
        }
        return pd.DataFrame(columns, levels.index[meter])

    def _outside(self, now: Floats, before: Floats) -> Bools:
        return (now < self.lower * before) | (now > self.upper * before)


def count_weeks(
    compared: Bools, outside: Bools, mondays: NDArray[np.datetime64], least: int
) -> pd.DataFrame:
    """The thesis' rule: `least` weeks that differ are a change, and the first of them dates it."""
    outside = compared & outside
    changed = outside.sum(axis=1) >= least
    first = np.where(changed, (~np.logical_or.accumulate(outside, axis=1)).sum(axis=1), -1)
    return pd.DataFrame(
        {
            "changed": pd.arrays.BooleanArray(changed, mask=compared.sum(axis=1) < least),
            "first_week": np.append(mondays, np.datetime64("NaT", "s"))[first],
            "weeks_compared": compared.sum(axis=1),
            "weeks_outside": outside.sum(axis=1),
        }
    )


def _like_weeks(
    levels: pd.DataFrame, previous: pd.DataFrame
) -> tuple[NDArray[np.datetime64], Floats, Floats]:
    levels = levels.set_axis(pd.DatetimeIndex(levels.columns), axis=1).sort_index(axis=1)
    previous = previous.set_axis(pd.DatetimeIndex(previous.columns) + _LIKE_WEEK, axis=1)
    before = previous.reindex(index=levels.index, columns=levels.columns)
    return levels.columns.to_numpy(), levels.to_numpy(float), before.to_numpy(float)
