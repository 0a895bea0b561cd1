"""K-means under dynamic time warping, for habits that are alike but for a shift in time."""

import warnings

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from loadprism._arrays import Floats
from loadprism.clustering.base import Candidate, Count, CurveClustering
from loadprism.clustering.points import Points, class_means, class_sums
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.ward import cut
from loadprism.clustering.warping import squared_warp_distances

_ROUNDS = 5
_AVERAGING_ROUNDS = 2


class DTWKMeans(CurveClustering):
    """tslearn's k-means with paths that stray at most `band` slots, fitted on a sample.

    With `block`, each run of so many slots is a day, and one path warps all of a curve's days
    alike. Memberships read the classes as Gaussians of one variance in the warped distance.
    """

    stored = ("_variance",)

    def __init__(
        self,
        clusters: Count = "auto",
        max_clusters: int = 12,
        band: int = 2,
        block: int | None = None,
        sample_size: int = 300,
        random_state: int = 0,
        scaling: Scaling = "mean",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)
        self.band = band
        self.block = block
        self.sample_size = sample_size

    def _fit(self, points: Points, random: np.random.Generator) -> Floats:
        if self.band < 0 or points.values.shape[1] % (self.block or 1):
            raise ValueError("band must not be negative, and block must divide the slots.")
        sample = points.sample(self.sample_size, random)
        values = sample.values.astype(float)
        # One tree gives a start for every number of classes, so tslearn runs only once.
        apart, merges = self._distances(values, values), np.empty((0, 4))
        if len(sample) > 1:
            merges = linkage(squareform(np.sqrt(apart), checks=False), "ward")
        candidates = {}
        for size in self._sizes(len(points), sample.distinct):
            labels = cut(merges, size)
            medoids = class_sums(apart, sample.weights, labels, size).argmin(axis=1)
            # Means blur peaks that shift, and medoids keep their own noise: take the better.
            starts = class_means(values, sample.weights, labels, size), values[medoids]
            costs = [self._distances(values, own).min(axis=1) @ sample.weights for own in starts]
            candidates[size] = Candidate.of_inertia(
                starts[np.argmin(costs)], min(costs), size, sample
            )
        centres = self._refine(values, self._choose(candidates))
        nearest = self._distances(values, centres).min(axis=1)
        self._variance = max(np.average(nearest, weights=sample.weights) / values.shape[1], 1e-9)
        return centres

    def _refine(self, values: Floats, start: Floats) -> Floats:
        # tslearn gives up on a start with an empty class.
        start = np.take(start, np.unique(self._distances(values, start).argmin(axis=1)), axis=0)
        if len(start) == 1:
            return np.array([values.mean(axis=0)])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "h5py not installed")
            warnings.filterwarnings("ignore", "DBA loss is increasing")
            from tslearn.clustering import TimeSeriesKMeans  # it takes seconds to import

            model = TimeSeriesKMeans(
                len(start),
                max_iter=_ROUNDS,
                max_iter_barycenter=_AVERAGING_ROUNDS,
                metric="dtw",
                metric_params={"global_constraint": "sakoe_chiba", "sakoe_chiba_radius": self.band},
                init=self._series(start),
                random_state=self.random_state,
            ).fit(self._series(values))
        if model.cluster_centers_ is None:
            return start
        return np.asarray(model.cluster_centers_.transpose(0, 2, 1).reshape(len(start), -1))

    def _scores(self, values: Floats) -> Floats:
        return np.asarray(-self._distances(values, self._centres) / (2 * self._variance))

    def _distances(self, values: Floats, centres: Floats) -> Floats:
        return squared_warp_distances(self._series(values), self._series(centres), self.band)

    def _series(self, values: Floats) -> Floats:
        days = values.reshape(len(values), -1, self.block or values.shape[1])
        return np.ascontiguousarray(days.transpose(0, 2, 1))
