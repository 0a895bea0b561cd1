"""The best way to divide a node's customers by one attribute."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, ratio, sum_by
from loadprism.allocation.attributes import Values

_MAX_EXHAUSTIVE_LEVELS = 12


@dataclass(frozen=True)
class NumberSplit:
    """A split on a number: values up to the threshold go left."""

    attribute: str
    gain: float
    threshold: float
    missing_left: bool

    def goes_left(self, values: Values) -> Bools:
        numbers = np.asarray(values)
        return np.where(np.isnan(numbers), self.missing_left, numbers <= self.threshold)


@dataclass(frozen=True)
class LevelSplit:
    """A split on a label: these levels go left, and all others to the heavier right side."""

    attribute: str
    gain: float
    levels: frozenset[str]

    def goes_left(self, values: Values) -> Bools:
        assert isinstance(values, pd.Categorical)
        is_left = np.array([level in self.levels for level in values.categories.tolist()], bool)
        return np.asarray(is_left[values.codes])


Split = NumberSplit | LevelSplit


class NodeSums:
    """A node's weighted curves, taken about their mean so that one side's sum gives the gain."""

    def __init__(self, curves: Floats, weights: Floats, min_leaf: int) -> None:
        self.weights, self.weight, self.min_leaf = weights, float(weights.sum()), min_leaf
        self.mean = weights @ curves / self.weight
        self.deviations = weights[:, None] * (curves - self.mean)
        self.rounding_error = 1e-12 * float(weights @ np.einsum("ij,ij->i", curves, curves))

    def gains(self, deviation: Floats, weight: Floats, count: Ints | Floats) -> Floats:
        """Inertia removed by each candidate, given the sums over its left side."""
        squares = np.einsum("ij,ij->i", deviation, deviation)
        gain = ratio(squares * self.weight, weight * (self.weight - weight), fill=0)
        allowed = np.minimum(count, len(self.weights) - count) >= self.min_leaf
        return np.where(allowed, gain, 0)


def best_split_on(attribute: str, values: Values, node: NodeSums) -> Split | None:
    """A node's best split on one attribute, or None if the attribute cannot divide it."""
    if isinstance(values, pd.Categorical):
        return _split_levels(attribute, values.codes, values.categories, node)
    return _split_numbers(attribute, values, node)


def _split_numbers(attribute: str, values: Floats, node: NodeSums) -> NumberSplit | None:
    """Try every threshold, with the missing values on either side."""
    missing = np.isnan(values)
    order = np.argsort(values, kind="stable")[: len(values) - missing.sum()]
    if not len(order):
        return None
    ordered = np.append(values[order], np.inf)
    cuts = np.flatnonzero(ordered[:-1] < ordered[1:])
    deviation = np.cumsum(node.deviations[order], axis=0)[cuts]
    weight = np.cumsum(node.weights[order])[cuts]
    gains = [node.gains(deviation, weight, cuts + 1)]
    if missing.any():
        gains.append(
            node.gains(
                deviation + node.deviations[missing].sum(axis=0),
                weight + node.weights[missing].sum(),
                cuts + 1 + missing.sum(),
            )
        )
    side, best = divmod(int(np.argmax(gains)), len(cuts))
    # If the panel has no missing values, those of new customers go to the heavier side.
    missing_left = side == 1 if missing.any() else bool(weight[best] > node.weight / 2)
    threshold = _round_between(ordered[cuts[best]], ordered[cuts[best] + 1])
    return NumberSplit(attribute, float(gains[side][best]), threshold, missing_left)


def _round_between(low: float, high: float) -> float:
    """The midpoint to six digits or as many more as it takes, so that a printed rule is exact."""
    for digits in range(6, 17):
        threshold = float(f"{(low + high) / 2:.{digits}g}")
        if low <= threshold < high or threshold == np.inf:
            return threshold
    return float(low)


def _split_levels(
    attribute: str, codes: Ints, names: "pd.Index[str]", node: NodeSums
) -> LevelSplit | None:
    """Try every set of levels, or with many levels every cut along their principal component."""
    levels, codes = np.unique(codes, return_inverse=True)
    size = len(levels)
    if size < 2:
        return None
    deviation = sum_by(node.deviations.T, codes, size).T
    weight = np.bincount(codes, node.weights)
    if size <= _MAX_EXHAUSTIVE_LEVELS:
        # The binary digits of each number say which levels are in a set.
        digits = (np.arange(1, 2 ** (size - 1))[:, None] >> np.arange(size)) & 1
        sets = digits == 1
    else:
        axis = np.linalg.svd(deviation / np.sqrt(weight)[:, None], full_matrices=False)[2][0]
        rank = np.argsort(np.argsort(deviation @ axis / weight))
        sets = rank < np.arange(1, size)[:, None]
    gains = node.gains(sets @ deviation, sets @ weight, sets @ np.bincount(codes))
    chosen = sets[np.argmax(gains)]
    lighter = chosen if chosen @ weight <= node.weight / 2 else ~chosen
    return LevelSplit(attribute, float(gains.max()), frozenset(names.to_numpy()[levels[lighter]]))
