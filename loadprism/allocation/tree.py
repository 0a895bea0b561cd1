"""CourboTree (Stéphan): a regression tree whose target is a curve."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._arrays import Floats, Ints
from loadprism.allocation.attributes import Columns, as_columns, number_columns
from loadprism.allocation.base import Allocation, CurveModel, mean_bands, validate_panel
from loadprism.allocation.nodes import Node, as_case, as_nodes, leaves_of
from loadprism.allocation.reduction import Reduction, reduce
from loadprism.allocation.rules import Turn, describe
from loadprism.allocation.splits import LevelSplit, NodeSums, Split, best_split_on
from loadprism.allocation.validation import folds

_LEAF_FACTORS = (1, 2, 4)
_SMALL_PANEL = 400  # times `min_leaf`; in a larger one, few leaves are small in any case


@dataclass(frozen=True)
class _Leaf:
    rows: Ints
    path: tuple[Turn, ...]
    best_split: Split | None


class CurveTree(CurveModel):
    """Classes of customers and the rules that assign them, grown best split first.

    Numeric columns split at a threshold, all others into two sets of levels. `leaves="auto"`
    takes the size up to `max_leaves` with the least cross-validated error, and with it a least
    leaf of one, two or four times `min_leaf`. A `reduction` to `components` principal components
    or episodes is used for the splits alone.

    After `fit`: `curves_` (leaves, slots), their 90 % confidence `bands_` (low, high), `rules_`,
    and the nested `nodes_`, which JSON can hold.
    """

    stored = ("nodes_", "is_number_", "curves_", "rules_")

    def __init__(
        self,
        leaves: int | Literal["auto"] = "auto",
        max_leaves: int = 20,
        min_leaf: int = 5,
        random_state: int = 0,
        *,
        reduction: Reduction | None = None,
        components: int = 10,
    ) -> None:
        self.leaves = leaves
        self.max_leaves = max_leaves
        self.min_leaf = min_leaf
        self.random_state = random_state
        self.reduction = reduction
        self.components = components

    def fit(
        self, attributes: pd.DataFrame, curves: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Learn `curves` (customers, slots) from `attributes`, which may have missing values."""
        matrix, weights = validate_panel(attributes, curves, sample_weight)
        is_number = number_columns(attributes)
        columns = as_columns(attributes, is_number)
        reduced = reduce(matrix, weights, self.reduction, self.components)
        if self.leaves == "auto":
            size, least = self._best_size(columns, reduced, matrix, weights)
        else:
            size, least = self.leaves, self.min_leaf
        *_, leaves = islice(_grow(columns, reduced, weights, np.arange(len(matrix)), least), size)

        paths = [leaf.path for leaf in leaves]
        used = {split.attribute for path in paths for split, _ in path}
        self.is_number_ = {name: own for name, own in is_number.items() if name in used}
        self.nodes_: Node = as_nodes(paths)
        self.rules_ = [describe(path) for path in paths]
        self._set_classes(self.apply(attributes), matrix, weights)
        self.bands_ = mean_bands(self.members_, matrix, 0.9)
        return self

    def allocate(self, attributes: Any) -> Allocation:
        """Each customer's leaf."""
        columns = as_columns(attributes, self.is_number_)
        return Allocation(leaves_of(self.nodes_, columns, len(attributes)))

    def to_sql(self) -> str:
        """A CASE expression over columns named as the attributes; it counts leaves from 1."""
        return as_case(self.nodes_)

    def _best_size(
        self, columns: Columns, reduced: Floats, curves: Floats, weights: Floats
    ) -> tuple[int, int]:
        """The number of leaves, and the fewest customers in one."""
        if len(curves) < 2 * self.min_leaf:
            return 1, self.min_leaf
        factors = _LEAF_FACTORS if len(curves) < _SMALL_PANEL * self.min_leaf else (1,)
        errors = np.zeros((self.max_leaves, len(factors)))
        for kept, held in folds(len(curves), self.random_state):
            for column, factor in enumerate(factors):
                by_leaf: dict[tuple[Turn, ...], float] = {}
                by_size = []
                trees = _grow(columns, reduced, weights, kept, factor * self.min_leaf)
                for leaves in islice(trees, self.max_leaves):
                    for leaf in (leaf for leaf in leaves if leaf.path not in by_leaf):
                        mean = weights[leaf.rows] @ curves[leaf.rows] / weights[leaf.rows].sum()
                        rows = _follow(leaf.path, columns, held)
                        by_leaf[leaf.path] = weights[rows] @ ((curves[rows] - mean) ** 2).sum(
                            axis=1
                        )
                    by_size.append(sum(by_leaf[leaf.path] for leaf in leaves))
                errors[:, column] += np.pad(by_size, (0, self.max_leaves - len(by_size)), "edge")
        size, best = divmod(int(errors.argmin()), len(factors))
        return size + 1, factors[best] * self.min_leaf


def _grow(
    columns: Columns, curves: Floats, weights: Floats, rows: Ints, min_leaf: int
) -> Iterator[list[_Leaf]]:
    """The leaves of the trees of size 1, 2, 3 and so on."""

    def leaf(members: Ints, path: tuple[Turn, ...]) -> _Leaf:
        if len(members) < 2 * min_leaf:
            return _Leaf(members, path, None)
        sums = NodeSums(curves[members], weights[members], min_leaf)
        tried = (best_split_on(name, values[members], sums) for name, values in columns.items())
        useful = [split for split in tried if split and split.gain > sums.noise]
        # Of equal splits, one on labels is safer than a threshold that happens to fit.
        best = max(
            useful, key=lambda s: s.gain + sums.noise * isinstance(s, LevelSplit), default=None
        )
        return _Leaf(members, path, best)

    leaves = [leaf(rows, ())]
    while True:
        yield leaves
        at = int(np.argmax([own.best_split.gain if own.best_split else 0 for own in leaves]))
        parent = leaves[at]
        if (split := parent.best_split) is None:
            return
        children = [
            leaf(_follow([turn], columns, parent.rows), (*parent.path, turn))
            for turn in ((split, True), (split, False))
        ]
        leaves = [*leaves[:at], *children, *leaves[at + 1 :]]


def _follow(path: tuple[Turn, ...] | list[Turn], columns: Columns, rows: Ints) -> Ints:
    for split, left in path:
        rows = rows[split.goes_left(columns[split.attribute][rows]) == left]
    return rows
