"""The change detection methods that a study can name, behind one interface.

To add a method, list it in `CHANGE_METHODS`. A subclass of `Detector` can use `run_on_weeks`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from loadprism._arrays import Floats
from loadprism._estimator import Estimator
from loadprism.change_detection.base import ChangeKind, Detector
from loadprism.change_detection.calibrated import CalibratedDetector
from loadprism.change_detection.centroids import DailyClass, WeeklyMembership
from loadprism.change_detection.level_band import LevelBand
from loadprism.change_detection.reclassification import Reclassification
from loadprism.timegrid.grid import MONTH


@dataclass(frozen=True)
class PairedVectors:
    """Both years' pattern vectors of the meters `ids`, and their mean load in the earlier year."""

    ids: "pd.Index[str]"
    current: Floats
    previous: Floats
    previous_load: Floats


class ComparedYears(Protocol):
    """A region's meters in this year and the one before, in the forms that the methods read."""

    @property
    def resolutions(self) -> Sequence[int]:
        """The resolutions at which meters are compared, in seconds, the commonest first."""

    def fit_and_screen(self, detector: Detector, resolution: int) -> pd.DataFrame:
        """Fit on a sample of this resolution's meters, screen them all, and store the evidence."""

    def weekly_levels(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return this year's and last year's levels by meter (rows) and Monday (columns)."""

    def pattern_vectors(self) -> PairedVectors:
        """Return the pattern vectors of the meters that have one in both years."""

    def store_evidence(self, weeks: pd.DataFrame) -> None:
        """Store rows of weekly evidence that did not come from `fit_and_screen`."""


@dataclass(frozen=True)
class MethodResult:
    """A method's rows of `changes`, and the changes common to the region if it looks for those.

    A meter that the method cannot take at all has no row.
    """

    rows: pd.DataFrame
    region_changes: pd.DataFrame | None = None


@dataclass(frozen=True)
class ChangeMethod:
    """An estimator class, the `kinds` of change that it finds, and how to `run` an instance."""

    estimator: type[Estimator]
    kinds: tuple[ChangeKind, ...]
    run: Callable[[Any, ComparedYears], MethodResult]


def _run_calibrated(detector: CalibratedDetector, years: ComparedYears) -> MethodResult:
    if not years.resolutions:
        return MethodResult(pd.DataFrame())
    commonest, *others = years.resolutions
    rows = [years.fit_and_screen(detector, commonest)]
    region_changes = detector.region_changes_  # the next fit replaces them
    rows += [years.fit_and_screen(detector, resolution) for resolution in others]
    return MethodResult(detector.decide(pd.concat(rows)), region_changes)


def run_on_weeks(detector: Detector, years: ComparedYears) -> MethodResult:
    """Run a detector on every meter that has daily or finer readings."""
    resolutions = [resolution for resolution in years.resolutions if resolution != MONTH]
    if not resolutions:
        return MethodResult(pd.DataFrame())
    rows = [years.fit_and_screen(detector, resolution) for resolution in resolutions]
    return MethodResult(detector.decide(pd.concat(rows)))


def _run_level_band(band: LevelBand, years: ComparedYears) -> MethodResult:
    levels, previous = years.weekly_levels()
    years.store_evidence(band.evidence(levels, previous).reset_index().assign(kind="level"))
    rows = band.detect(levels, previous).reset_index()
    reason = f"fewer than {band.min_weeks} weeks to compare"
    return MethodResult(rows.assign(kind="level", reason=reason))


def _run_reclassification(model: Reclassification, years: ComparedYears) -> MethodResult:
    vectors = years.pattern_vectors()
    if vectors.ids.empty or vectors.current.shape != vectors.previous.shape:
        return MethodResult(pd.DataFrame())
    classes = model.detect(vectors.current, vectors.previous, vectors.previous_load)
    source, target = classes["previous_cluster"].astype("str"), classes["cluster"].astype("str")
    descriptions = "From centroid " + source + " to " + target + "."
    rows = classes[["changed"]].assign(
        meter_id=vectors.ids,
        kind="shape",
        description=descriptions.where(classes["changed"].fillna(False)),
        reason="too few meters or months to compare",
    )
    return MethodResult(rows)


CHANGE_METHODS = {
    "calibrated": ChangeMethod(CalibratedDetector, ("level", "shape"), _run_calibrated),
    "level_band": ChangeMethod(LevelBand, ("level",), _run_level_band),
    "membership": ChangeMethod(WeeklyMembership, ("shape",), run_on_weeks),
    "reclassification": ChangeMethod(Reclassification, ("shape",), _run_reclassification),
    "daily_class": ChangeMethod(DailyClass, ("shape",), run_on_weeks),
}


def change_method(name: str) -> ChangeMethod:
    """Look up a method by its name in the study file."""
    if name not in CHANGE_METHODS:
        raise ValueError(
            f"There is no change detection method {name!r}. Use one of {', '.join(CHANGE_METHODS)}."
        )
    return CHANGE_METHODS[name]
