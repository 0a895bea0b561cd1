"""Cross-validation of a model on the metered panel."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import KFold

from loadprism._arrays import Ints
from loadprism._estimator import Estimator
from loadprism.allocation.base import validate_panel

_FOLDS = 5


def folds(customers: int, random_state: int) -> Iterator[tuple[Ints, Ints]]:
    """The training rows and the held-out rows of each fold."""
    splitter = KFold(min(_FOLDS, customers), shuffle=True, random_state=random_state)
    yield from splitter.split(np.arange(customers))


def cross_validate(
    model: Estimator,
    attributes: pd.DataFrame,
    curves: ArrayLike,
    sample_weight: ArrayLike | None = None,
    random_state: int = 0,
) -> pd.DataFrame:
    """Each customer's `rmse` when held out, in five folds, and the mean curve's `baseline_rmse`.

    Every fold fits a fresh copy of `model`, which chooses its size, classes and bins anew.
    """
    matrix, weights = validate_panel(attributes, curves, sample_weight)
    errors = np.empty((len(matrix), 2))
    for training, held_out in folds(len(matrix), random_state):
        fitted = clone(model).fit(attributes.iloc[training], matrix[training], weights[training])
        mean_curve = np.average(matrix[training], axis=0, weights=weights[training])
        for column, estimate in enumerate((fitted.predict(attributes.iloc[held_out]), mean_curve)):
            errors[held_out, column] = np.sqrt(((matrix[held_out] - estimate) ** 2).mean(axis=1))
    return pd.DataFrame(errors, columns=["rmse", "baseline_rmse"], index=attributes.index)
