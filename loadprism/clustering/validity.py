"""Whether classes are real: silhouette, stability, and a cloud with no classes to compare with."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, silhouette_samples
from sklearn.utils.extmath import randomized_svd

from loadprism._arrays import Floats, Ints, ratio
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.scaling import as_curves

_SAMPLE = 1000
_LEAST_MEMBERS = 3
_COMPONENTS = 10
_CLOUDS = 3  # of each kind
_MARGIN = 1.15


@dataclass(frozen=True)
class Assessment:
    """How good a model's classes are; a figure that cannot be had is NaN.

    `stability` is the mean adjusted Rand index of bootstrap refits, and `class_stability` each
    class's mean Jaccard overlap with its likest refitted class. `separation` is a silhouette in
    the leading principal components, and `chance_separation` the best that k-means reaches there
    on single clouds of the same extent.
    """

    silhouette: float
    class_silhouettes: Floats
    stability: float
    class_stability: Floats
    separation: float
    chance_separation: float

    @property
    def has_classes(self) -> bool:
        """Whether the classes stand clearly further apart than slices of one cloud would."""
        return self.separation > _MARGIN * self.chance_separation


def assess(
    model: CurveClustering,
    patterns: ArrayLike,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    resamples: int = 10,
) -> Assessment:
    """Judge a fitted model on up to 1,000 of `patterns`; `y` and weights are those of its fit."""
    curves, random = as_curves(patterns), np.random.default_rng(model.random_state)
    rows = np.sort(random.permutation(len(curves))[:_SAMPLE])
    weights = np.ones(len(curves)) if sample_weight is None else np.asarray(sample_weight)
    known = np.full(len(curves), -1) if y is None else np.asarray(y)
    curves, weights, known = curves[rows], weights[rows], known[rows]
    labels, points, size = model.predict(curves), model.transform(curves), model.n_clusters_

    widths = _silhouettes(points, labels)
    agreements, overlaps = [], []
    for _ in range(resamples if size > 1 else 0):
        again = _refit(model, curves, known, weights, random)
        agreements.append(adjusted_rand_score(labels, again))
        overlaps.append(_best_overlaps(labels, again, size))
    return Assessment(
        float(widths.mean()),
        _by_class(widths, labels, size),
        float(np.mean(agreements)) if agreements else np.nan,
        np.mean(overlaps, axis=0) if overlaps else np.full(size, np.nan),
        *_separation(points, labels, random),
    )


def _silhouettes(points: Floats, labels: Ints) -> Floats:
    if not 1 < len(np.unique(labels)) < len(labels):
        return np.full(len(labels), np.nan)
    return np.asarray(silhouette_samples(points, labels), dtype=float)


def _by_class(values: Floats, labels: Ints, size: int) -> Floats:
    return ratio(np.bincount(labels, values, size), np.bincount(labels, minlength=size))


def _refit(
    model: CurveClustering,
    curves: Floats,
    known: Ints,
    weights: Floats,
    random: np.random.Generator,
) -> Ints:
    counts = np.bincount(random.integers(len(curves), size=len(curves)), minlength=len(curves))
    drawn = counts > 0
    fixed = known[drawn]
    fixed[fixed >= 0] = np.unique(fixed[fixed >= 0], return_inverse=True)[1]
    seed = int(random.integers(2**32))
    again: CurveClustering = clone(model).set_params(clusters=model.n_clusters_, random_state=seed)
    again.fit(curves[drawn], fixed, (counts * weights)[drawn], model.slot_weight_)
    return again.predict(curves)


def _best_overlaps(labels: Ints, others: Ints, size: int) -> Floats:
    shared = np.zeros((size, others.max() + 1))
    np.add.at(shared, (labels, others), 1)
    own = shared.sum(axis=1, keepdims=True)
    best = ratio(shared, own + shared.sum(axis=0) - shared, fill=0).max(axis=1)
    return np.where(own[:, 0] > 0, best, np.nan)


def _separation(points: Floats, labels: Ints, random: np.random.Generator) -> tuple[float, float]:
    # A few outliers are far from the rest, but do not make the rest a class.
    kept = np.bincount(labels)[labels] >= _LEAST_MEMBERS
    labels = np.unique(labels[kept], return_inverse=True)[1]
    if not kept.any() or (size := labels.max() + 1) < 2:
        return np.nan, np.nan
    centred = points[kept] - points[kept].mean(axis=0)
    # Noise in many slots lowers every silhouette, and would hide what differs.
    count = min(max(size - 1, 2), _COMPONENTS, *centred.shape)
    left, spreads, _ = randomized_svd(centred.astype(float), count, random_state=0)

    def separation(places: Floats, classes: Ints) -> float:
        return float(_by_class(_silhouettes(places, classes), classes, size).mean())

    chance = []
    for _ in range(_CLOUDS):
        for cloud in (random.normal(size=left.shape), random.uniform(-1, 1, left.shape)):
            cloud = cloud / cloud.std(axis=0) * spreads
            slices = KMeans(size, n_init=2, random_state=0).fit_predict(cloud)
            chance.append(separation(cloud, slices))
    return separation(left * spreads, labels), max(chance)
