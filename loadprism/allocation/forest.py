"""The most flexible method: extremely randomised trees, averaged with a smooth additive model."""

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
from loadprism.allocation.base import Allocation, CurveModel, row_batches, validate_panel
from loadprism.allocation.encoding import encode, fit_encoding
from loadprism.allocation.reduction import principal_axes

_COMPONENTS = 16
_MAX_LEAVES = 100  # in a tree, roughly; it keeps the stored model small and quick
_PENALTIES = np.logspace(-2, 4, 13)
_MAX_PRECISION_RATIO = 5
_ERROR_FLOOR = 0.01  # of the mean squared error, so that a perfect fit has a logarithm
_ROWS_AT_A_TIME = 50_000
MIN_MEMBERS = 10  # a class with fewer borrows the nearest meters


class CurveForest(CurveModel):
    """Predicts a curve's principal components, and rounds the result to one of `classes` curves.

    The rounding lets any number of customers share a few stored profiles. Customers whose
    attributes point to erratic curves weigh less in the fit. It has no rules or confidence bands.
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
        # With two columns at least, scikit-learn always returns matrices.
        scores = np.pad((matrix - mean) @ axes, ((0, 0), (0, max(2 - axes.shape[1], 0))))
        self.is_number_ = number_columns(attributes)
        columns = as_columns(attributes, self.is_number_)
        self.encoding_ = fit_encoding(columns)
        for_trees, additive = encode(columns, self.encoding_, len(matrix))

        precision = _precision_weights(additive, matrix, weights)
        smooth = RidgeCV(_PENALTIES).fit(additive, scores, precision)
        self.coef_, self.intercept_ = smooth.coef_.T, smooth.intercept_
        forest = ExtraTreesRegressor(
            self.trees,
            min_samples_leaf=max(self.min_leaf, len(matrix) // _MAX_LEAVES),
            random_state=self.random_state,
        )
        self._store_trees(forest.fit(for_trees, scores, precision))

        predicted = (forest.predict(for_trees) + smooth.predict(additive)) / 2
        self.codes_ = self._class_centres(predicted)
        distances = euclidean_distances(self.codes_, predicted)
        self.labels_ = distances.argmin(axis=0)
        radius = np.sort(distances, axis=1)[:, min(MIN_MEMBERS, len(matrix)) - 1]
        is_assigned = self.labels_ == np.arange(len(radius))[:, None]
        is_member = (distances <= radius[:, None] + 1e-6) | is_assigned
        self.members_ = np.where(is_member, weights, 0.0) / (is_member @ weights)[:, None]
        # Any curves of the panel are carried to the classes by their regression on the scores.
        root_weights = np.sqrt(weights)
        design = np.column_stack([np.ones(len(scores)), scores]) * root_weights[:, None]
        self._regression = np.linalg.pinv(design) * root_weights
        self.curves_ = self.averaging()[0] @ (self._regression @ matrix)
        if matrix.min() >= 0:
            self.curves_ = self.curves_.clip(0)
        return self

    def averaging(self) -> tuple[Floats, Floats]:
        """Two matrices whose product turns any curves of the panel into the classes' curves.

        They are a regression, so the result can fall a little below zero.
        """
        return np.column_stack([np.ones(len(self.codes_)), self.codes_]), self._regression

    def allocate(self, attributes: Any) -> Allocation:
        """Assign each customer to the class nearest to its predicted curve."""
        columns = as_columns(attributes, self.is_number_)
        classes = [np.zeros(0, dtype=int)]
        for rows in row_batches(len(attributes), _ROWS_AT_A_TIME):
            batch = {name: values[rows] for name, values in columns.items()}
            for_trees, additive = encode(batch, self.encoding_, len(rows))
            scores = (self._predict_trees(for_trees) + additive @ self.coef_ + self.intercept_) / 2
            # These are squared distances, less a term that is the same for every class.
            distances = (self.codes_**2).sum(axis=1) - 2 * scores @ self.codes_.T
            classes.append(distances.argmin(axis=1))
        return Allocation(np.concatenate(classes))

    def _class_centres(self, predicted: Floats) -> Floats:
        """At most `classes` points that stand for the predicted scores."""
        distinct, counts = np.unique(predicted.round(6), axis=0, return_counts=True)
        if len(distinct) <= self.classes:
            return np.asarray(distinct)
        kmeans = KMeans(self.classes, n_init=1, max_iter=20, random_state=self.random_state)
        return np.asarray(kmeans.fit(distinct, sample_weight=counts).cluster_centers_)

    def _store_trees(self, forest: ExtraTreesRegressor) -> None:
        """Copy the trees into arrays, since a pickle is neither safe nor stable across versions."""
        trees = [estimator.tree_ for estimator in forest.estimators_]
        self.roots_ = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])

        def all_nodes(field: str) -> np.ndarray:
            return np.concatenate([getattr(tree, field) for tree in trees])

        self.feature_ = all_nodes("feature")
        self.threshold_ = all_nodes("threshold").clip(-1e300, 1e300)  # JSON has no infinity
        self.missing_left_ = all_nodes("missing_go_to_left")
        left, right = all_nodes("children_left"), all_nodes("children_right")
        offsets = np.repeat(self.roots_, [tree.node_count for tree in trees])
        is_leaf = left < 0
        self.values_ = all_nodes("value")[is_leaf, :, 0].round(5)
        # A leaf's children are its row of `values_`.
        children = np.column_stack([left, right]) + offsets[:, None]
        self.children_ = np.where(is_leaf[:, None], is_leaf.cumsum()[:, None] - 1, children)

    def _predict_trees(self, features: Floats) -> Floats:
        leaves = np.empty((len(self.roots_), len(features)), dtype=np.int32)
        columns = np.ascontiguousarray(features.T)
        has_missing = [np.isnan(column).any() for column in columns]
        for tree, root in enumerate(self.roots_):
            pending = [(root, np.arange(len(features)))]
            while pending:
                node, rows = pending.pop()
                if (feature := self.feature_[node]) < 0:
                    leaves[tree][rows] = self.children_[node, 0]
                elif len(rows):
                    values = columns[feature].take(rows)
                    left = values <= self.threshold_[node]
                    if has_missing[feature] and self.missing_left_[node]:
                        left |= np.isnan(values)
                    sides = rows.compress(left), rows.compress(~left)
                    pending += zip(self.children_[node], sides, strict=True)
        row_starts = np.arange(len(features) + 1) * len(leaves)
        leaf_weights = sparse.csr_array(
            (np.full(leaves.size, 1 / len(leaves)), leaves.T.ravel(), row_starts),
            shape=(len(features), len(self.values_)),
        )
        return np.asarray(leaf_weights @ self.values_)


def _precision_weights(additive: Floats, curves: Floats, weights: Floats) -> Floats:
    """The weights, divided by the squared error expected of customers with such attributes."""
    fitted = RidgeCV(_PENALTIES).fit(additive, curves, weights).predict(additive)
    errors = ((curves - fitted.reshape(curves.shape)) ** 2).mean(axis=1)
    log_errors = np.log(errors + _ERROR_FLOOR * errors.mean() + 1e-12)
    expected = RidgeCV(_PENALTIES).fit(additive, log_errors, weights).predict(additive)
    relative_precision = np.exp(expected.mean() - expected)
    precision = weights * relative_precision.clip(1 / _MAX_PRECISION_RATIO, _MAX_PRECISION_RATIO)
    return np.asarray(precision / precision.mean())
