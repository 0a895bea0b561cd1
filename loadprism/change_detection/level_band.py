"""The weekly level band of Chen (2014)."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from loadprism._arrays import Bools, Floats, ratio
from loadprism._estimator import Estimator
from loadprism.change_detection.history import WEEKS_A_YEAR

MIN_MEASURED_SHARE = 0.5  # of a week; one that is mostly imputed is no evidence


class LevelBand(Estimator):
    """Reports a meter whose level leaves a band around the year before's in `min_weeks` weeks."""

    def __init__(self, lower: float = 0.8, upper: float = 1.25, min_weeks: int = 10) -> None:
        self.lower = lower
        self.upper = upper
        self.min_weeks = min_weeks

    def detect(self, levels: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
        """Compare each week with the one 52 weeks earlier.

        Both frames have a row per meter and a column per Monday; NaN is no evidence. The result has
        a row for each meter of `levels`: `changed` (missing with too few weeks to tell),
        `first_week` outside the band, `size` (the relative change from that week on, or over
        all weeks if unchanged), `weeks_compared` and `weeks_outside`.
        """
        mondays, current, before = _matching_weeks(levels, previous)
        compared = np.isfinite(current) & np.isfinite(before)
        outside = self._is_outside(current, before)
        rows = apply_week_count_rule(compared, outside, mondays, self.min_weeks)
        before_change = mondays < rows["first_week"].to_numpy()[:, None]  # never, without a change
        counted = compared & ~before_change
        size = ratio(current.sum(axis=1, where=counted), before.sum(axis=1, where=counted)) - 1
        rows.insert(2, "size", np.where(rows["changed"].notna(), size, np.nan))
        return rows.set_axis(levels.index)

    def evidence(self, levels: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
        """Return a row for each meter and week that `detect` compares, indexed by the meter."""
        mondays, current, before = _matching_weeks(levels, previous)
        meter, week = np.nonzero(np.isfinite(current) & np.isfinite(before))
        current, before = current[meter, week], before[meter, week]
        columns = {
            "week_start": mondays[week],
            "difference": ratio(current, before) - 1,
            "outside": self._is_outside(current, before),
            "level": current,
            "previous_level": before,
        }
        return pd.DataFrame(columns, levels.index[meter])

    def _is_outside(self, current: Floats, before: Floats) -> Bools:
        return (current < self.lower * before) | (current > self.upper * before)


def measured_levels(weeks: pd.DataFrame) -> pd.DataFrame:
    """Pivot weekly rows, indexed by meter, to the frame that `LevelBand` takes.

    `weeks` has `week_start`, `level` and the share `measured`. A mostly imputed week becomes NaN.
    """
    levels = weeks["level"].where(weeks["measured"] >= MIN_MEASURED_SHARE)
    return weeks.assign(level=levels).pivot(columns="week_start", values="level")


def apply_week_count_rule(
    compared: Bools, outside: Bools, mondays: NDArray[np.datetime64], min_weeks: int
) -> pd.DataFrame:
    """Apply Chen's rule: `min_weeks` weeks that differ are a change, dated by the first of them."""
    outside = compared & outside
    changed = outside.sum(axis=1) >= min_weeks
    weeks_before_first = (~np.logical_or.accumulate(outside, axis=1)).sum(axis=1)
    mondays_then_none = np.append(mondays, np.datetime64("NaT", "s"))
    return pd.DataFrame(
        {
            "changed": pd.arrays.BooleanArray(changed, mask=compared.sum(axis=1) < min_weeks),
            "first_week": mondays_then_none[np.where(changed, weeks_before_first, -1)],
            "weeks_compared": compared.sum(axis=1),
            "weeks_outside": outside.sum(axis=1),
        }
    )


def _matching_weeks(
    levels: pd.DataFrame, previous: pd.DataFrame
) -> tuple[NDArray[np.datetime64], Floats, Floats]:
    """Return this year's Mondays, its levels, and the levels 52 weeks before each."""
    levels = levels.set_axis(pd.DatetimeIndex(levels.columns), axis=1).sort_index(axis=1)
    a_year_later = pd.DatetimeIndex(previous.columns) + pd.Timedelta(weeks=WEEKS_A_YEAR)
    before = previous.set_axis(a_year_later, axis=1).reindex(
        index=levels.index, columns=levels.columns
    )
    return levels.columns.to_numpy(), levels.to_numpy(float), before.to_numpy(float)
