"""What a class's meters have in common, and how far they differ."""

from collections.abc import Sequence

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.clustering.points import class_means
from loadprism.clustering.scaling import Scaling

# An erratic class's most coherence, and its least variance over that in the other classes.
# Standardised curves cannot spread as far, and a class of nearly flat ones is not erratic.
_ERRATIC = {"standard": (1 / 2, 1.5), "mean": (1 / 3, 3), "none": (1 / 3, 3)}
_LEAST_ERRATIC_SPREAD = 0.25


def class_quantiles(
    curves: Floats, weights: Floats, labels: Ints, size: int, shares: Sequence[float]
) -> Floats:
    """Weighted quantiles of each class in each slot, without holes: (shares, size, slots)."""
    quantiles = np.full((len(shares), size, curves.shape[1]), np.nan)
    for label in np.unique(labels):
        own = curves[labels == label].T
        order = own.argsort(axis=1)
        ranked = np.take_along_axis(own, order, axis=1)
        below = np.cumsum(weights[labels == label][order] * np.isfinite(ranked), axis=1)
        for index, share in enumerate(shares):
            place = (below >= share * below[:, -1:]).argmax(axis=1)
            quantiles[index, label] = ranked[np.arange(len(ranked)), place]
    return quantiles


def scatter(
    points: Floats, slot_weight: Floats, scaling: Scaling, labels: Ints, size: int
) -> tuple[Floats, Floats, Bools]:
    """Each class's RMS spread, its coherence, and whether it is erratic.

    `points` are as `transform` gives them. Coherence is the share of the meters' departure from
    a flat curve that they have in common. An erratic class has little, and spreads more than the
    others do. A class of one meter has neither figure.
    """
    counts, slots = np.bincount(labels, minlength=size), points.shape[1]
    means = class_means(points, np.ones(len(points)), labels, size)
    squares = np.einsum("ij,ij->i", points, points, dtype=float)
    within = (np.bincount(labels, squares, size) - counts * (means**2).sum(axis=1)).clip(0)
    level = points @ np.sqrt(slot_weight / slot_weight.sum())
    shape = ratio(np.bincount(labels, (squares - level**2).clip(0), size), counts)
    freedom = (counts - 1).clip(0)
    variance = ratio(within, freedom)
    others = ratio(np.nansum(within) - within, freedom.sum() - freedom)
    coherence = (1 - ratio(variance, shape)).clip(0, 1)
    most_coherence, least_variance = _ERRATIC[scaling]
    spread = np.sqrt(variance / slots)
    scattered = (variance > least_variance * others) & (spread > _LEAST_ERRATIC_SPREAD)
    return spread, coherence, scattered & (coherence < most_coherence)
