"""Functional principal components, then k-means (Cheifetz et al. 2017)."""

from dataclasses import replace

import numpy as np
from sklearn.decomposition import PCA

from loadprism._arrays import Floats
from loadprism.clustering.base import SEARCH_SAMPLE_SIZE, ClassCount
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.weighted_curves import WeightedCurves


class FPCAKMeans(WeightedKMeans):
    """K-means on the principal components that retain `explained_variance`.

    After `fit`, `n_components_` is the number of those components.
    """

    stored = (*WeightedKMeans.stored, "n_components_")

    def __init__(
        self,
        clusters: ClassCount = "auto",
        max_clusters: int = 12,
        explained_variance: float = 0.95,
        random_state: int = 0,
        scaling: Scaling = "standard",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)
        self.explained_variance = explained_variance

    def _fit(self, curves: WeightedCurves, random: np.random.Generator) -> Floats:
        sample = curves.sample(SEARCH_SAMPLE_SIZE, random)
        values = sample.values.astype(float)
        mean = values.mean(axis=0)
        if sample.n_distinct > 1:
            solver = "covariance_eigh" if len(values) > values.shape[1] else "full"
            components = PCA(self.explained_variance, svd_solver=solver).fit(values).components_
        else:
            components = np.zeros((1, values.shape[1]))
        self.n_components_ = len(components)
        dtype = curves.values.dtype
        scores = (curves.values - mean.astype(dtype)) @ components.T.astype(dtype)
        centre_scores = super()._fit(replace(curves, values=scores), random)
        # A curve's residual is equally far from every centre, so the components need no storing.
        return np.asarray(mean + centre_scores @ components)
