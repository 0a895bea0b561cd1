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
from loadprism.decomposition.merging import best_grouping, merge_path
from loadprism.decomposition.problem import (
    ProfileProblem,
    ProfileSolution,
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
    of its category alone; "auto" takes the strength with the lowest leave-one-out error.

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
        strengths = self._strengths()
        if len(strengths) > 1:
            self.shrinkage_ = LeaveOneOut.of(matrix).best_strength(shares)
        else:
            self.shrinkage_ = float(strengths[0])
        unshrunk = ProfileProblem.of(shares, matrix)
        problem = unshrunk.shrunk(self.shrinkage_)
        self.profiles_, self.iterations_, self.converged_ = self._solve(problem)
        self.residual_ = problem.residual(self.profiles_)
        # The sum of p_fk |d_k - d_f|² over feeders and categories, multiplied out.
        curve_squares = np.vdot(matrix, matrix)
        profile_squares = shares.sum(axis=0) @ (self.profiles_**2).sum(axis=1)
        cross_products = np.vdot(unshrunk.moments, self.profiles_)
        self.variance_ratio_ = float(1 + (profile_squares - 2 * cross_products) / curve_squares)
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
            lambda problem: self._solve(problem).profiles,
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
        """Hold out `held_out` feeders, a quarter at most, and score their `measured` values.

        `levels` are the curves' weekly means, which weigh the feeders of a group. With `merge`,
        each fit uses the best of `merges`. Every choice is made without the held-out feeders.
        """
        if min(held_out, repeats) < 1:
            raise ValueError("held_out and repeats must be 1 or more.")
        shares, matrix = as_feeders(mix, curves)
        held_out_sets = draw_held_out(
            len(shares), shares.shape[1], held_out, repeats, self.random_state
        )
        return self._score(held_out_sets, shares, matrix, measured, levels, merge)

    def cross_validate(
        self, mix: ArrayLike, curves: ArrayLike, measured: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Each feeder's `rmse` when held out, in ten folds, over its `measured` values.

        `baseline_rmse` is that of the other feeders' mean curve.
        """
        shares, matrix = as_feeders(mix, curves)
        folds = KFold(min(_FOLDS, len(matrix)), shuffle=True, random_state=self.random_state)
        held_out_sets = [held_out_rows for _, held_out_rows in folds.split(matrix)]
        return self._score(held_out_sets, shares, matrix, measured).feeders

    def merges(self, mix: ArrayLike, curves: ArrayLike) -> pd.DataFrame:
        """Ever coarser categorizations, down to one category, with a row each.

        `groups` are tuples of the mix's column labels, `loo_rmse` is the leave-one-out error of a
        fit that may be negative, and `best` marks the lowest.
        """
        shares, matrix = as_feeders(mix, curves)
        labels = mix.columns if isinstance(mix, pd.DataFrame) else pd.RangeIndex(shares.shape[1])
        path = merge_path(LeaveOneOut.of(matrix), shares, self._strengths())
        best = best_grouping(path)

        def labelled(members: Floats) -> tuple[tuple[object, ...], ...]:
            return tuple(tuple(labels[in_group > 0]) for in_group in members.T)

        return pd.DataFrame(
            {
                "groups": [labelled(grouping.members) for grouping in path],
                "loo_rmse": [grouping.rmse for grouping in path],
                "best": [grouping is best for grouping in path],
            }
        )

    def _score(
        self,
        held_out_sets: Sequence[Ints],
        shares: Floats,
        curves: Floats,
        measured: ArrayLike | None,
        levels: ArrayLike = 1.0,
        merge: bool = False,
    ) -> Validation:
        if len(shares) < 2:
            raise ValueError("Validation needs two feeders or more.")
        all_feeders, strengths = ProfileProblem.of(shares, curves), self._strengths()
        errors = LeaveOneOut.of(curves) if merge or len(strengths) > 1 else None

        def predict(held_out_rows: Ints) -> tuple[Floats, bool]:
            training_rows = np.setdiff1d(np.arange(len(shares)), held_out_rows)
            members: Floats = np.eye(shares.shape[1])
            strength = strengths[0]
            if errors and merge:
                path = merge_path(errors.among(training_rows), shares[training_rows], strengths)
                _, strength, members = best_grouping(path)
            elif errors:
                strength = errors.among(training_rows).best_strength(shares[training_rows])
            training = all_feeders.without(shares[held_out_rows], curves[held_out_rows])
            solution = self._solve(training.merged(members).shrunk(strength))
            return shares[held_out_rows] @ members @ solution.profiles, solution.converged

        weights = np.broadcast_to(as_floats(levels), curves.shape)
        return score_held_out(held_out_sets, predict, curves, as_mask(measured, curves), weights)

    def _strengths(self) -> Floats:
        """The strengths of shrinkage to choose from."""
        if self.shrinkage == "auto":
            return STRENGTHS
        if isinstance(self.shrinkage, str) or not 0 <= self.shrinkage < np.inf:
            raise ValueError(f'shrinkage must be "auto", or 0 or more, not {self.shrinkage!r}.')
        return np.array([self.shrinkage], dtype=float)

    def _solve(self, problem: ProfileProblem) -> ProfileSolution:
        if self.solver not in get_args(Solver):
            raise ValueError(f"solver must be one of {get_args(Solver)}, not {self.solver!r}.")
        return problem.solve(self.solver, self.tolerance, self.max_iterations)
