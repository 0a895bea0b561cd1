"""Curves in fewer dimensions, in which distances stay as near to the whole curves' as they can."""

from typing import Literal

import numpy as np

from loadprism._arrays import Floats

Reduction = Literal["pca", "episodes"]


def principal_axes(curves: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """The weighted mean, and up to `count` axes (slots, axes) along which the curves vary."""
    mean = weights @ curves / weights.sum()
    centred = curves - mean
    variances, axes = np.linalg.eigh((centred.T * weights) @ centred / weights.sum())
    varying = np.count_nonzero(variances > 1e-10 * max(variances[-1], mean @ mean * 1e-4))
    return mean, axes[:, ::-1][:, : min(count, varying)]


def episode_axes(curves: Floats, weights: Floats, count: int) -> Floats:
    """An axis for each of `count` runs of slots, merged where that hides the least."""
    centred = (curves - weights @ curves / weights.sum()) * np.sqrt(weights)[:, None]
    products = np.pad((centred.T @ centred).cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    edges = np.arange(curves.shape[1] + 1)

    def kept(first: np.ndarray, last: np.ndarray) -> Floats:
        inside = products[last, last] - 2 * products[first, last] + products[first, first]
        return np.asarray(inside / (last - first))

    while len(edges) > count + 1:
        apart = kept(edges[:-1], edges[1:])
        edges = np.delete(
            edges, (apart[:-1] + apart[1:] - kept(edges[:-2], edges[2:])).argmin() + 1
        )
    lengths = np.diff(edges)
    return np.repeat(np.diag(1 / np.sqrt(lengths)), lengths, axis=0)


def reduce(curves: Floats, weights: Floats, reduction: Reduction | None, count: int) -> Floats:
    """The curves as they are, or in at most `count` dimensions."""
    if reduction is None:
        return curves
    if reduction not in ("pca", "episodes") or count < 1:
        raise ValueError('reduction must be None, "pca" or "episodes", with 1 component or more.')
    if reduction == "pca":
        return curves @ principal_axes(curves, weights, count)[1]
    return curves @ episode_axes(curves, weights, count)
