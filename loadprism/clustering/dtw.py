"""K-means under dynamic time warping, for load shapes that differ only by a shift in time."""

import warnings

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from loadprism._arrays import Floats
from loadprism.clustering.algorithms.ward import cut_dendrogram
from loadprism.clustering.algorithms.warping import squared_warp_distances
from loadprism.clustering.base import MIN_VARIANCE, CandidateClasses, ClassCount, CurveClustering
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.weighted_curves import WeightedCurves, class_means, class_sums

_ITERATIONS = 5
_BARYCENTRE_ITERATIONS = 2


class DTWKMeans(CurveClustering):
    """tslearn's k-means fitted on a sample, with warping paths that shift at most `band` slots.

    With `block`, each run of that many slots is a day, and all of a curve's days share one path.
    Memberships treat the classes as Gaussians with a common variance in the warped distance.
    """

    stored = ("_variance",)

    def __init__(
        self,
        clusters: ClassCount = "auto",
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

    def _fit(self, curves: WeightedCurves, random: np.random.Generator) -> Floats:
        if self.band < 0 or curves.values.shape[1] % (self.block or 1):
            raise ValueError("band must not be negative, and block must divide the slots.")
        sample = curves.sample(self.sample_size, random)
        values, weights = sample.values.astype(float), sample.weights
        # One dendrogram gives a start for every number of classes, so tslearn runs only once.
        pairwise = self._distances(values, values)
        if len(sample) > 1:
            dendrogram = linkage(squareform(np.sqrt(pairwise), checks=False), "ward")
        else:
            dendrogram = np.empty((0, 4))
        candidates = {}
        for n_classes in self._class_counts(len(curves), sample.n_distinct):
            labels = cut_dendrogram(dendrogram, n_classes)
            medoids = class_sums(pairwise, weights, labels, n_classes).argmin(axis=1)
            # Means blur peaks that shift, and medoids keep their noise: take whichever fits better.
            starts = class_means(values, weights, labels, n_classes), values[medoids]
            inertias = [self._distances(values, start).min(axis=1) @ weights for start in starts]
            candidates[n_classes] = CandidateClasses.from_inertia(
                starts[np.argmin(inertias)], min(inertias), sample
            )
        centres = self._refine(values, self._choose(candidates))
        nearest = self._distances(values, centres).min(axis=1)
        self._variance = max(np.average(nearest, weights=weights) / values.shape[1], MIN_VARIANCE)
        return centres

    def _refine(self, values: Floats, start: Floats) -> Floats:
        """Improve the starting centres with tslearn's k-means."""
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
                max_iter=_ITERATIONS,
                max_iter_barycenter=_BARYCENTRE_ITERATIONS,
                metric="dtw",
                metric_params={"global_constraint": "sakoe_chiba", "sakoe_chiba_radius": self.band},
                init=self._as_series(start),
                random_state=self.random_state,
            ).fit(self._as_series(values))
        if model.cluster_centers_ is None:
            return start
        return np.asarray(model.cluster_centers_.transpose(0, 2, 1).reshape(len(start), -1))

    def _scores(self, values: Floats) -> Floats:
        return np.asarray(-self._distances(values, self._centres) / (2 * self._variance))

    def _distances(self, values: Floats, centres: Floats) -> Floats:
        return squared_warp_distances(self._as_series(values), self._as_series(centres), self.band)

    def _as_series(self, values: Floats) -> Floats:
        """Reshape curves to tslearn's (rows, slots of a day, days)."""
        days = values.reshape(len(values), -1, self.block or values.shape[1])
        return np.ascontiguousarray(days.transpose(0, 2, 1))
