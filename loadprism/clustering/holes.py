"""Holes in curves, for the methods that need whole ones."""

import numpy as np
from sklearn.cluster import KMeans

from loadprism._arrays import Floats, ratio
from loadprism.clustering.points import Points, class_means, mean_curve, squared_distances
from loadprism.clustering.scaling import Scaling

_MOST_PROTOTYPES = 24
_METERS_PER_PROTOTYPE = 4
_SAMPLE = 2000


def fill_from_centres(
    curves: Floats, centres: Floats, scaling: Scaling, slot_weight: Floats
) -> Floats:
    """Complete each scaled curve from the centre that is nearest where it has values.

    A curve was scaled over its own slots only, so each centre is scaled over those too: half a
    year of winter has a mean of one, and its class's winter does not.
    """
    holes = np.isnan(curves)
    rows = np.flatnonzero(holes.any(axis=1))
    if not len(rows):
        return curves
    weights = ~holes[rows] * slot_weight
    weights = ratio(weights, weights.sum(axis=1, keepdims=True), fill=0)
    own = np.nan_to_num(curves[rows])
    mean, square = weights @ centres.T, weights @ (centres**2).T
    offset, factor = np.zeros_like(mean), np.ones_like(mean)
    if scaling == "mean":
        factor = mean
    elif scaling == "standard":
        offset, factor = mean, np.sqrt((square - mean**2).clip(0))
    factor = factor.clip(1e-6)
    cross = (weights * own) @ centres.T
    distances = (square - offset**2) / factor**2 - 2 * cross / factor
    nearest = distances.argmin(axis=1)
    chosen = np.arange(len(rows)), nearest
    rescaled = own * factor[chosen][:, None] + offset[chosen][:, None]
    filled = curves.copy()
    filled[rows] = np.where(holes[rows], centres[nearest], rescaled)
    return filled


def fill_from_peers(curves: Floats, scaling: Scaling, slot_weight: Floats, seed: int) -> Floats:
    """Complete each scaled curve from a small group of like ones, before any class is known."""
    if not np.isnan(curves).any():
        return curves
    ones, zeros = np.ones(len(curves)), np.zeros(len(curves), dtype=int)
    mean = mean_curve(curves, ones)
    drawn = Points(curves, ones, zeros).sample(_SAMPLE, np.random.default_rng(seed))
    rough = Points(np.where(np.isnan(drawn.values), mean, drawn.values), drawn.weights, drawn.known)
    size = max(min(_MOST_PROTOTYPES, len(rough) // _METERS_PER_PROTOTYPE, rough.distinct), 1)
    groups = KMeans(size, n_init=1, max_iter=10, random_state=seed).fit_predict(rough.values)
    prototypes = class_means(drawn.values, drawn.weights, groups, size)
    # A small group may lack a slot altogether, and borrows it from the nearest that has it.
    own, whole = prototypes, np.where(np.isnan(prototypes), mean, prototypes)
    for nearest in squared_distances(whole, whole).argsort(axis=1).T:
        prototypes = np.where(np.isnan(prototypes), own[nearest], prototypes)
    prototypes = np.where(np.isnan(prototypes), mean, prototypes)
    return fill_from_centres(curves, prototypes, scaling, slot_weight)
