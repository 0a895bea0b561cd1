"""The Profilograph's multinomial logit from attributes to classes (Letrémy et al., section 4.2)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from loadprism._arrays import Floats, indicators
from loadprism.allocation.attributes import (
    MISSING_LEVEL,
    Values,
    as_columns,
    level_codes,
    number_columns,
)
from loadprism.allocation.base import ClassModel, validate_panel
from loadprism.clustering.attribute_links import bin_names, percentile_cuts
from loadprism.clustering.base import CurveClustering


class ClassLogit(ClassModel):
    """Predicts each class's probability from attributes, with numbers binned at `percentiles`.

    The classes are the `labels` given to `fit`, or else those that `clustering` finds in the
    curves. `penalty` weighs the squared coefficients, since a rare level would otherwise separate
    the classes perfectly. The curve is the probability-weighted one, or with `weighted=False`
    that of the most probable class, as in the paper. A level that the panel lacks has no effect.
    """

    stored = ("is_number_", "levels_", "coef_", "intercept_", "classes_", "curves_")

    def __init__(
        self,
        clustering: CurveClustering | None = None,
        percentiles: Sequence[float] = (10, 25, 50, 75, 90),
        penalty: float = 1.0,
        weighted: bool = True,
    ) -> None:
        self.clustering = clustering
        self.percentiles = percentiles
        self.penalty = penalty
        self.weighted = weighted

    def fit(
        self,
        attributes: pd.DataFrame,
        curves: ArrayLike,
        sample_weight: ArrayLike | None = None,
        labels: ArrayLike | None = None,
    ) -> Self:
        """Learn the classes of `curves` (customers, slots) from `attributes`."""
        matrix, weights = validate_panel(attributes, curves, sample_weight)
        self._find_classes(labels, matrix, weights)
        self.is_number_ = number_columns(attributes)
        columns = as_columns(attributes, self.is_number_)
        self.levels_ = {name: self._levels(values) for name, values in columns.items()}
        design = self._design(attributes)
        has_class = self.labels_ >= 0
        labels, weights = self.labels_[has_class], weights[has_class] / weights[has_class].mean()
        self.coef_ = np.zeros((design.shape[1], len(self.classes_)))
        self.intercept_ = np.log(np.bincount(labels, weights))
        if len(self.classes_) > 1 and design.shape[1]:
            if len(self.classes_) == 2:
                # scikit-learn then fits only the classes' difference, whose square counts double.
                to_classes, inverse_penalty = np.array([[-0.5, 0.5]]), 2 / self.penalty
            else:
                to_classes, inverse_penalty = np.eye(len(self.classes_)), 1 / self.penalty
            fitted = LogisticRegression(C=inverse_penalty, tol=1e-6, max_iter=10_000)
            fitted.fit(design[has_class], labels, weights)
            self.coef_ = fitted.coef_.T @ to_classes
            self.intercept_ = fitted.intercept_ @ to_classes
        return self

    def predict_proba(self, attributes: Any) -> Floats:
        """Each customer's probability of every class."""
        return np.asarray(softmax(self._design(attributes) @ self.coef_ + self.intercept_, axis=1))

    @property
    def coefficients_(self) -> pd.DataFrame:
        """What each attribute's level adds to the log odds, with a column a class."""
        rows = [
            (name, level)
            for name, levels in self.levels_.items()
            for level in (_bin_names(levels) if self.is_number_[name] else levels)
        ]
        index = pd.MultiIndex.from_tuples([("", ""), *rows], names=["attribute", "level"])
        return pd.DataFrame(np.vstack([self.intercept_, self.coef_]), index, self.classes_)

    def _levels(self, values: Values) -> list[Any]:
        """A label attribute's levels, or the cuts between a numeric attribute's bins."""
        if isinstance(values, pd.Categorical):
            return sorted(values.categories)
        finite = values[np.isfinite(values)]
        cuts = np.unique(finite)
        if len(cuts) > len(self.percentiles) + 1:
            cuts = percentile_cuts(finite, self.percentiles)
        return list(cuts[cuts < finite.max(initial=-np.inf)].tolist())

    def _design(self, attributes: pd.DataFrame) -> sparse.csr_array:
        """An indicator column for each level or bin; a number's last bin is for missing values."""
        parts = [sparse.csr_array((len(attributes), 0))]
        for name, values in as_columns(attributes, self.is_number_).items():
            levels = self.levels_[name]
            if isinstance(values, pd.Categorical):
                parts.append(indicators(level_codes(values, levels), len(levels)))
            else:
                bins = np.where(np.isnan(values), len(levels) + 1, np.searchsorted(levels, values))
                parts.append(indicators(bins, len(levels) + 2))
        return sparse.hstack(parts, format="csr")


def _bin_names(cuts: list[float]) -> list[str]:
    return [*(bin_names(cuts) if cuts else ["known"]), MISSING_LEVEL]
