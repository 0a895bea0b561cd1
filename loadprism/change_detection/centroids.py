"""Two methods of Chen (2014) that compare a meter's weeks or days with annual centroids."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from loadprism._arrays import Bools, Floats, ratio
from loadprism.change_detection._robust import nan_mean
from loadprism.change_detection.base import Detector, Screened
from loadprism.change_detection.history import History
from loadprism.change_detection.level_band import MIN_MEASURED_SHARE, apply_week_count_rule
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.timegrid.grid import MONTH

# With fewer, a meter gets a centroid to itself, and its next year always looks different.
MIN_METERS_PER_CENTROID = 3
_FLAT_DEVIATION = 1e-4  # relative to the meter's mean
_MIN_SQUARED_DISTANCE = 1e-12  # so that a week that lies on a centroid has a logarithm


class _AnnualCentroids(Detector):
    """A detector whose `centroids_` (centroids, weeks, slots) are k-means of the year before."""

    def __init__(self, centroids: int, min_weeks: int, random_state: int) -> None:
        self.centroids = centroids
        self.min_weeks = min_weeks
        self.random_state = random_state

    def fit(self, histories: Iterable[History]) -> Self:
        """Cluster the year before, with each meter standardised to mean zero and variance one."""
        curves = np.vstack([_standardised_years(history)[1] for history in histories])
        curves = curves[~np.isnan(curves).all(axis=(1, 2))]
        self.centroids_: Floats = np.zeros((1, *curves.shape[1:]), np.float32)
        if len(curves):
            # A gap takes the mean of the other meters.
            curves = np.nan_to_num(np.where(np.isnan(curves), nan_mean(curves, axis=0), curves))
            count = min(self.centroids, max(len(curves) // MIN_METERS_PER_CENTROID, 1))
            model = WeightedKMeans(count, random_state=self.random_state, scaling="none")
            centres = model.fit(curves.reshape(len(curves), -1).astype(np.float32)).cluster_centers_
            self.centroids_ = centres.reshape(-1, *curves.shape[1:]).astype(np.float32)
        return self

    def screen(self, history: History) -> Screened:
        """Report a change of shape for each meter in which at least `min_weeks` weeks differ."""
        current, previous = _standardised_years(history)
        compared = np.asarray(~np.isnan(current).all(axis=2)) & (len(self.centroids_) > 1)
        for back in (0, 1):
            compared &= history.measured[:, history.year(back)].mean(axis=2) >= MIN_MEASURED_SHARE
        evidence = self._compare(current, previous)
        mondays = history.mondays[history.year()]
        rows = apply_week_count_rule(compared, evidence["outside"], mondays, self.min_weeks)
        reason = f"fewer than {self.min_weeks} weeks with a shape to compare"
        if len(self.centroids_) == 1:
            reason = "too few meters for two centroids"
        assessed = rows["changed"].notna()
        rows["size"] = nan_mean(np.where(compared, evidence["difference"], np.nan))
        rows["size"] = rows["size"].where(assessed)
        rows["reason"] = pd.Series(reason, rows.index).where(~assessed)
        weeks = history.by_week(compared, evidence)
        return Screened(rows.assign(kind="shape"), weeks.assign(kind="shape"))

    def _squared_distances(self, year: Floats, parts: int) -> Floats:
        """Distances to the centroids in each part of a week: (meters, weeks, parts, centroids)."""
        meters, weeks = year.shape[:2]
        curves = year.reshape(meters, weeks * parts, -1).transpose(1, 0, 2)
        centres = self.centroids_.reshape(-1, weeks * parts, curves.shape[2]).transpose(1, 2, 0)
        slot_weights = (~np.isnan(curves)).astype(np.float32)  # a gap adds nothing
        curves = np.nan_to_num(curves)
        squares = (
            (curves**2).sum(axis=2, keepdims=True)
            - 2 * curves @ centres
            + slot_weights @ centres**2
        )
        return np.asarray(squares.transpose(1, 0, 2).reshape(meters, weeks, parts, -1))

    @abstractmethod
    def _compare(self, current: Floats, previous: Floats) -> dict[str, Any]:
        """Return evidence columns of (meters, weeks, ...), including `difference` and `outside`."""


class WeeklyMembership(_AnnualCentroids):
    """Compares each week's fuzzy memberships of the centroids between years (Chen, chapter 7).

    A week differs if its `largest` absolute differences of membership add up to over `threshold`.
    """

    def __init__(
        self,
        centroids: int = 30,
        threshold: float = 0.1,
        largest: int = 20,
        fuzziness: float = 2.0,
        min_weeks: int = 10,
        random_state: int = 0,
    ) -> None:
        super().__init__(centroids, min_weeks, random_state)
        self.threshold = threshold
        self.largest = largest
        self.fuzziness = fuzziness

    def _compare(self, current: Floats, previous: Floats) -> dict[str, Any]:
        if not self.fuzziness > 1:
            raise ValueError(f"fuzziness must be above 1, not {self.fuzziness!r}.")
        memberships, previous_memberships = self._memberships(current), self._memberships(previous)
        ascending = np.sort(np.abs(memberships - previous_memberships), axis=2)
        difference = ascending[..., -self.largest :].sum(axis=2)
        return {
            "difference": difference,
            "outside": difference > self.threshold,
            "memberships": memberships,
            "previous_memberships": previous_memberships,
        }

    def _memberships(self, year: Floats) -> Floats:
        """Fuzzy c-means memberships of shape (meters, weeks, centroids)."""
        squares = self._squared_distances(year, parts=1)[:, :, 0].clip(_MIN_SQUARED_DISTANCE)
        return np.asarray(softmax(-np.log(squares) / (self.fuzziness - 1), axis=2))


class DailyClass(_AnnualCentroids):
    """Compares each day's nearest centroid, numbered from 1, between years (Chen, section 6.4).

    A week differs if at least `min_days` of its days have another class than a year before.
    """

    def __init__(
        self, centroids: int = 30, min_days: int = 4, min_weeks: int = 10, random_state: int = 0
    ) -> None:
        super().__init__(centroids, min_weeks, random_state)
        self.min_days = min_days

    def _compare(self, current: Floats, previous: Floats) -> dict[str, Any]:
        classes, previous_classes = (
            self._squared_distances(year, parts=7).argmin(axis=3) + 1
            for year in (current, previous)
        )
        days = (classes != previous_classes).sum(axis=2)
        return {
            "difference": days / 7,
            "outside": days >= self.min_days,
            "classes": classes,
            "previous_classes": previous_classes,
        }


def _standardised_years(history: History) -> tuple[Floats, Floats]:
    """Z-scores of this year and the one before, on the hours that both have; NaN if flat."""
    if history.step == MONTH:
        raise ValueError("Monthly readings have no weeks. Use CalibratedDetector.")
    years = [history.use[:, history.year(back)] for back in (0, 1)]
    missing: Bools = np.isnan(years[0] + years[1])
    scores = []
    for year in years:
        loads = np.where(missing, np.nan, year).reshape(len(year), -1)
        centre = nan_mean(loads)[:, None].astype(np.float32)
        deviation = np.sqrt(nan_mean((loads - centre) ** 2))[:, None].astype(np.float32)
        deviation[deviation <= _FLAT_DEVIATION * centre] = 0
        scores.append(ratio(loads - centre, deviation).reshape(year.shape))
    missing = np.isnan(scores[0] + scores[1])
    return np.where(missing, np.nan, scores[0]), np.where(missing, np.nan, scores[1])
