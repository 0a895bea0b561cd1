"""Least squares for profiles that are non-negative and of mean one."""

import numpy as np

from loadprism._arrays import Floats


def solve_profiles(
    gram: Floats, moments: Floats, tolerance: float, max_iterations: int
) -> tuple[Floats, bool]:
    """Minimise |X - AB| given A'A (K, K) and A'X (K, T); also says whether it converged.

    The result meets both constraints exactly, converged or not.
    """
    eigenvalues = np.linalg.eigvalsh(gram).clip(1e-6 * np.trace(gram))
    # The geometric mean of the extreme eigenvalues is the best fixed penalty for a quadratic.
    penalty = np.sqrt(eigenvalues[0] * eigenvalues[-1])
    inverse = np.linalg.inv(gram + penalty * np.eye(len(gram)))
    feasible = _project(1 + np.linalg.pinv(gram) @ (moments - gram.sum(axis=1, keepdims=True)))
    dual = np.zeros_like(feasible)
    for _ in range(max_iterations):
        free = inverse @ (moments + penalty * (feasible - dual))
        previous, feasible = feasible, _project(free + dual)
        dual += free - feasible
        if max(np.abs(free - feasible).max(), np.abs(feasible - previous).max()) < tolerance:
            return feasible, True
    return feasible, False


def _project(profiles: Floats) -> Floats:
    """The nearest non-negative rows of mean one: shift, clip, and repeat until none drops out."""
    positive = np.ones(profiles.shape, dtype=bool)
    while True:
        excess = (profiles * positive).sum(axis=1, keepdims=True) - profiles.shape[1]
        shifted = profiles - excess / positive.sum(axis=1, keepdims=True)
        if not (positive & (shifted < 0)).any():
            return np.where(positive, shifted, 0)
        positive &= shifted > 0
