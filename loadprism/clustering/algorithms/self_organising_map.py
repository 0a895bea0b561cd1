"""Batch training of a self-organising (Kohonen) map, on curves that may have missing values."""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.utils.extmath import randomized_svd

from loadprism._arrays import Floats, Ints, ratio
from loadprism.clustering.weighted_curves import (
    WeightedCurves,
    class_sums,
    mean_curve,
    squared_distances,
)

_FINAL_RADIUS = 0.35  # in units of the map: neighbours still attract, but hardly blur
_START_SAMPLE_SIZE = 1000


def mean_squared_differences(values: Floats, code_vectors: Floats) -> Floats:
    """Mean squared difference of each row from each code vector, over the slots that it has."""
    present = ~np.isnan(values)
    if present.all():
        return np.asarray(squared_distances(values, code_vectors) / values.shape[1])
    origin = code_vectors.mean(axis=0)
    rows, codes = np.where(present, values - origin, 0), code_vectors - origin
    sums = (rows**2).sum(axis=1, keepdims=True) - 2 * rows @ codes.T + present @ (codes**2).T
    return ratio(sums.clip(0), present.sum(axis=1, keepdims=True), fill=0)


def train_map(
    curves: WeightedCurves, shape: Ints, epochs: int, random: np.random.Generator
) -> Floats:
    """Train the code vectors, which are returned row by row of the map.

    Each epoch moves a unit to the mean of the curves won by it and its neighbours, in a
    neighbourhood that shrinks from one epoch to the next.
    """
    positions = np.indices(tuple(shape)).reshape(2, -1).T
    n_units = len(positions)
    squared_map_distances = cdist(positions, positions, "sqeuclidean")
    mean = mean_curve(curves.values, curves.weights)
    missing = np.isnan(curves.values)
    centred = np.subtract(curves.values, mean, dtype=np.float32)
    centred[missing] = 0
    present = (~missing).astype(np.float32) if missing.any() else None

    codes = _initial_codes(centred, positions, shape, random)
    for radius in np.geomspace(_FINAL_RADIUS, max(shape.max() / 3, 1), epochs)[::-1]:
        codes32 = codes.astype(np.float32)
        squared_norms = (codes32**2).sum(axis=1) if present is None else present @ (codes32**2).T
        winners = (centred @ codes32.T - squared_norms / 2).argmax(axis=1)
        unit_weights: Floats
        if present is None:
            unit_weights = np.bincount(winners, curves.weights, n_units)[:, None].astype(float)
        else:
            unit_weights = class_sums(present, curves.weights, winners, n_units)
        unit_sums = class_sums(centred, curves.weights, winners, n_units)
        neighbourhood = np.exp(-squared_map_distances / (2 * radius**2))
        updated = ratio(neighbourhood @ unit_sums, neighbourhood @ unit_weights)
        codes = np.where(np.isfinite(updated), updated, codes)
    return np.asarray(codes + mean)


def _initial_codes(
    centred: Floats, positions: Ints, shape: Ints, random: np.random.Generator
) -> Floats:
    """Lay the map on the first two principal components, its longer side along the first."""
    sample = centred[random.permutation(len(centred))[:_START_SAMPLE_SIZE]].astype(float)
    n_axes = min(2, *sample.shape)
    _, singular_values, axes = randomized_svd(sample, n_axes, random_state=0, transpose=True)
    longer_side_first = np.argsort(-shape, kind="stable")
    offsets = ratio(2 * positions - (shape - 1), shape - 1, fill=0)[:, longer_side_first]  # -1 to 1
    return np.asarray(offsets[:, : len(axes)] * singular_values / np.sqrt(len(sample)) @ axes)
