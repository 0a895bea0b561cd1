"""Functional principal components, then k-means (Cheifetz et al. 2017)."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

from loadprism._arrays import Bools, Floats, Ints, as_matrix
from loadprism._estimator import Estimator
from loadprism.clustering.knee import knee

_METERS_PER_CLASS = 3  # beyond this, inertia falls only because single meters get their own class
_STARTS = 10


def is_flat(patterns: Floats) -> Bools:
    """Which patterns have no shape to standardise."""
    return np.asarray(patterns.std(axis=1) < 1e-4)


class FPCAKMeans(Estimator):
    """K-means on the principal components of standardised patterns.

    `clusters="auto"` takes the knee of log inertia over 1 to `max_clusters` classes. After
    `fit`: `labels_` (0 is the largest class), `n_clusters_`, `n_components_` and `criterion_`,
    a frame with the inertia and the paper's BIC for each number tried.
    """

    def __init__(
        self,
        clusters: int | Literal["auto"] = "auto",
        max_clusters: int = 12,
        explained_variance: float = 0.95,
        random_state: int = 0,
    ) -> None:
        self.clusters = clusters
        self.max_clusters = max_clusters
        self.explained_variance = explained_variance
        self.random_state = random_state

    def fit(self, patterns: ArrayLike) -> Self:
        """Cluster `patterns` (meters, slots), with no more classes than distinct patterns."""
        standard = _standardise(patterns)
        if len(np.unique(standard.round(4), axis=0)) == 1:
            self._mean, self._axes = standard.mean(axis=0), np.zeros((1, standard.shape[1]))
        else:
            pca = PCA(self.explained_variance, svd_solver="full").fit(standard)
            self._mean, self._axes = pca.mean_, pca.components_
        scores = (standard - self._mean) @ self._axes.T
        meters, self.n_components_ = scores.shape

        distinct = len(np.unique(scores.round(4), axis=0))
        if self.clusters == "auto":
            most = min(self.max_clusters, distinct, max(meters // _METERS_PER_CLASS, 2))
            sizes = np.arange(1, most + 1)
        else:
            sizes = np.array([min(self.clusters, distinct)])
        fits = [
            KMeans(size, n_init=_STARTS, random_state=self.random_state).fit(scores)
            for size in sizes
        ]
        inertia = np.array([fit.inertia_ for fit in fits])
        bic = inertia + sizes * self.n_components_ * np.log(meters)
        self.criterion_ = pd.DataFrame({"clusters": sizes, "inertia": inertia, "bic": bic})

        # On a log scale, so that one class far from the rest does not hide the others.
        best = fits[knee(np.log(inertia + 1e-9))]
        self.n_clusters_ = int(best.n_clusters)
        by_size = np.argsort(-np.bincount(best.labels_, minlength=self.n_clusters_), kind="stable")
        self._centres = best.cluster_centers_[by_size]
        self._variance = max(best.inertia_ / scores.size, 1e-9)
        self.labels_ = self.predict(patterns)
        return self

    def predict_proba(self, patterns: ArrayLike) -> Floats:
        """Memberships (meters, classes), reading the classes as Gaussians of one variance."""
        scores = (_standardise(patterns) - self._mean) @ self._axes.T
        distances = cdist(scores, self._centres, "sqeuclidean")
        return np.asarray(softmax(-distances / (2 * self._variance), axis=1))

    def predict(self, patterns: ArrayLike) -> Ints:
        """The nearest class of each pattern."""
        return np.asarray(self.predict_proba(patterns).argmax(axis=1))


def _standardise(patterns: ArrayLike) -> Floats:
    matrix = as_matrix(patterns, "patterns").astype(float)
    if is_flat(matrix).any():
        raise ValueError("A flat pattern cannot be standardised. Set those meters aside first.")
    centred = matrix - matrix.mean(axis=1, keepdims=True)
    return np.asarray(centred / centred.std(axis=1, keepdims=True))
