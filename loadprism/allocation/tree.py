"""CourboTree (Stéphan): a regression tree whose target is a curve."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from loadprism._arrays import Floats, Ints
from loadprism._estimator import Estimator
from loadprism.allocation.rules import Turn, describe
from loadprism.allocation.splits import (
    MISSING_LEVEL,
    LevelSplit,
    NodeSums,
    Split,
    split_levels,
    split_numbers,
)
from loadprism.allocation.validation import folds, validate_panel

Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class _Node:
    rows: Ints
    curve: Floats
    path: tuple[Turn, ...]
    best_split: Split | None


class CurveTree(Estimator):
    """Classes of customers and the rules that assign them, grown best split first.

    Numeric columns split at a threshold, all others into two sets of levels. `leaves="auto"`
    takes the size up to `max_leaves` with the least cross-validated error. After `fit`:
    `curves_` (leaves, slots) and `rules_`.
    """

    def __init__(
        self,
        leaves: int | Literal["auto"] = "auto",
        max_leaves: int = 20,
        min_leaf: int = 5,
        random_state: int = 0,
    ) -> None:
        self.leaves = leaves
        self.max_leaves = max_leaves
        self.min_leaf = min_leaf
        self.random_state = random_state

    def fit(
        self, attributes: pd.DataFrame, curves: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Learn `curves` (customers, slots) from `attributes`, which may have missing values."""
        matrix, weights = validate_panel(attributes, curves, sample_weight)
        self._is_number = {
            name: attributes[name].dtype.kind in "fiu" for name in attributes.columns
        }
        columns = self._columns(attributes)
        size = self._best_size(columns, matrix, weights) if self.leaves == "auto" else self.leaves
        *_, leaves = islice(self._grow(columns, matrix, weights, np.arange(len(matrix))), size)
        self._paths = [leaf.path for leaf in leaves]
        self.curves_ = np.array([leaf.curve for leaf in leaves])
        self.rules_ = [describe(path) for path in self._paths]
        return self

    def apply(self, attributes: pd.DataFrame) -> Ints:
        """Each customer's leaf, as an index into `curves_` and `rules_`."""
        columns = self._columns(attributes)
        leaf = np.zeros(len(attributes), dtype=np.int64)
        for index, path in enumerate(self._paths):
            leaf[_follow(path, columns, np.arange(len(attributes)))] = index
        return leaf

    def predict(self, attributes: pd.DataFrame) -> Floats:
        """Each customer's curve."""
        return np.asarray(self.curves_[self.apply(attributes)])

    def _columns(self, attributes: pd.DataFrame) -> Columns:
        return {
            name: attributes[name].to_numpy(float, na_value=np.nan)
            if is_number
            else attributes[name].astype("string").to_numpy(object, na_value=MISSING_LEVEL)
            for name, is_number in self._is_number.items()
        }

    def _grow(
        self, columns: Columns, curves: Floats, weights: Floats, rows: Ints
    ) -> Iterator[list[_Node]]:
        """The leaves of the trees of size 1, 2, 3 and so on."""

        def node(members: Ints, path: tuple[Turn, ...]) -> _Node:
            sums = NodeSums(curves[members], weights[members], self.min_leaf)
            tried = (
                (split_numbers if self._is_number[name] else split_levels)(
                    name, values[members], sums
                )
                for name, values in columns.items()
            )
            noise = 1e-12 * sums.weight * float(sums.mean @ sums.mean)
            useful = [split for split in tried if split and split.gain > noise]
            # Of equal splits, one on labels is safer than a threshold that happens to fit.
            best = max(
                useful, key=lambda s: s.gain + noise * isinstance(s, LevelSplit), default=None
            )
            return _Node(members, sums.mean, path, best)

        leaves = [node(rows, ())]
        while True:
            yield leaves
            at = int(np.argmax([leaf.best_split.gain if leaf.best_split else 0 for leaf in leaves]))
            parent = leaves[at]
            if (split := parent.best_split) is None:
                return
            children = [
                node(_follow([turn], columns, parent.rows), (*parent.path, turn))
                for turn in ((split, True), (split, False))
            ]
            leaves = [*leaves[:at], *children, *leaves[at + 1 :]]

    def _best_size(self, columns: Columns, curves: Floats, weights: Floats) -> int:
        if len(curves) < 2 * self.min_leaf:
            return 1
        errors = np.zeros(self.max_leaves)
        for kept, held in folds(len(curves), self.random_state):
            by_leaf: dict[tuple[Turn, ...], float] = {}
            by_size = []
            for leaves in islice(self._grow(columns, curves, weights, kept), self.max_leaves):
                for leaf in leaves:
                    if leaf.path not in by_leaf:
                        rows = _follow(leaf.path, columns, held)
                        squares = ((curves[rows] - leaf.curve) ** 2).sum(axis=1)
                        by_leaf[leaf.path] = float(weights[rows] @ squares)
                by_size.append(sum(by_leaf[leaf.path] for leaf in leaves))
            errors += np.pad(by_size, (0, self.max_leaves - len(by_size)), mode="edge")
        return int(np.argmin(errors)) + 1


def _follow(path: tuple[Turn, ...] | list[Turn], columns: Columns, rows: Ints) -> Ints:
    for split, left in path:
        rows = rows[split.goes_left(columns[split.attribute][rows]) == left]
    return rows
