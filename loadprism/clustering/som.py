"""Training a self-organising map in batches, on curves that may have holes."""

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.utils.extmath import randomized_svd

from loadprism._arrays import Floats, Ints, ratio
from loadprism.clustering.points import (
    Points,
    class_sums,
    mean_curve,
    squared_distances,
)

_LAST_RADIUS = 0.35  # in units of the map: neighbours still pull, but hardly blur
_START_SAMPLE = 1000


def mean_squares(values: Floats, codes: Floats) -> Floats:
    """The mean squared difference to each code vector, over the slots that a row has."""
    holes = np.isnan(values)
    if not holes.any():
        return np.asarray(squared_distances(values, codes) / values.shape[1])
    origin = codes.mean(axis=0)
    rows, others = np.where(holes, 0, values - origin), codes - origin
    sums = (rows**2).sum(axis=1, keepdims=True) - 2 * rows @ others.T + ~holes @ (others**2).T
    return ratio(sums.clip(0), (~holes).sum(axis=1, keepdims=True), fill=0)


def train_map(points: Points, shape: Ints, epochs: int, random: np.random.Generator) -> Floats:
    """Code vectors, row by row. Each epoch moves a unit to the mean of its neighbourhood."""
    places = np.indices(tuple(shape)).reshape(2, -1).T
    apart, units = cdist(places, places, "sqeuclidean"), len(places)
    mean = mean_curve(points.values, points.weights)
    holes = np.isnan(points.values)
    values = np.subtract(points.values, mean, dtype=np.float32)
    values[holes] = 0
    seen = (~holes).astype(np.float32) if holes.any() else None

    codes = _on_principal_plane(values, places, shape, random)
    for radius in np.geomspace(_LAST_RADIUS, max(shape.max() / 3, 1), epochs)[::-1]:
        single = codes.astype(np.float32)
        lengths = (single**2).sum(axis=1) if seen is None else seen @ (single**2).T
        winners = (values @ single.T - lengths / 2).argmax(axis=1)
        mass: Floats = np.bincount(winners, points.weights, units)[:, None].astype(float)
        if seen is not None:
            mass = class_sums(seen, points.weights, winners, units)
        pull = np.exp(-apart / (2 * radius**2))
        moved = ratio(pull @ class_sums(values, points.weights, winners, units), pull @ mass)
        codes = np.where(np.isfinite(moved), moved, codes)
    return np.asarray(codes + mean)


def _on_principal_plane(
    centred: Floats, places: Ints, shape: Ints, random: np.random.Generator
) -> Floats:
    """An ordered start, with the map's longer side along the first principal component."""
    drawn = centred[random.permutation(len(centred))[:_START_SAMPLE]].astype(float)
    _, spreads, axes = randomized_svd(drawn, min(2, *drawn.shape), random_state=0, transpose=True)
    steps = ratio(2 * places - (shape - 1), shape - 1, fill=0)[:, np.argsort(-shape, kind="stable")]
    return np.asarray(steps[:, : len(axes)] * spreads / np.sqrt(len(drawn)) @ axes)
