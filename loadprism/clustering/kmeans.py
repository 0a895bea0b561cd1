"""Weighted k-means (Chen 2014, section 6.2.3)."""

from typing import ClassVar

import numpy as np
from sklearn.cluster import KMeans

from loadprism._arrays import Floats
from loadprism.clustering.base import (
    MIN_VARIANCE,
    SEARCH_SAMPLE_SIZE,
    CandidateClasses,
    ClassCount,
    CurveClustering,
)
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.weighted_curves import WeightedCurves, squared_distances

_STARTS = 10


class WeightedKMeans(CurveClustering):
    """K-means in which meters and slots have weights.

    As published, `fit` takes each meter's energy as `sample_weight`, and the day types' weights
    as `slot_weight`. Memberships treat the classes as Gaussians with a common variance.
    """

    stored: ClassVar[tuple[str, ...]] = ("_variance",)

    def __init__(
        self,
        clusters: ClassCount = "auto",
        max_clusters: int = 12,
        random_state: int = 0,
        scaling: Scaling = "mean",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)

    def _fit(self, curves: WeightedCurves, random: np.random.Generator) -> Floats:
        start = self._initial_centres(curves.sample(SEARCH_SAMPLE_SIZE, random), len(curves))
        kmeans = KMeans(len(start), init=start, n_init=1, random_state=self.random_state)
        kmeans.fit(curves.values, sample_weight=curves.weights)
        self._variance = max(kmeans.inertia_ / curves.values.size, MIN_VARIANCE)
        return np.asarray(kmeans.cluster_centers_, dtype=float)

    def _initial_centres(self, sample: WeightedCurves, meters: int) -> Floats:
        """Choose the number of classes on a sample, and return the centres of its best start."""
        candidates = {}
        for n_classes in self._class_counts(meters, sample.n_distinct):
            starts = _STARTS if n_classes > 1 else 1
            kmeans = KMeans(n_classes, n_init=starts, random_state=self.random_state)
            kmeans.fit(sample.values, sample_weight=sample.weights)
            candidates[n_classes] = CandidateClasses.from_inertia(
                kmeans.cluster_centers_, kmeans.inertia_, sample
            )
        return self._choose(candidates)

    def _scores(self, values: Floats) -> Floats:
        return np.asarray(-squared_distances(values, self._centres) / (2 * self._variance))
