"""Fuzzy c-means (Chen 2014, section 3.1.2)."""

from typing import Literal

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import softmax

from loadprism._arrays import Floats
from loadprism.clustering.base import SEARCH_SAMPLE, Count
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.clustering.points import Points, squared_distances
from loadprism.clustering.scaling import Scaling

_FUZZINESSES = (2.0, 1.6, 1.4, 1.25, 1.15, 1.1, 1.05, 1.02)
# Two centres have collapsed when they keep less than this share of their distance in k-means.
_LEAST_DISTANCE = 0.5
_MOST_ROUNDS = 300
_TOLERANCE = 1e-5


class FuzzyCMeans(WeightedKMeans):
    """Every meter belongs to every class, the more the nearer it is.

    In many dimensions the usual `fuzziness` of 2 draws centres together. `auto` lowers it until
    they stay apart. After `fit`: `fuzziness_`, and `collapsed_`, whether some did not.
    """

    stored = ("fuzziness_", "collapsed_")

    def __init__(
        self,
        clusters: Count = "auto",
        max_clusters: int = 12,
        fuzziness: float | Literal["auto"] = "auto",
        random_state: int = 0,
        scaling: Scaling = "mean",
    ) -> None:
        super().__init__(clusters, max_clusters, random_state, scaling)
        self.fuzziness = fuzziness

    def _fit(self, points: Points, random: np.random.Generator) -> Floats:
        if self.fuzziness != "auto" and not self.fuzziness > 1:
            raise ValueError(f'fuzziness must be "auto" or above 1, not {self.fuzziness!r}.')
        sample = points.sample(SEARCH_SAMPLE, random)
        # The fuzzy cost falls with the number of classes whatever the data, and by a rate that
        # depends on the fuzziness. So the number is chosen on the hard classes that start it.
        start = self._search(sample, len(points)).astype(float)

        for fuzziness in _FUZZINESSES if self.fuzziness == "auto" else (self.fuzziness,):
            self.fuzziness_ = fuzziness
            centres = self._settle(sample, start)
            if sample is not points and not _have_collapsed(centres, start):
                centres = self._settle(points, centres)
            self.collapsed_ = _have_collapsed(centres, start)
            if not self.collapsed_:
                break
        return centres

    def _settle(self, points: Points, centres: Floats) -> Floats:
        values = points.values
        least_move = _TOLERANCE**2 * values.var(axis=0).sum()
        for _ in range(_MOST_ROUNDS):
            memberships = softmax(self._closeness(values, centres), axis=1)
            pull = memberships**self.fuzziness_ * points.weights[:, None] + 1e-300
            before, centres = centres, (pull / pull.sum(axis=0)).T.astype(values.dtype) @ values
            if ((centres - before) ** 2).sum(axis=1).max() <= least_move:
                break
        return centres.astype(float)

    def _closeness(self, values: Floats, centres: Floats) -> Floats:
        distances = squared_distances(values, centres).clip(1e-30)
        return np.asarray(-np.log(distances) / (self.fuzziness_ - 1))

    def _scores(self, values: Floats) -> Floats:
        return self._closeness(values, self._centres)


def _have_collapsed(centres: Floats, hard: Floats) -> bool:
    if len(centres) < 2:
        return False
    # By the nearest pair: a centre that leaves a few outliers for the crowd has not collapsed.
    return bool(pdist(centres).min() < _LEAST_DISTANCE * pdist(hard).min())
