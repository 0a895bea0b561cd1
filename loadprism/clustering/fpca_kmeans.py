"""Functional principal components, then k-means (Cheifetz et al. 2017)."""

from dataclasses import replace

import numpy as np
from sklearn.decomposition import PCA

from loadprism._arrays import Floats
from loadprism.clustering.base import SEARCH_SAMPLE, Count
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.clustering.points import Points
from loadprism.clustering.scaling import Scaling


class FPCAKMeans(WeightedKMeans):
    """K-means on the principal components that hold `explained_variance`.

    After `fit`, `n_components_` says how many those are.
    """

    stored = (*WeightedKMeans.stored, "n_components_")

    def __init__(
        self,
        clusters: Count = "auto",
        max_clusters: int = 12,
        explained_variance: float = 0.95,
        random_state: int = 0,
        scaling: Scaling = "standard",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)
        self.explained_variance = explained_variance

    def _fit(self, points: Points, random: np.random.Generator) -> Floats:
        sample = points.sample(SEARCH_SAMPLE, random)
        values = sample.values.astype(float)
        mean, axes = values.mean(axis=0), np.zeros((1, values.shape[1]))
        if sample.distinct > 1:
            solver = "covariance_eigh" if len(values) > values.shape[1] else "full"
            axes = PCA(self.explained_variance, svd_solver=solver).fit(values).components_
        self.n_components_ = len(axes)
        precision = points.values.dtype
        scores = (points.values - mean.astype(precision)) @ axes.T.astype(precision)
        # What the components leave out is equally far from every centre, so they need no storing.
        return np.asarray(mean + super()._fit(replace(points, values=scores), random) @ axes)
