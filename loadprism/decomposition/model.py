"""The feeder decomposition of Gerossier, Barbier and Girard (2017)."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold

from loadprism._arrays import Floats, as_mask, as_matrix, ratio, sum_by
from loadprism._estimator import Estimator
from loadprism.decomposition.admm import solve_profiles
from loadprism.timegrid.grid import TimeGrid

_FOLDS = 10


def normalise_by_week(values: ArrayLike, grid: TimeGrid) -> Floats:
    """Divide `values` (feeders, intervals) by each week's mean; a week with no use becomes NaN."""
    rates = as_matrix(values, "values", len(grid)) / grid.seconds
    means = ratio(sum_by(rates, grid.week, int(grid.week[-1]) + 1), np.bincount(grid.week))
    return ratio(rates, means[:, grid.week])


class FeederDecomposition(Estimator):
    """Each feeder's curve as the sum of category profiles, weighted by its energy shares.

    After `fit`: `profiles_` (categories, intervals), non-negative and of mean one, and
    `converged_`.
    """

    def __init__(
        self, tolerance: float = 1e-6, max_iterations: int = 5000, random_state: int = 0
    ) -> None:
        self.tolerance = tolerance
        self.max_iterations = max_iterations
        self.random_state = random_state

    def fit(self, mix: ArrayLike, curves: ArrayLike) -> Self:
        """Fit normalised `curves` (feeders, intervals) to `mix` (feeders, categories).

        The mix may hold energies or shares.
        """
        shares, matrix = _validate(mix, curves)
        if np.linalg.matrix_rank(shares) < shares.shape[1]:
            raise ValueError(
                "The mix cannot tell the categories apart: one is absent, or follows the others."
            )
        self.profiles_, self.converged_ = self._solve(shares.T @ shares, shares.T @ matrix)
        return self

    def predict(self, mix: ArrayLike) -> Floats:
        """The normalised curves of feeders with the given mix."""
        return _shares(mix) @ self.profiles_

    def cross_validate(
        self, mix: ArrayLike, curves: ArrayLike, measured: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Each feeder's `rmse` when held out, in ten folds, over its `measured` values.

        `baseline_rmse` is that of the other feeders' mean curve.
        """
        shares, matrix = _validate(mix, curves)
        scored = as_mask(measured, matrix)
        gram, moments, total = shares.T @ shares, shares.T @ matrix, matrix.sum(axis=0)
        errors = np.empty((len(matrix), 2))
        folds = KFold(min(_FOLDS, len(matrix)), shuffle=True, random_state=self.random_state)
        for kept, held in folds.split(matrix):
            mixes, truth = shares[held], matrix[held]
            profiles, _ = self._solve(gram - mixes.T @ mixes, moments - mixes.T @ truth)
            mean_curve = (total - truth.sum(axis=0)) / len(kept)
            for column, estimate in enumerate((mixes @ profiles, mean_curve)):
                squares = ((truth - estimate) ** 2 * scored[held]).sum(axis=1)
                errors[held, column] = np.sqrt(ratio(squares, scored[held].sum(axis=1)))
        return pd.DataFrame(errors, columns=["rmse", "baseline_rmse"])

    def _solve(self, gram: Floats, moments: Floats) -> tuple[Floats, bool]:
        return solve_profiles(gram, moments, self.tolerance, self.max_iterations)


def _shares(mix: ArrayLike) -> Floats:
    energies = as_matrix(mix, "mix").astype(float)
    if (energies < 0).any() or not energies.any(axis=1).all():
        raise ValueError("Each row of the mix must be non-negative and add up to more than zero.")
    return np.asarray(energies / energies.sum(axis=1, keepdims=True))


def _validate(mix: ArrayLike, curves: ArrayLike) -> tuple[Floats, Floats]:
    shares, matrix = _shares(mix), as_matrix(curves, "curves").astype(float, copy=False)
    if len(shares) != len(matrix):
        raise ValueError(f"The mix has {len(shares)} feeders, and the curves {len(matrix)}.")
    return shares, matrix
