"""Cluster validity: silhouette, bootstrap stability, and separation compared with chance."""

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
from loadprism.clustering.weighted_curves import UNKNOWN

_SAMPLE_SIZE = 1000
_MIN_CLASS_SIZE = 3
_MAX_COMPONENTS = 10
_REFERENCE_DRAWS = 3  # each is one Gaussian and one uniform cloud
_MARGIN_OVER_CHANCE = 1.15


@dataclass(frozen=True)
class Assessment:
    """Validity statistics of a model's classes; one that cannot be computed is NaN.

    `stability` is the mean adjusted Rand index of bootstrap refits, and `class_stability` each
    class's mean Jaccard overlap with the most similar refitted class. `separation` is a
    silhouette in the leading principal components, and `chance_separation` the best that k-means
    reaches there on random clouds that have the same extent and no classes.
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
        return self.separation > _MARGIN_OVER_CHANCE * self.chance_separation


def assess(
    model: CurveClustering,
    patterns: ArrayLike,
    y: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    resamples: int = 10,
) -> Assessment:
    """Assess a fitted model on up to 1,000 of `patterns`, with the `y` and weights of its fit."""
    curves, random = as_curves(patterns), np.random.default_rng(model.random_state)
    rows = np.sort(random.permutation(len(curves))[:_SAMPLE_SIZE])
    weights = np.ones(len(curves)) if sample_weight is None else np.asarray(sample_weight)
    fixed_classes = np.full(len(curves), UNKNOWN) if y is None else np.asarray(y)
    curves, weights, fixed_classes = curves[rows], weights[rows], fixed_classes[rows]
    labels, points, n_classes = model.predict(curves), model.transform(curves), model.n_clusters_

    silhouettes = _silhouettes(points, labels)
    rand_indices, overlaps = [], []
    if n_classes > 1:
        for _ in range(resamples):
            refitted_labels = _bootstrap_labels(model, curves, fixed_classes, weights, random)
            rand_indices.append(adjusted_rand_score(labels, refitted_labels))
            overlaps.append(_best_overlaps(labels, refitted_labels, n_classes))
    separation, chance_separation = _separation(points, labels, random)
    return Assessment(
        silhouette=float(silhouettes.mean()),
        class_silhouettes=_mean_by_class(silhouettes, labels, n_classes),
        stability=float(np.mean(rand_indices)) if rand_indices else np.nan,
        class_stability=np.mean(overlaps, axis=0) if overlaps else np.full(n_classes, np.nan),
        separation=separation,
        chance_separation=chance_separation,
    )


def _silhouettes(points: Floats, labels: Ints) -> Floats:
    if not 1 < len(np.unique(labels)) < len(labels):
        return np.full(len(labels), np.nan)
    return np.asarray(silhouette_samples(points, labels), dtype=float)


def _mean_by_class(values: Floats, labels: Ints, n_classes: int) -> Floats:
    return ratio(np.bincount(labels, values, n_classes), np.bincount(labels, minlength=n_classes))


def _bootstrap_labels(
    model: CurveClustering,
    curves: Floats,
    fixed_classes: Ints,
    weights: Floats,
    random: np.random.Generator,
) -> Ints:
    """Refit the model to a bootstrap sample, and classify all the curves with it."""
    counts = np.bincount(random.integers(len(curves), size=len(curves)), minlength=len(curves))
    drawn = counts > 0
    # The sample may miss a fixed class, so those that it has are renumbered.
    drawn_classes = fixed_classes[drawn]
    is_fixed = drawn_classes >= 0
    drawn_classes[is_fixed] = np.unique(drawn_classes[is_fixed], return_inverse=True)[1]
    seed = int(random.integers(2**32))
    refit: CurveClustering = clone(model).set_params(clusters=model.n_clusters_, random_state=seed)
    refit.fit(curves[drawn], drawn_classes, (counts * weights)[drawn], model.slot_weight_)
    return refit.predict(curves)


def _best_overlaps(labels: Ints, other_labels: Ints, n_classes: int) -> Floats:
    """Each class's greatest Jaccard overlap with a class of `other_labels`."""
    shared = np.zeros((n_classes, other_labels.max() + 1))
    np.add.at(shared, (labels, other_labels), 1)
    sizes = shared.sum(axis=1, keepdims=True)
    best = ratio(shared, sizes + shared.sum(axis=0) - shared, fill=0).max(axis=1)
    return np.where(sizes[:, 0] > 0, best, np.nan)


def _separation(points: Floats, labels: Ints, random: np.random.Generator) -> tuple[float, float]:
    """The classes' silhouette in the leading components, and the best that chance reaches."""
    # A few outliers are far from the rest, but do not make the rest a class.
    in_large_class = np.bincount(labels)[labels] >= _MIN_CLASS_SIZE
    classes, labels = np.unique(labels[in_large_class], return_inverse=True)
    n_classes = len(classes)
    if n_classes < 2:
        return np.nan, np.nan
    centred = points[in_large_class] - points[in_large_class].mean(axis=0)
    # Noise in many slots lowers every silhouette, and would hide what differs.
    components = min(max(n_classes - 1, 2), _MAX_COMPONENTS, *centred.shape)
    scores, singular_values, _ = randomized_svd(centred.astype(float), components, random_state=0)

    def mean_silhouette(coordinates: Floats, groups: Ints) -> float:
        return float(_mean_by_class(_silhouettes(coordinates, groups), groups, n_classes).mean())

    by_chance = []
    for _ in range(_REFERENCE_DRAWS):
        for cloud in (random.normal(size=scores.shape), random.uniform(-1, 1, scores.shape)):
            cloud = cloud / cloud.std(axis=0) * singular_values
            slices = KMeans(n_classes, n_init=2, random_state=0).fit_predict(cloud)
            by_chance.append(mean_silhouette(cloud, slices))
    return mean_silhouette(scores * singular_values, labels), max(by_chance)
