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
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.crossing import bin_names, percentile_cuts


class ClassLogit(ClassModel):
    """Each class's probability from a customer's attributes, with numbers cut at `percentiles`.

    The classes are the `labels` given to `fit`, or else those that `clustering` finds in the
    curves. `penalty` weighs the squared coefficients, since a rare level would otherwise separate
    the classes perfectly. The curve is the probability-weighted one, or with `weighted=False`
    that of the likeliest class, as in the paper. A level that the panel lacks has no effect.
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
        classed, design = self.labels_ >= 0, self._design(attributes)
        labels, weights = self.labels_[classed], weights[classed] / weights[classed].mean()
        self.coef_ = np.zeros((design.shape[1], len(self.classes_)))
        self.intercept_ = np.log(np.bincount(labels, weights))
        if len(self.classes_) > 1 and design.shape[1]:
            # With two classes scikit-learn fits only their difference, whose square counts double.
            sides = (
                np.array([[-0.5, 0.5]]) if len(self.classes_) == 2 else np.eye(len(self.classes_))
            )
            strength = (2 if len(self.classes_) == 2 else 1) / self.penalty
            fitted = LogisticRegression(C=strength, tol=1e-6, max_iter=10_000)
            fitted.fit(design[classed], labels, weights)
            self.coef_, self.intercept_ = fitted.coef_.T @ sides, fitted.intercept_ @ sides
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
        """The labels, or the cuts between bins."""
        if isinstance(values, pd.Categorical):
            return sorted(values.categories)
        known = values[np.isfinite(values)]
        cuts = np.unique(known)
        if len(cuts) > len(self.percentiles) + 1:
            cuts = percentile_cuts(known, self.percentiles)
        return list(cuts[cuts < known.max(initial=-np.inf)].tolist())

    def _design(self, attributes: pd.DataFrame) -> sparse.csr_array:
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
