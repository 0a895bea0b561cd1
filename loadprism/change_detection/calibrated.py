"""Changes of level and shape, with p-values and a bound on the false discovery rate."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from loadprism._arrays import ratio
from loadprism.change_detection.base import Detector, Screened
from loadprism.change_detection.departures import size_of
from loadprism.change_detection.discoveries import during, keep_discoveries
from loadprism.change_detection.evidence import Evidence, Kind, level_evidence, shape_evidence
from loadprism.change_detection.history import History
from loadprism.change_detection.judge import Judge
from loadprism.change_detection.weekly import Weekly

_REGION_SHARE = 0.5  # of a meter's least size: a median has little noise, and much weight


class CalibratedDetector(Detector):
    """Tests each meter's weeks against their likes a year before, for level and for shape.

    A change has a relative size of `min_level`, or moves the share `min_shape` of a week's use,
    and lasts `min_weeks`. Of the meters reported for each kind, at most `false_discovery_rate`
    are expected to be false alarms. After `fit`: `region_changes_`, those of the median meter.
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
        """Learn the region's noise and its common shift."""
        if not 0 < self.false_discovery_rate < 1 or self.min_weeks < 1:
            raise ValueError("false_discovery_rate must be between 0 and 1, and min_weeks above 0.")
        parts = []
        for history in histories:
            parts.append(Weekly.of(history))
            layout = history.mondays, history.lag, self.min_weeks
        self._judges = {
            kind: Judge(kind, *layout, size, self.false_discovery_rate)
            for kind, size in self._least_sizes.items()
        }
        weekly = Weekly.joined(parts)
        median = self._evidence(weekly.median_meter())
        rows = pd.concat(
            replace(judge, min_size=_REGION_SHARE * judge.min_size).rows(median[kind])
            for kind, judge in self._judges.items()
            if kind in median
        )
        rows = keep_discoveries(rows.assign(meter_id=0), self.false_discovery_rate)
        self.region_changes_ = shifts = rows[rows["first_week"].notna()].drop(columns="meter_id")
        for kind, evidence in self._evidence(weekly).items():
            first_weeks = shifts["first_week"][shifts["kind"] == kind]
            self._judges[kind].learn(evidence, median[kind], first_weeks)
        return self

    def screen(self, history: History) -> Screened:
        """Each meter as if it had not changed, and each departure that is large and long enough."""
        rows, weeks = [], []
        for kind, evidence in self._evidence(Weekly.of(history)).items():
            own = self._judges[kind].rows(evidence)
            follows = own["own_size"].abs() < self._least_sizes[kind]
            own.loc[(follows & during(own, self.region_changes_)).to_numpy(), "status"] = "regional"
            rows.append(own)
            level = ratio(evidence.now, evidence.before) - 1
            by_week = {
                "difference": level if kind == "level" else size_of(np.nan_to_num(evidence.plain)),
                "stray": ~evidence.used,
                "level": evidence.now,
                "previous_level": evidence.before,
            }
            weeks.append(history.by_week(evidence.compared, by_week).assign(kind=kind))
        return Screened(pd.concat(rows), pd.concat(weeks))

    def decide(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Keep the departures that pass Benjamini and Hochberg's rule over all these meters."""
        return keep_discoveries(rows, self.false_discovery_rate)

    @property
    def _least_sizes(self) -> dict[Kind, float]:
        return {"level": self.min_level, "shape": self.min_shape}

    def _evidence(self, weekly: Weekly) -> dict[Kind, Evidence]:
        stray = self._judges["level"].stray
        level = level_evidence(weekly, stray)
        if weekly.now.shape[2] == 1:
            return {"level": level}
        return {"level": level, "shape": shape_evidence(weekly, level, stray)}
