"""Fuzzy c-means (Chen 2014, section 3.1.2)."""

from typing import Literal

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import softmax

from loadprism._arrays import Floats
from loadprism.clustering.base import SEARCH_SAMPLE_SIZE, ClassCount
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.weighted_curves import WeightedCurves, squared_distances

_AUTO_EXPONENTS = (2.0, 1.6, 1.4, 1.25, 1.15, 1.1, 1.05, 1.02)
# Two centres have collapsed when they keep less than this share of their distance in k-means.
_MIN_DISTANCE_SHARE = 0.5
_MAX_ITERATIONS = 300
_TOLERANCE = 1e-5


class FuzzyCMeans(WeightedKMeans):
    """Fuzzy c-means: every meter belongs to every class, more strongly to the nearer ones.

    In many dimensions the usual `fuzziness` of 2 draws centres together. `auto` lowers it until
    they stay apart. After `fit`, `fuzziness_` is the exponent used, and `collapsed_` says whether
    two centres were drawn together all the same.
    """

    stored = ("fuzziness_", "collapsed_")

    def __init__(
        self,
        clusters: ClassCount = "auto",
        max_clusters: int = 12,
        fuzziness: float | Literal["auto"] = "auto",
        random_state: int = 0,
        scaling: Scaling = "mean",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)
        self.fuzziness = fuzziness

    def _fit(self, curves: WeightedCurves, random: np.random.Generator) -> Floats:
        if self.fuzziness != "auto" and not self.fuzziness > 1:
            raise ValueError(f'fuzziness must be "auto" or above 1, not {self.fuzziness!r}.')
        sample = curves.sample(SEARCH_SAMPLE_SIZE, random)
        # The fuzzy cost falls with the number of classes whatever the data, at a rate that depends
        # on the fuzziness. So the number is chosen by k-means, which also gives the start.
        kmeans_centres = self._initial_centres(sample, len(curves)).astype(float)

        exponents = _AUTO_EXPONENTS if self.fuzziness == "auto" else (self.fuzziness,)
        for exponent in exponents:
            self.fuzziness_ = exponent
            centres = self._converge(sample, kmeans_centres)
            if sample is not curves and not _have_collapsed(centres, kmeans_centres):
                centres = self._converge(curves, centres)
            self.collapsed_ = _have_collapsed(centres, kmeans_centres)
            if not self.collapsed_:
                break
        return centres

    def _converge(self, curves: WeightedCurves, centres: Floats) -> Floats:
        values = curves.values
        min_squared_move = _TOLERANCE**2 * values.var(axis=0).sum()
        for _ in range(_MAX_ITERATIONS):
            memberships = softmax(self._log_memberships(values, centres), axis=1)
            # The tiny term keeps a centre defined when it has no members.
            weights = memberships**self.fuzziness_ * curves.weights[:, None] + 1e-300
            previous = centres
            centres = (weights / weights.sum(axis=0)).T.astype(values.dtype) @ values
            if ((centres - previous) ** 2).sum(axis=1).max() <= min_squared_move:
                break
        return centres.astype(float)

    def _log_memberships(self, values: Floats, centres: Floats) -> Floats:
        distances = squared_distances(values, centres).clip(1e-30)
        return np.asarray(-np.log(distances) / (self.fuzziness_ - 1))

    def _scores(self, values: Floats) -> Floats:
        return self._log_memberships(values, self._centres)


def _have_collapsed(centres: Floats, kmeans_centres: Floats) -> bool:
    if len(centres) < 2:
        return False
    # Only the nearest pair counts: a centre that merely moves off a few outliers has not collapsed.
    return bool(pdist(centres).min() < _MIN_DISTANCE_SHARE * pdist(kmeans_centres).min())
