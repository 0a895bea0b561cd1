"""Scores on customers that the model has not seen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import KFold

from loadprism._arrays import Floats, Ints, as_matrix
from loadprism._estimator import Estimator

_FOLDS = 5


def folds(customers: int, random_state: int) -> Iterator[tuple[Ints, Ints]]:
    """The kept and the held-out rows of each fold."""
    splitter = KFold(min(_FOLDS, customers), shuffle=True, random_state=random_state)
    yield from splitter.split(np.arange(customers))


def validate_panel(
    attributes: pd.DataFrame, curves: ArrayLike, sample_weight: ArrayLike | None
) -> tuple[Floats, Floats]:
    """The curves and weights of a metered panel, as arrays."""
    matrix = as_matrix(curves, "curves").astype(float, copy=False)
    weights = np.ones(len(matrix)) if sample_weight is None else np.asarray(sample_weight, float)
    if not len(attributes) == len(matrix) == len(weights) > 0:
        raise ValueError("attributes, curves and sample_weight need one row for each customer.")
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError("sample_weight must be positive.")
    return matrix, weights


def cross_validate(
    model: Estimator,
    attributes: pd.DataFrame,
    curves: ArrayLike,
    sample_weight: ArrayLike | None = None,
    random_state: int = 0,
) -> pd.DataFrame:
    """Each customer's `rmse` when held out, in five folds, and the mean curve's `baseline_rmse`.

    Every fold fits a fresh copy of `model`, its choice of size included.
    """
    matrix, weights = validate_panel(attributes, curves, sample_weight)
    errors = np.empty((len(matrix), 2))
    for kept, held in folds(len(matrix), random_state):
        fitted = clone(model).fit(attributes.iloc[kept], matrix[kept], weights[kept])
        mean_curve = np.average(matrix[kept], axis=0, weights=weights[kept])
        for column, estimate in enumerate((fitted.predict(attributes.iloc[held]), mean_curve)):
            errors[held, column] = np.sqrt(((matrix[held] - estimate) ** 2).mean(axis=1))
    return pd.DataFrame(errors, columns=["rmse", "baseline_rmse"], index=attributes.index)
