"""Weighted k-means (Chen 2014, section 6.2.3)."""

from typing import ClassVar

import numpy as np
from sklearn.cluster import KMeans

from loadprism._arrays import Floats
from loadprism.clustering.base import SEARCH_SAMPLE, Candidate, Count, CurveClustering
from loadprism.clustering.points import Points, squared_distances
from loadprism.clustering.scaling import Scaling

_STARTS = 10


class WeightedKMeans(CurveClustering):
    """K-means in which meters and slots have weights.

    As published, `fit` takes each meter's energy as `sample_weight`, and the day types' weights
    as `slot_weight`. Memberships read the classes as Gaussians of one variance.
    """

    stored: ClassVar[tuple[str, ...]] = ("_variance",)

    def __init__(
        self,
        clusters: Count = "auto",
        max_clusters: int = 12,
        random_state: int = 0,
        scaling: Scaling = "mean",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)

    def _fit(self, points: Points, random: np.random.Generator) -> Floats:
        start = self._search(points.sample(SEARCH_SAMPLE, random), len(points))
        best = KMeans(len(start), init=start, n_init=1, random_state=self.random_state)
        best.fit(points.values, sample_weight=points.weights)
        self._variance = max(best.inertia_ / points.values.size, 1e-9)
        return np.asarray(best.cluster_centers_, dtype=float)

    def _search(self, sample: Points, meters: int) -> Floats:
        """The centres of the best start, for the number of classes that is chosen."""
        candidates = {}
        for size in self._sizes(meters, sample.distinct):
            fit = KMeans(size, n_init=_STARTS if size > 1 else 1, random_state=self.random_state)
            fit.fit(sample.values, sample_weight=sample.weights)
            candidates[size] = Candidate.of_inertia(
                fit.cluster_centers_, fit.inertia_, size, sample
            )
        return self._choose(candidates)

    def _scores(self, values: Floats) -> Floats:
        return np.asarray(-squared_distances(values, self._centres) / (2 * self._variance))
