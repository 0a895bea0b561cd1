"""Dimension reduction of curves, which keeps the distances between them as well as it can."""

from typing import Literal

import numpy as np

from loadprism._arrays import Floats

Reduction = Literal["pca", "episodes"]


def principal_axes(curves: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """The weighted mean, and up to `count` axes (slots, axes) along which the curves vary."""
    mean = weights @ curves / weights.sum()
    centred = curves - mean
    variances, axes = np.linalg.eigh((centred.T * weights) @ centred / weights.sum())
    rounding_error = 1e-10 * max(variances[-1], mean @ mean * 1e-4)
    varying = np.count_nonzero(variances > rounding_error)
    return mean, axes[:, ::-1][:, : min(count, varying)]


def episode_axes(curves: Floats, weights: Floats, count: int) -> Floats:
    """An axis for each of `count` runs of slots, merged where that loses the least variance."""
    centred = (curves - weights @ curves / weights.sum()) * np.sqrt(weights)[:, None]
    products = np.pad((centred.T @ centred).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    edges = np.arange(curves.shape[1] + 1)

    def explained(first: np.ndarray, last: np.ndarray) -> Floats:
        """The variance between customers of their means over these runs of slots."""
        inside = products[last, last] - 2 * products[first, last] + products[first, first]
        return np.asarray(inside / (last - first))

    while len(edges) > count + 1:
        separate = explained(edges[:-1], edges[1:])
        merge_losses = separate[:-1] + separate[1:] - explained(edges[:-2], edges[2:])
        edges = np.delete(edges, merge_losses.argmin() + 1)
    lengths = np.diff(edges)
    return np.repeat(np.diag(1 / np.sqrt(lengths)), lengths, axis=0)


def reduce_curves(
    curves: Floats, weights: Floats, reduction: Reduction | None, count: int
) -> Floats:
    """The curves in at most `count` dimensions, or unchanged with no `reduction`."""
    if reduction is None:
        return curves
    if reduction not in ("pca", "episodes") or count < 1:
        raise ValueError('reduction must be None, "pca" or "episodes", with 1 component or more.')
    if reduction == "pca":
        return curves @ principal_axes(curves, weights, count)[1]
    return curves @ episode_axes(curves, weights, count)
