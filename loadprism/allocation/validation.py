"""Scores on customers that the model has not seen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import KFold

from loadprism._arrays import Floats, Ints
from loadprism._estimator import Estimator
from loadprism.allocation.base import CurveModel, validate_panel

_FOLDS = 5
_GROUPS = 200


def folds(customers: int, random_state: int) -> Iterator[tuple[Ints, Ints]]:
    """The kept and the held-out rows of each fold."""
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

    Every fold fits a fresh copy of `model`, with its size, classes and bins.
    """
    matrix, weights = validate_panel(attributes, curves, sample_weight)
    errors = np.empty((len(matrix), 2))
    for kept, held in folds(len(matrix), random_state):
        fitted = clone(model).fit(attributes.iloc[kept], matrix[kept], weights[kept])
        mean_curve = np.average(matrix[kept], axis=0, weights=weights[kept])
        for column, estimate in enumerate((fitted.predict(attributes.iloc[held]), mean_curve)):
            errors[held, column] = np.sqrt(((matrix[held] - estimate) ** 2).mean(axis=1))
    return pd.DataFrame(errors, columns=["rmse", "baseline_rmse"], index=attributes.index)


def pooled_rmse(residuals: Floats, weights: Floats) -> float:
    """Over all customers and slots."""
    return float(np.sqrt(np.average((residuals**2).mean(axis=1), weights=weights)))


def group_rmse(residuals: Floats, weights: Floats, sizes: Floats, count: int, seed: int) -> float:
    """The error on the summed load of `count` random customers, as a share of its mean.

    They are drawn with replacement, so `count` may exceed the panel. Held-out residuals add up to
    nearly nothing, which hides the panel's own sampling error; a resample of it puts that back.
    """
    random, panel = np.random.default_rng(seed), len(weights)
    loads = random.multinomial(count, weights / weights.sum(), _GROUPS) * sizes
    resampled = random.multinomial(panel, np.full(panel, 1 / panel), _GROUPS) * weights
    shares = [own / own.sum(axis=-1, keepdims=True) for own in (loads, resampled, weights)]
    return float(np.sqrt(np.mean(((shares[0] - shares[1] + shares[2]) @ residuals) ** 2)))


def shuffled_errors(
    model: CurveModel, attributes: pd.DataFrame, curves: Floats, weights: Floats, seed: int
) -> "pd.Series[float]":
    """What shuffling each attribute adds to the weighted sum of these customers' squared errors."""
    order = np.random.default_rng(seed).permutation(len(attributes))
    shuffled = [attributes.copy() for _ in attributes.columns]
    for frame, name in zip(shuffled, attributes.columns, strict=True):
        frame[name] = frame[name].array[order]
    allocation, count = model.allocate(pd.concat([attributes, *shuffled])), len(attributes)
    errors = [
        weights @ ((curves - own.mix(model.curves_)) ** 2).mean(axis=1)
        for own in (
            allocation.take(slice(first, first + count))
            for first in range(0, len(allocation.classes), count)
        )
    ]
    return pd.Series(np.subtract(errors[1:], errors[0]), attributes.columns, float)
