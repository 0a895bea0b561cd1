"""Two methods of Chen (2014) that match pieces of a year to those of annual centroids."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from loadprism._arrays import Bools, Floats, ratio
from loadprism.change_detection._robust import mean
from loadprism.change_detection.base import Detector, Screened
from loadprism.change_detection.history import History
from loadprism.change_detection.level_band import LEAST_MEASURED, count_weeks
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.timegrid.grid import MONTH

METERS_PER_CENTROID = 3  # with fewer, a meter is its own centroid, and the next year unlike it
_LEAST_DEVIATION = 1e-4  # of the mean


class _AnnualCentroids(Detector):
    """After `fit`: `centroids_` (classes, weeks, slots), by k-means on the earlier year."""

    def __init__(self, centroids: int, min_weeks: int, random_state: int) -> None:
        self.centroids = centroids
        self.min_weeks = min_weeks
        self.random_state = random_state

    def fit(self, histories: Iterable[History]) -> Self:
        """Cluster the year before, each meter with a mean of zero and a variance of one."""
        curves = np.vstack([_standardised(history)[1] for history in histories])
        curves = curves[~np.isnan(curves).all(axis=(1, 2))]
        self.centroids_: Floats = np.zeros((1, *curves.shape[1:]), np.float32)
        if len(curves):
            # A hole takes the mean of the other meters.
            curves = np.nan_to_num(np.where(np.isnan(curves), mean(curves, axis=0), curves))
            count = min(self.centroids, max(len(curves) // METERS_PER_CENTROID, 1))
            model = WeightedKMeans(count, random_state=self.random_state, scaling="none")
            centres = model.fit(curves.reshape(len(curves), -1).astype(np.float32)).cluster_centers_
            self.centroids_ = centres.reshape(-1, *curves.shape[1:]).astype(np.float32)
        return self

    def screen(self, history: History) -> Screened:
        """A meter has changed if `min_weeks` weeks differ."""
        years = _standardised(history)
        compared = np.asarray(~np.isnan(years[0]).all(axis=2)) & (len(self.centroids_) > 1)
        for back in (0, 1):
            compared &= history.measured[:, history.year(back)].mean(axis=2) >= LEAST_MEASURED
        by_week = self._compare(*years)
        rows = count_weeks(
            compared, by_week["outside"], history.mondays[history.year()], self.min_weeks
        )
        reason = f"fewer than {self.min_weeks} weeks with a shape to compare"
        if len(self.centroids_) == 1:
            reason = "too few meters for two centroids"
        rows["size"] = mean(np.where(compared, by_week["difference"], np.nan))
        rows["size"] = rows["size"].where(rows["changed"].notna())
        rows["reason"] = pd.Series(reason, rows.index).where(rows["changed"].isna())
        weeks = history.by_week(compared, by_week)
        return Screened(rows.assign(kind="shape"), weeks.assign(kind="shape"))

    def _distances(self, year: Floats, pieces: int) -> Floats:
        """Squared, piece by piece of each week: (meters, weeks, pieces, classes)."""
        weeks = year.shape[1]
        own = year.reshape(len(year), weeks * pieces, -1).transpose(1, 0, 2)
        centres = self.centroids_.reshape(-1, *own.shape[::2]).transpose(1, 2, 0)
        seen, own = (~np.isnan(own)).astype(np.float32), np.nan_to_num(own)
        squares = (own**2).sum(axis=2, keepdims=True) - 2 * own @ centres + seen @ centres**2
        return np.asarray(squares.transpose(1, 0, 2).reshape(len(year), weeks, pieces, -1))

    @abstractmethod
    def _compare(self, now: Floats, before: Floats) -> dict[str, Any]:
        """Arrays of (meters, weeks, ...), among them `difference` and `outside`."""


class WeeklyMembership(_AnnualCentroids):
    """Chapter 7: each week's fuzzy memberships of the centroids' same week, in both years.

    A week differs if the `largest` absolute differences of membership add up to over `threshold`.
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

    def _compare(self, now: Floats, before: Floats) -> dict[str, Any]:
        if not self.fuzziness > 1:
            raise ValueError(f"fuzziness must be above 1, not {self.fuzziness!r}.")
        own, previous = (
            softmax(
                -np.log(self._distances(year, 1)[:, :, 0].clip(1e-12)) / (self.fuzziness - 1), 2
            )
            for year in (now, before)
        )
        difference = np.sort(np.abs(own - previous), axis=2)[..., -self.largest :].sum(axis=2)
        return {
            "difference": difference,
            "outside": difference > self.threshold,
            "memberships": own,
            "previous_memberships": previous,
        }


class DailyClass(_AnnualCentroids):
    """Section 6.4: each day's nearest centroid, numbered from 1, in both years.

    A week differs if `min_days` of its days have another class than their likes.
    """

    def __init__(
        self, centroids: int = 30, min_days: int = 4, min_weeks: int = 10, random_state: int = 0
    ) -> None:
        super().__init__(centroids, min_weeks, random_state)
        self.min_days = min_days

    def _compare(self, now: Floats, before: Floats) -> dict[str, Any]:
        own, previous = (self._distances(year, 7).argmin(axis=3) + 1 for year in (now, before))
        days = (own != previous).sum(axis=2)
        return {
            "difference": days / 7,
            "outside": days >= self.min_days,
            "classes": own,
            "previous_classes": previous,
        }


def _standardised(history: History) -> tuple[Floats, Floats]:
    """This year and the one before, on the hours that both have; NaN for a flat meter."""
    if history.step == MONTH:
        raise ValueError("Monthly readings have no weeks. Use CalibratedDetector.")
    years = [history.use[:, history.year(back)] for back in (0, 1)]
    holes: Bools = np.isnan(years[0] + years[1])
    standard = []
    for year in years:
        flat = np.where(holes, np.nan, year).reshape(len(year), -1)
        centre = mean(flat)[:, None].astype(np.float32)
        deviation = np.sqrt(mean((flat - centre) ** 2))[:, None].astype(np.float32)
        deviation[deviation <= _LEAST_DEVIATION * centre] = 0
        standard.append(ratio(flat - centre, deviation).reshape(year.shape))
    holes = np.isnan(standard[0] + standard[1])
    return np.where(holes, np.nan, standard[0]), np.where(holes, np.nan, standard[1])
