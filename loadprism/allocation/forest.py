"""An ensemble for the least error: extremely randomised trees, averaged with a smooth model."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import RidgeCV
from sklearn.metrics import euclidean_distances

from loadprism._arrays import Floats
from loadprism.allocation.attributes import as_columns, number_columns
from loadprism.allocation.base import Allocation, CurveModel, validate_panel
from loadprism.allocation.encoding import encode, fit_encoding
from loadprism.allocation.reduction import principal_axes

_COMPONENTS = 16
_LEAVES = 100  # about as many at most in a tree, which keeps the stored model small and quick
_PENALTIES = np.logspace(-2, 4, 13)
_MOST_PRECISION = 5
LEAST_MEMBERS = 10
_CHUNK = 50_000


class CurveForest(CurveModel):
    """Predicts a curve's main components, and rounds the result to one of `classes` curves.

    The rounding lets any number of customers share a few stored profiles. Customers of a kind
    that is erratic count for less in the fit. There are no rules, and no bands.
    """

    stored = (
        *("is_number_", "encoding_", "coef_", "intercept_", "codes_", "curves_"),
        *("roots_", "feature_", "threshold_", "missing_left_", "children_", "values_"),
    )

    def __init__(
        self, trees: int = 100, min_leaf: int = 5, classes: int = 200, random_state: int = 0
    ) -> None:
        self.trees = trees
        self.min_leaf = min_leaf
        self.classes = classes
        self.random_state = random_state

    def fit(
        self, attributes: pd.DataFrame, curves: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Learn `curves` (customers, slots) from `attributes`, which may have missing values."""
        matrix, weights = validate_panel(attributes, curves, sample_weight)
        weights = weights / weights.mean()
        mean, axes = principal_axes(matrix, weights, _COMPONENTS)
        scores = np.pad((matrix - mean) @ axes, ((0, 0), (0, 2 - min(axes.shape[1], 2))))
        self.is_number_ = number_columns(attributes)
        columns = as_columns(attributes, self.is_number_)
        self.encoding_ = fit_encoding(columns)
        for_trees, additive = encode(columns, self.encoding_, len(matrix))

        precision = _precision(additive, matrix, weights)
        smooth = RidgeCV(_PENALTIES).fit(additive, scores, precision)
        self.coef_, self.intercept_ = smooth.coef_.T, smooth.intercept_
        forest = ExtraTreesRegressor(
            self.trees,
            min_samples_leaf=max(self.min_leaf, len(matrix) // _LEAVES),
            random_state=self.random_state,
        )
        self._keep_trees(forest.fit(for_trees, scores, precision))

        predicted = (forest.predict(for_trees) + smooth.predict(additive)) / 2
        self.codes_ = self._round(predicted)
        distances = euclidean_distances(self.codes_, predicted)
        self.labels_ = distances.argmin(axis=0)
        reach = np.sort(distances, axis=1)[:, min(LEAST_MEMBERS, len(matrix)) - 1]
        near = (distances <= reach[:, None] + 1e-6) | (
            self.labels_ == np.arange(len(reach))[:, None]
        )
        self.members_ = near * weights / (near @ weights)[:, None]
        # Any curves of the panel are carried to the classes by their regression on the scores.
        roots = np.sqrt(weights)
        design = np.column_stack([np.ones(len(scores)), scores]) * roots[:, None]
        self._regression = np.linalg.pinv(design) * roots
        self.curves_ = self.averaging()[0] @ (self._regression @ matrix)
        if matrix.min() >= 0:
            self.curves_ = self.curves_.clip(0)
        return self

    def averaging(self) -> tuple[Floats, Floats]:
        """As for any model; here the result can fall a little below zero."""
        return np.column_stack([np.ones(len(self.codes_)), self.codes_]), self._regression

    def allocate(self, attributes: Any) -> Allocation:
        """Each customer's nearest class."""
        columns, classes = as_columns(attributes, self.is_number_), [np.zeros(0, dtype=int)]
        for first in range(0, len(attributes), _CHUNK):
            rows = {name: values[first : first + _CHUNK] for name, values in columns.items()}
            for_trees, additive = encode(rows, self.encoding_, min(_CHUNK, len(attributes) - first))
            scores = (self._from_trees(for_trees) + additive @ self.coef_ + self.intercept_) / 2
            classes.append(
                ((self.codes_**2).sum(axis=1) - 2 * scores @ self.codes_.T).argmin(axis=1)
            )
        return Allocation(np.concatenate(classes))

    def _round(self, predicted: Floats) -> Floats:
        distinct, counts = np.unique(predicted.round(6), axis=0, return_counts=True)
        if len(distinct) <= self.classes:
            return np.asarray(distinct)
        groups = KMeans(self.classes, n_init=1, max_iter=20, random_state=self.random_state)
        return np.asarray(groups.fit(distinct, sample_weight=counts).cluster_centers_)

    def _keep_trees(self, forest: ExtraTreesRegressor) -> None:
        """As arrays, since a pickled forest is neither safe to load nor stable across versions."""
        trees = [estimator.tree_ for estimator in forest.estimators_]
        self.roots_ = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        self.feature_, self.threshold_, self.missing_left_, values, left, right = (
            np.concatenate([getattr(tree, name) for tree in trees])
            for name in (
                *("feature", "threshold", "missing_go_to_left", "value"),
                *("children_left", "children_right"),
            )
        )
        offsets = np.repeat(self.roots_, [tree.node_count for tree in trees])
        is_leaf = left < 0
        self.threshold_ = self.threshold_.clip(-1e300, 1e300)
        self.values_ = values[is_leaf, :, 0].round(5)
        # A leaf's children are its row of `values_`.
        children = np.column_stack([left, right]) + offsets[:, None]
        self.children_ = np.where(is_leaf[:, None], is_leaf.cumsum()[:, None] - 1, children)

    def _from_trees(self, features: Floats) -> Floats:
        leaves = np.empty((len(self.roots_), len(features)), dtype=np.int32)
        columns = np.ascontiguousarray(features.T)
        has_holes = [np.isnan(column).any() for column in columns]
        for tree, root in enumerate(self.roots_):
            pending = [(root, np.arange(len(features)))]
            while pending:
                node, rows = pending.pop()
                if (feature := self.feature_[node]) < 0:
                    leaves[tree][rows] = self.children_[node, 0]
                elif len(rows):
                    own = columns[feature].take(rows)
                    left = own <= self.threshold_[node]
                    if has_holes[feature] and self.missing_left_[node]:
                        left |= np.isnan(own)
                    sides = rows.compress(left), rows.compress(~left)
                    pending += zip(self.children_[node], sides, strict=True)
        starts = np.arange(len(features) + 1) * len(leaves)
        shares = np.full(leaves.size, 1 / len(leaves)), leaves.T.ravel(), starts
        return np.asarray(
            sparse.csr_array(shares, (len(features), len(self.values_))) @ self.values_
        )


def _precision(additive: Floats, curves: Floats, weights: Floats) -> Floats:
    """The weights, over the squared error that is usual for customers with such attributes."""
    fitted = RidgeCV(_PENALTIES).fit(additive, curves, weights).predict(additive)
    errors = ((curves - fitted.reshape(curves.shape)) ** 2).mean(axis=1)
    logs = np.log(errors + 0.01 * errors.mean() + 1e-12)
    usual = RidgeCV(_PENALTIES).fit(additive, logs, weights).predict(additive)
    precision = weights * np.exp(usual.mean() - usual).clip(1 / _MOST_PRECISION, _MOST_PRECISION)
    return np.asarray(precision / precision.mean())
