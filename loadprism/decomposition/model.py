"""The feeder decomposition of Gerossier, Barbier and Girard (2017)."""

from collections.abc import Sequence
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold

from loadprism._arrays import Floats, Ints, as_floats, as_mask
from loadprism._estimator import Estimator
from loadprism.decomposition.bands import bootstrap_bands
from loadprism.decomposition.leave_one_out import STRENGTHS, LeaveOneOut
from loadprism.decomposition.merging import best_of, merge_path
from loadprism.decomposition.problem import (
    Problem,
    Solution,
    Solver,
    as_feeders,
    as_shares,
    require_distinct,
)
from loadprism.decomposition.validation import Validation, draw_held_out, score_held_out

_FOLDS = 10


class FeederDecomposition(Estimator):
    """Each feeder's curve as the sum of category profiles, weighted by its energy shares.

    A `mix` is (feeders, categories), of energies or shares, and `curves` are (feeders, intervals),
    normalised. `shrinkage` pulls each profile towards the mean curve, as would that many feeders
    of its category alone; "auto" takes the strength with the least leave-one-out error.

    After `fit`: `profiles_` (categories, intervals), non-negative and of mean one; `shrinkage_`;
    the paper's `variance_ratio_`; and the solver's `converged_`, `iterations_` and `residual_`.
    """

    def __init__(
        self,
        tolerance: float = 1e-6,
        max_iterations: int = 5000,
        random_state: int = 0,
        *,
        shrinkage: float | Literal["auto"] = 0.0,
        solver: Solver = "active_set",
    ) -> None:
        self.tolerance = tolerance
        self.max_iterations = max_iterations
        self.random_state = random_state
        self.shrinkage = shrinkage
        self.solver = solver

    def fit(self, mix: ArrayLike, curves: ArrayLike) -> Self:
        """Fit a profile to each category."""
        shares, matrix = as_feeders(mix, curves)
        require_distinct(shares)
        strength, *others = self._strengths().tolist()
        self.shrinkage_: float = (
            LeaveOneOut.of(matrix).best_strength(shares) if others else strength
        )
        plain = Problem.of(shares, matrix)
        problem = plain.shrunk(self.shrinkage_)
        self.profiles_, self.iterations_, self.converged_ = self._solve(problem)
        self.residual_ = problem.residual(self.profiles_)
        # The sum of p_fk |d_k - d_f|² over feeders and categories, multiplied out.
        total = np.vdot(matrix, matrix)
        own = shares.sum(axis=0) @ (self.profiles_**2).sum(axis=1)
        self.variance_ratio_ = float(1 + (own - 2 * np.vdot(plain.moments, self.profiles_)) / total)
        return self

    def predict(self, mix: ArrayLike) -> Floats:
        """The normalised curves of feeders with the given mix."""
        return as_shares(mix) @ self.profiles_

    def bands(
        self, mix: ArrayLike, curves: ArrayLike, resamples: int = 200, confidence: float = 0.9
    ) -> tuple[Floats, Floats]:
        """Bounds that each hold the true profile at an instant with that `confidence`.

        They are those of the fit with no shrinkage, whose bias a bootstrap would not see.
        """
        if resamples < 2 or not 0 < confidence < 1:
            raise ValueError("Bands need two resamples or more, and a confidence from 0 to 1.")
        shares, matrix = as_feeders(mix, curves)
        require_distinct(shares)
        return bootstrap_bands(
            shares,
            matrix,
            lambda own: self._solve(own).profiles,
            resamples,
            confidence,
            self.random_state,
        )

    def validate(
        self,
        mix: ArrayLike,
        curves: ArrayLike,
        measured: ArrayLike | None = None,
        levels: ArrayLike = 1.0,
        *,
        held_out: int = 50,
        repeats: int = 100,
        merge: bool = False,
    ) -> Validation:
        """Leave `held_out` feeders out, a quarter at most, and score their `measured` values.

        `levels` are the curves' weekly means, which weigh the feeders of a group. With `merge`,
        each fit uses the best of `merges`. Every choice is made without the held-out feeders.
        """
        if min(held_out, repeats) < 1:
            raise ValueError("held_out and repeats must be 1 or more.")
        shares, matrix = as_feeders(mix, curves)
        sets = draw_held_out(len(shares), shares.shape[1], held_out, repeats, self.random_state)
        return self._score(sets, shares, matrix, measured, levels, merge)

    def cross_validate(
        self, mix: ArrayLike, curves: ArrayLike, measured: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Each feeder's `rmse` when held out, in ten folds, over its `measured` values.

        `baseline_rmse` is that of the other feeders' mean curve.
        """
        shares, matrix = as_feeders(mix, curves)
        folds = KFold(min(_FOLDS, len(matrix)), shuffle=True, random_state=self.random_state)
        sets = [held for _, held in folds.split(matrix)]
        return self._score(sets, shares, matrix, measured).feeders

    def merges(self, mix: ArrayLike, curves: ArrayLike) -> pd.DataFrame:
        """Ever coarser categorizations, down to one category, with a row each.

        `groups` are tuples of the mix's column labels, `loo_rmse` is the leave-one-out error of a
        fit that may be negative, and `best` marks the least.
        """
        shares, matrix = as_feeders(mix, curves)
        labels = mix.columns if isinstance(mix, pd.DataFrame) else pd.RangeIndex(shares.shape[1])
        path = merge_path(LeaveOneOut.of(matrix), shares, self._strengths())
        return pd.DataFrame(
            {
                "groups": [tuple(tuple(labels[own > 0]) for own in g.members.T) for g in path],
                "loo_rmse": [grouping.rmse for grouping in path],
                "best": [grouping is best_of(path) for grouping in path],
            }
        )

    def _score(
        self,
        sets: Sequence[Ints],
        shares: Floats,
        curves: Floats,
        measured: ArrayLike | None,
        levels: ArrayLike = 1.0,
        merge: bool = False,
    ) -> Validation:
        if len(shares) < 2:
            raise ValueError("It takes two feeders or more to leave one out.")
        whole, strengths = Problem.of(shares, curves), self._strengths()
        errors = LeaveOneOut.of(curves) if merge or len(strengths) > 1 else None

        def predict(held: Ints) -> tuple[Floats, bool]:
            kept = np.setdiff1d(np.arange(len(shares)), held)
            members: Floats = np.eye(shares.shape[1])
            strength = strengths[0]
            if errors and merge:
                path = merge_path(errors.among(kept), shares[kept], strengths)
                _, strength, members = best_of(path)
            elif errors:
                strength = errors.among(kept).best_strength(shares[kept])
            rest = whole.without(shares[held], curves[held])
            solution = self._solve(rest.merged(members).shrunk(strength))
            return shares[held] @ members @ solution.profiles, solution.converged

        weights = np.broadcast_to(as_floats(levels), curves.shape)
        return score_held_out(sets, predict, curves, as_mask(measured, curves), weights)

    def _strengths(self) -> Floats:
        if self.shrinkage == "auto":
            return STRENGTHS
        if isinstance(self.shrinkage, str) or not 0 <= self.shrinkage < np.inf:
            raise ValueError(f'shrinkage must be "auto", or 0 or more, not {self.shrinkage!r}.')
        return np.array([self.shrinkage], dtype=float)

    def _solve(self, problem: Problem) -> Solution:
        if self.solver not in get_args(Solver):
            raise ValueError(f"solver must be one of {get_args(Solver)}, not {self.solver!r}.")
        return problem.solve(self.solver, self.tolerance, self.max_iterations)
