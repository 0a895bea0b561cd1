"""The weekly level band of Chen (2014)."""

import numpy as np
import pandas as pd

from loadprism._arrays import ratio
from loadprism._estimator import Estimator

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
        levels = levels.set_axis(pd.DatetimeIndex(levels.columns), axis=1).sort_index(axis=1)
        previous = previous.set_axis(pd.DatetimeIndex(previous.columns) + _LIKE_WEEK, axis=1)
        now = levels.to_numpy(float)
        before = previous.reindex(index=levels.index, columns=levels.columns).to_numpy(float)

        compared = np.isfinite(now) & np.isfinite(before)
        outside = compared & ((now < self.lower * before) | (now > self.upper * before))
        judged = compared.sum(axis=1) >= self.min_weeks
        changed = outside.sum(axis=1) >= self.min_weeks
        since_first = np.logical_or.accumulate(outside, axis=1)
        counted = compared & (since_first | ~changed[:, None])
        size = ratio(now.sum(axis=1, where=counted), before.sum(axis=1, where=counted)) - 1
        mondays = np.append(levels.columns.to_numpy(), np.datetime64("NaT", "s"))
        first = np.where(changed, (~since_first).sum(axis=1), -1)
        return pd.DataFrame(
            {
                "changed": pd.arrays.BooleanArray(changed, mask=~judged),
                "first_week": mondays[first],
                "size": np.where(judged, size, np.nan),
                "weeks_compared": compared.sum(axis=1),
                "weeks_outside": outside.sum(axis=1),
            },
            index=levels.index,
        )
