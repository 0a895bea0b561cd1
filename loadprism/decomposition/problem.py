"""The paper's problem (2): minimise |X - AB| over non-negative rows of B with a mean of one."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Floats, as_matrix
from loadprism.decomposition.active_set import MAX_CATEGORIES, solve_by_active_set
from loadprism.decomposition.admm import project, solve_by_admm

Solver = Literal["active_set", "admm"]
_MAX_ACTIVE_SETS = 100  # it seldom needs 15; beyond this ADMM takes over
_SINGULAR_EIGENVALUE = 1e-9  # as a share of the trace


class ProfileSolution(NamedTuple):
    """A solver's result. The `profiles` meet both constraints, converged or not."""

    profiles: Floats
    iterations: int
    converged: bool


@dataclass(frozen=True)
class ProfileProblem:
    """The feeders' sufficient statistics: A'A as `gram`, A'X as `moments`, and their number."""

    gram: Floats
    moments: Floats
    feeders: float

    @classmethod
    def of(cls, shares: Floats, curves: Floats) -> Self:
        """The problem of these feeders, whose shares add up to one."""
        return cls(shares.T @ shares, shares.T @ curves, len(shares))

    @property
    def mean_curve(self) -> Floats:
        """The mean of the feeders' curves."""
        return np.asarray(self.moments.sum(axis=0) / self.feeders)

    def without(self, shares: Floats, curves: Floats) -> "ProfileProblem":
        """The problem without some of its feeders."""
        part = ProfileProblem.of(shares, curves)
        return ProfileProblem(
            self.gram - part.gram, self.moments - part.moments, self.feeders - len(shares)
        )

    def merged(self, members: Floats) -> "ProfileProblem":
        """The problem of groups of categories; `members` is 1 where a category (row) is in one."""
        return replace(self, gram=members.T @ self.gram @ members, moments=members.T @ self.moments)

    def shrunk(self, strength: float) -> "ProfileProblem":
        """The problem with `strength` more feeders of each category alone, on the mean curve."""
        return ProfileProblem(
            self.gram + strength * np.eye(len(self.gram)),
            self.moments + strength * self.mean_curve,
            self.feeders + strength * len(self.gram),
        )

    def solve(self, solver: Solver, tolerance: float, max_iterations: int) -> ProfileSolution:
        """Find the profiles. A category that these feeders say nothing of gets the mean curve."""
        floor = _SINGULAR_EIGENVALUE * np.trace(self.gram)
        is_singular = np.linalg.eigvalsh(self.gram)[0] < floor
        problem = self.shrunk(1000 * floor) if is_singular else self
        gram, moments, spent = problem.gram, problem.moments, 0
        if solver == "active_set" and len(gram) <= MAX_CATEGORIES:
            limit = min(max_iterations, _MAX_ACTIVE_SETS)
            profiles, spent, converged = solve_by_active_set(gram, moments, tolerance, limit)
            if converged:
                return ProfileSolution(profiles, spent, True)
        limit = max_iterations - spent
        profiles, iterations, converged = solve_by_admm(gram, moments, tolerance, limit)
        return ProfileSolution(profiles, spent + iterations, converged)

    def residual(self, profiles: Floats) -> float:
        """The most that a projected gradient step would move a value: 0 at the optimum alone."""
        step = (self.gram @ profiles - self.moments) / self.gram.sum(axis=1, keepdims=True)
        return float(np.abs(project(profiles - step) - profiles).max())


def as_shares(mix: ArrayLike) -> Floats:
    """Equation 3: each row of energies over its sum."""
    energies = as_matrix(mix, "mix").astype(float)
    if (energies < 0).any() or not energies.any(axis=1).all():
        raise ValueError("Each row of the mix must be non-negative and add up to more than zero.")
    return np.asarray(energies / energies.sum(axis=1, keepdims=True))


def as_feeders(mix: ArrayLike, curves: ArrayLike) -> tuple[Floats, Floats]:
    """Validate the mix and curves of the same feeders, and return their shares and curves."""
    shares, matrix = as_shares(mix), as_matrix(curves, "curves").astype(float, copy=False)
    if len(shares) != len(matrix):
        raise ValueError(f"The mix has {len(shares)} feeders, and the curves {len(matrix)}.")
    return shares, matrix


def require_distinct(shares: Floats) -> None:
    """Refuse a mix under which a profile would be arbitrary."""
    if np.linalg.matrix_rank(shares) < shares.shape[1]:
        raise ValueError(
            "The mix cannot tell the categories apart: one is absent, or follows the others. "
            "`describe_mix` names them."
        )
