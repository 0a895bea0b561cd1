"""Imputation of missing slots, for the methods that need complete curves."""

import numpy as np
from sklearn.cluster import KMeans

from loadprism._arrays import Floats, ratio
from loadprism.clustering.scaling import Scaling
from loadprism.clustering.weighted_curves import (
    WeightedCurves,
    class_means,
    mean_curve,
    squared_distances,
)

_MAX_PROTOTYPES = 24
_METERS_PER_PROTOTYPE = 4
_SAMPLE_SIZE = 2000
_MIN_SCALE_FACTOR = 1e-6


def impute_from_centres(
    curves: Floats, centres: Floats, scaling: Scaling, slot_weight: Floats
) -> Floats:
    """Complete each scaled curve from the centre that is nearest in the slots that it has.

    A curve was scaled over those slots only, so each centre is scaled over them too: half a year
    of winter has a mean of one, and its class's winter does not.
    """
    missing = np.isnan(curves)
    rows = np.flatnonzero(missing.any(axis=1))
    if not len(rows):
        return curves
    weights = np.where(missing[rows], 0, slot_weight)
    weights = ratio(weights, weights.sum(axis=1, keepdims=True), fill=0)
    incomplete = np.nan_to_num(curves[rows])

    # These are (rows, centres): how each centre is scaled over each curve's slots.
    mean, mean_square = weights @ centres.T, weights @ (centres**2).T
    offset, factor = np.zeros_like(mean), np.ones_like(mean)
    if scaling == "mean":
        factor = mean
    elif scaling == "standard":
        offset, factor = mean, np.sqrt((mean_square - mean**2).clip(0))
    factor = factor.clip(_MIN_SCALE_FACTOR)

    # The curve's own squared norm is the same for every centre, so it is omitted.
    products = (weights * incomplete) @ centres.T
    distances = (mean_square - offset**2) / factor**2 - 2 * products / factor
    nearest = distances.argmin(axis=1)
    chosen = np.arange(len(rows)), nearest
    rescaled = incomplete * factor[chosen][:, None] + offset[chosen][:, None]
    completed = curves.copy()
    completed[rows] = np.where(missing[rows], centres[nearest], rescaled)
    return completed


def impute_from_peers(curves: Floats, scaling: Scaling, slot_weight: Floats, seed: int) -> Floats:
    """Complete each scaled curve from a small group of similar ones, before there are classes."""
    if not np.isnan(curves).any():
        return curves
    ones, zeros = np.ones(len(curves)), np.zeros(len(curves), dtype=int)
    mean = mean_curve(curves, ones)
    sample = WeightedCurves(curves, ones, zeros).sample(_SAMPLE_SIZE, np.random.default_rng(seed))
    mean_filled = WeightedCurves(_fill(sample.values, mean), sample.weights, sample.fixed_classes)
    n_groups = min(_MAX_PROTOTYPES, len(sample) // _METERS_PER_PROTOTYPE, mean_filled.n_distinct)
    n_groups = max(n_groups, 1)
    kmeans = KMeans(n_groups, n_init=1, max_iter=10, random_state=seed)
    groups = kmeans.fit_predict(mean_filled.values)
    group_means = class_means(sample.values, sample.weights, groups, n_groups)

    # A small group may lack a slot altogether, and borrows it from the nearest group that has it.
    approximate = _fill(group_means, mean)
    prototypes = group_means
    for neighbours in squared_distances(approximate, approximate).argsort(axis=1).T:
        prototypes = _fill(prototypes, group_means[neighbours])
    return impute_from_centres(curves, _fill(prototypes, mean), scaling, slot_weight)


def _fill(values: Floats, fallback: Floats) -> Floats:
    return np.where(np.isnan(values), fallback, values)
