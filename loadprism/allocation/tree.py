"""CourboTree (Stéphan): a regression tree whose target is a curve."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._arrays import Floats, Ints
from loadprism.allocation.attributes import Columns, as_columns, number_columns
from loadprism.allocation.base import CONFIDENCE, Allocation, CurveModel, mean_bands, validate_panel
from loadprism.allocation.nodes import Node, Turn, as_nodes, as_rule, as_sql_case, leaves_of
from loadprism.allocation.reduction import Reduction, reduce_curves
from loadprism.allocation.splits import LevelSplit, NodeSums, Split, best_split_on
from loadprism.allocation.validation import folds

_MIN_LEAF_MULTIPLES = (1, 2, 4)
_SMALL_PANEL = 400  # times `min_leaf`; in a larger one, few leaves are small in any case


@dataclass(frozen=True)
class _Leaf:
    rows: Ints
    path: tuple[Turn, ...]
    best_split: Split | None


class CurveTree(CurveModel):
    """Classes of customers and the rules that assign them, grown best split first.

    Numeric columns split at a threshold, all others into two sets of levels. `leaves="auto"`
    takes the size up to `max_leaves` with the lowest cross-validated error, and with it a minimum
    leaf of one, two or four times `min_leaf`. A `reduction` to `components` principal components
    or episodes is used only to find the splits.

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
        reduced = reduce_curves(matrix, weights, self.reduction, self.components)
        if self.leaves == "auto":
            size, min_leaf = self._best_size(columns, reduced, matrix, weights)
        else:
            size, min_leaf = self.leaves, self.min_leaf
        trees = _grow(columns, reduced, weights, np.arange(len(matrix)), min_leaf)
        *_, leaves = islice(trees, size)

        paths = [leaf.path for leaf in leaves]
        used = {split.attribute for path in paths for split, _ in path}
        self.is_number_ = {name: numeric for name, numeric in is_number.items() if name in used}
        self.nodes_: Node = as_nodes(paths)
        self.rules_ = [as_rule(path) for path in paths]
        self._set_classes(self.apply(attributes), matrix, weights)
        self.bands_ = mean_bands(self.members_, matrix, CONFIDENCE)
        return self

    def allocate(self, attributes: Any) -> Allocation:
        """Assign each customer to its leaf."""
        columns = as_columns(attributes, self.is_number_)
        return Allocation(leaves_of(self.nodes_, columns, len(attributes)))

    def to_sql(self) -> str:
        """The tree as an SQL CASE over columns named as the attributes, with leaves from 1."""
        return as_sql_case(self.nodes_)

    def _best_size(
        self, columns: Columns, reduced: Floats, curves: Floats, weights: Floats
    ) -> tuple[int, int]:
        """The number of leaves and the minimum leaf size with the lowest cross-validated error."""
        if len(curves) < 2 * self.min_leaf:
            return 1, self.min_leaf
        multiples = _MIN_LEAF_MULTIPLES if len(curves) < _SMALL_PANEL * self.min_leaf else (1,)
        errors = np.zeros((self.max_leaves, len(multiples)))
        for training, held_out in folds(len(curves), self.random_state):
            for column, multiple in enumerate(multiples):
                trees = _grow(columns, reduced, weights, training, multiple * self.min_leaf)
                by_size = _held_out_errors(
                    islice(trees, self.max_leaves), columns, curves, weights, held_out
                )
                errors[:, column] += np.pad(by_size, (0, self.max_leaves - len(by_size)), "edge")
        size, best = divmod(int(errors.argmin()), len(multiples))
        return size + 1, multiples[best] * self.min_leaf


def _held_out_errors(
    trees: Iterable[list[_Leaf]], columns: Columns, curves: Floats, weights: Floats, held_out: Ints
) -> list[float]:
    """The squared error on the `held_out` rows of each tree; the trees share most leaves."""
    by_leaf: dict[tuple[Turn, ...], float] = {}
    by_tree = []
    for leaves in trees:
        for leaf in leaves:
            if leaf.path not in by_leaf:
                mean = weights[leaf.rows] @ curves[leaf.rows] / weights[leaf.rows].sum()
                rows = _follow(leaf.path, columns, held_out)
                by_leaf[leaf.path] = weights[rows] @ ((curves[rows] - mean) ** 2).sum(axis=1)
        by_tree.append(sum(by_leaf[leaf.path] for leaf in leaves))
    return by_tree


def _grow(
    columns: Columns, curves: Floats, weights: Floats, rows: Ints, min_leaf: int
) -> Iterator[list[_Leaf]]:
    """The leaves of the trees of size 1, 2, 3 and so on."""

    def make_leaf(members: Ints, path: tuple[Turn, ...]) -> _Leaf:
        if len(members) < 2 * min_leaf:
            return _Leaf(members, path, None)
        sums = NodeSums(curves[members], weights[members], min_leaf)
        tried = (best_split_on(name, values[members], sums) for name, values in columns.items())
        useful = [split for split in tried if split and split.gain > sums.rounding_error]

        def merit(split: Split) -> float:
            # Of equal splits, one on labels is safer than a threshold that happens to fit.
            return split.gain + sums.rounding_error if isinstance(split, LevelSplit) else split.gain

        return _Leaf(members, path, max(useful, key=merit, default=None))

    leaves = [make_leaf(rows, ())]
    while True:
        yield leaves
        best = int(np.argmax([leaf.best_split.gain if leaf.best_split else 0 for leaf in leaves]))
        parent = leaves[best]
        if (split := parent.best_split) is None:
            return
        children = [
            make_leaf(_follow([turn], columns, parent.rows), (*parent.path, turn))
            for turn in ((split, True), (split, False))
        ]
        leaves = [*leaves[:best], *children, *leaves[best + 1 :]]


def _follow(path: tuple[Turn, ...] | list[Turn], columns: Columns, rows: Ints) -> Ints:
    """The rows that end up at the end of a path."""
    for split, left in path:
        rows = rows[split.goes_left(columns[split.attribute][rows]) == left]
    return rows
