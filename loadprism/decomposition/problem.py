"""The paper's problem (2): minimise |X - AB| over non-negative rows of B with a mean of one."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Floats, as_matrix
from loadprism.decomposition.active_set import MOST_CATEGORIES, solve_by_active_set
from loadprism.decomposition.admm import project, solve_by_admm

Solver = Literal["active_set", "admm"]
_MOST_ACTIVE_SETS = 100  # it seldom needs 15; beyond this ADMM takes over
_SINGULAR = 1e-9


class Solution(NamedTuple):
    """`profiles` meet both constraints, converged or not."""

    profiles: Floats
    iterations: int
    converged: bool


@dataclass(frozen=True)
class Problem:
    """All that matters of the feeders: A'A as `gram`, A'X as `moments`, and their number."""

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

    def without(self, shares: Floats, curves: Floats) -> "Problem":
        """With some of its feeders left out."""
        part = Problem.of(shares, curves)
        return Problem(
            self.gram - part.gram, self.moments - part.moments, self.feeders - len(shares)
        )

    def merged(self, members: Floats) -> "Problem":
        """With categories joined; `members` is 1 where a category (row) is in a group."""
        return replace(self, gram=members.T @ self.gram @ members, moments=members.T @ self.moments)

    def shrunk(self, strength: float) -> "Problem":
        """As if each category had `strength` more feeders of its own, with the mean curve."""
        return Problem(
            self.gram + strength * np.eye(len(self.gram)),
            self.moments + strength * self.mean_curve,
            self.feeders + strength * len(self.gram),
        )

    def solve(self, solver: Solver, tolerance: float, max_iterations: int) -> Solution:
        """A category that these feeders say nothing about gets their mean curve."""
        floor = _SINGULAR * np.trace(self.gram)
        own = self.shrunk(1000 * floor) if np.linalg.eigvalsh(self.gram)[0] < floor else self
        used = 0
        if solver == "active_set" and len(own.gram) <= MOST_CATEGORIES:
            most = min(max_iterations, _MOST_ACTIVE_SETS)
            profiles, used, ended = solve_by_active_set(own.gram, own.moments, tolerance, most)
            if ended:
                return Solution(profiles, used, True)
        profiles, more, ended = solve_by_admm(
            own.gram, own.moments, tolerance, max_iterations - used
        )
        return Solution(profiles, used + more, ended)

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
    """Validate the mix and curves of the same feeders; gives shares and curves."""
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
