"""The default detector: changes of level and shape, with p-values and false discovery control.

A history passes through these modules in order:

1. `weekly_means` averages it by week and by the bins of `time_of_week`.
2. `differences` compares each week with the matching week of the year before.
3. `change_point_test` finds the change points (`piecewise_fit`, from `scan` and
   `null_distribution`), attributes each to a year (`year_attribution`), and merges the segments
   between them into `candidate_changes`.
4. `false_discovery` selects the candidates that are reported.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from loadprism._arrays import ratio
from loadprism.change_detection.base import ChangeKind, Detector, Screened
from loadprism.change_detection.change_point_test import ChangePointTest
from loadprism.change_detection.differences import (
    YearlyDifferences,
    level_differences,
    shape_differences,
)
from loadprism.change_detection.effect_size import effect_size
from loadprism.change_detection.false_discovery import select_discoveries
from loadprism.change_detection.history import History
from loadprism.change_detection.weekly_means import WeeklyMeans

# The median meter has little noise and stands for many, so a smaller change of it is reported.
_REGION_SIZE_FACTOR = 0.5


class CalibratedDetector(Detector):
    """Tests each meter's weeks against the matching weeks a year before, for level and shape.

    A change alters the level by at least the fraction `min_level`, or moves at least the share
    `min_shape` of a week's consumption, and lasts at least `min_weeks`. Of the meters reported for
    each kind, at most `false_discovery_rate` are expected to be false alarms. After `fit`,
    `region_changes_` holds the changes of the median meter.
    """

    def __init__(
        self,
        false_discovery_rate: float = 0.05,
        min_level: float = 0.12,
        min_shape: float = 0.03,
        min_weeks: int = 6,
    ) -> None:
        self.false_discovery_rate = false_discovery_rate
        self.min_level = min_level
        self.min_shape = min_shape
        self.min_weeks = min_weeks

    def fit(self, histories: Iterable[History]) -> Self:
        """Estimate the region's mixture of noise models, and find the changes common to it."""
        if not 0 < self.false_discovery_rate < 1 or self.min_weeks < 1:
            raise ValueError("false_discovery_rate must be between 0 and 1, and min_weeks above 0.")
        blocks = []
        for history in histories:
            blocks.append(WeeklyMeans.from_history(history))
            mondays, lag = history.mondays, history.lag
        self._tests = {
            kind: ChangePointTest(
                kind, mondays, lag, self.min_weeks, min_size, significance=self.false_discovery_rate
            )
            for kind, min_size in self._min_sizes.items()
        }
        sample = WeeklyMeans.concatenate(blocks)
        median_meter = self._differences(sample.median_meter())
        self.region_changes_ = self._find_region_changes(median_meter)
        for kind, differences in self._differences(sample).items():
            region_weeks = self.region_changes_["first_week"][self.region_changes_["kind"] == kind]
            self._tests[kind].fit(differences, median_meter[kind], region_weeks)
        return self

    def screen(self, history: History) -> Screened:
        """Give each meter and kind a row for no change, and a row for each candidate change."""
        rows, weeks = [], []
        for kind, differences in self._differences(WeeklyMeans.from_history(history)).items():
            tested = self._tests[kind].run(differences)
            like_region = tested["own_size"].abs() < self._min_sizes[kind]
            is_regional = like_region & _overlaps_any(tested, self.region_changes_)
            tested.loc[is_regional.to_numpy(), "status"] = "regional"
            rows.append(tested)
            weeks.append(_weekly_evidence(history, differences, kind))
        return Screened(pd.concat(rows), pd.concat(weeks))

    def decide(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Keep the candidates that pass the Benjamini-Hochberg procedure over all these meters."""
        return select_discoveries(rows, self.false_discovery_rate)

    @property
    def _min_sizes(self) -> dict[ChangeKind, float]:
        return {"level": self.min_level, "shape": self.min_shape}

    def _differences(self, means: WeeklyMeans) -> dict[ChangeKind, YearlyDifferences]:
        max_transient = self._tests["level"].max_transient
        level = level_differences(means, max_transient)
        if not means.has_shape:
            return {"level": level}
        return {"level": level, "shape": shape_differences(means, level, max_transient)}

    def _find_region_changes(
        self, median_meter: dict[ChangeKind, YearlyDifferences]
    ) -> pd.DataFrame:
        tested = []
        for kind, differences in median_meter.items():
            test = self._tests[kind]
            region_test = replace(test, min_size=_REGION_SIZE_FACTOR * test.min_size)
            tested.append(region_test.run(differences))
        rows = select_discoveries(pd.concat(tested).assign(meter_id=0), self.false_discovery_rate)
        return rows[rows["first_week"].notna()].drop(columns="meter_id")


def _overlaps_any(rows: pd.DataFrame, region_changes: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the changes that share a week with a region's change of the same kind."""
    overlaps = pd.Series(False, rows.index)
    for _, change in region_changes.iterrows():
        starts_later = rows["first_week"] > change["last_week"]
        ends_earlier = rows["last_week"] < change["first_week"]
        same_kind = (rows["kind"] == change["kind"]) & rows["first_week"].notna()
        overlaps |= same_kind & ~(starts_later | ends_earlier)
    return overlaps


def _weekly_evidence(
    history: History, differences: YearlyDifferences, kind: ChangeKind
) -> pd.DataFrame:
    if kind == "level":
        size = ratio(differences.level, differences.previous_level) - 1
    else:
        size = effect_size(np.nan_to_num(differences.raw))
    columns = {
        "difference": size,
        "stray": ~differences.included,
        "level": differences.level,
        "previous_level": differences.previous_level,
    }
    return history.by_week(differences.compared, columns).assign(kind=kind)
