"""How far the meters of each class differ from one another, and which classes are erratic."""

from dataclasses import dataclass

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.weighted_curves import class_means

# The limits of an erratic class. They depend on the scaling, since standardised curves cannot
# spread as far as others.
_MAX_COHERENCE = {"standard": 1 / 2, "mean": 1 / 3, "none": 1 / 3}
_MIN_VARIANCE_RATIO = {"standard": 1.5, "mean": 3, "none": 3}  # over the other classes' variance
_MIN_SPREAD = 0.25  # a class of nearly flat curves is not erratic


@dataclass(frozen=True)
class ClassDispersion:
    """Statistics for each class. `spread` and `coherence` are NaN for a class of one meter.

    `spread` is the RMS distance of the meters from their mean. `coherence` is the share of their
    departure from a flat curve that they have in common. An `erratic` class has little coherence,
    and spreads more than the others do.
    """

    spread: Floats
    coherence: Floats
    erratic: Bools


def class_dispersion(
    points: Floats, slot_weight: Floats, scaling: Scaling, labels: Ints, n_classes: int
) -> ClassDispersion:
    """Measure each class's dispersion, from `points` as a model's `transform` gives them."""
    counts = np.bincount(labels, minlength=n_classes)
    means = class_means(points, np.ones(len(points)), labels, n_classes)
    squares = np.einsum("ij,ij->i", points, points, dtype=float)
    within = (np.bincount(labels, squares, n_classes) - counts * (means**2).sum(axis=1)).clip(0)
    degrees_of_freedom = (counts - 1).clip(0)
    variance = ratio(within, degrees_of_freedom)
    other_classes_variance = ratio(
        np.nansum(within) - within, degrees_of_freedom.sum() - degrees_of_freedom
    )

    flat_part = points @ np.sqrt(slot_weight / slot_weight.sum())
    shape_squares = (squares - flat_part**2).clip(0)
    shape_variance = ratio(np.bincount(labels, shape_squares, n_classes), counts)
    coherence = (1 - ratio(variance, shape_variance)).clip(0, 1)
    spread = np.sqrt(variance / points.shape[1])
    erratic = (
        (variance > _MIN_VARIANCE_RATIO[scaling] * other_classes_variance)
        & (spread > _MIN_SPREAD)
        & (coherence < _MAX_COHERENCE[scaling])
    )
    return ClassDispersion(spread, coherence, erratic)
