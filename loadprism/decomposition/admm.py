"""The paper's solver: the alternating direction method of multipliers."""

import numpy as np

from loadprism._arrays import Floats


def solve_by_admm(
    gram: Floats, moments: Floats, tolerance: float, max_iterations: int
) -> tuple[Floats, int, bool]:
    """The profiles, which always meet both constraints; the iterations; whether it converged."""
    eigenvalues = np.linalg.eigvalsh(gram).clip(1e-6 * np.trace(gram))
    # The geometric mean of the extreme eigenvalues is the best fixed penalty for a quadratic.
    penalty = np.sqrt(eigenvalues[0] * eigenvalues[-1])
    inverse = np.linalg.inv(gram + penalty * np.eye(len(gram)))
    feasible = project(1 + np.linalg.pinv(gram) @ (moments - gram.sum(axis=1, keepdims=True)))
    dual = np.zeros_like(feasible)
    for iteration in range(1, max_iterations + 1):
        unconstrained = inverse @ (moments + penalty * (feasible - dual))
        previous, feasible = feasible, project(unconstrained + dual)
        dual += unconstrained - feasible
        if (
            max(np.abs(unconstrained - feasible).max(), np.abs(feasible - previous).max())
            < tolerance
        ):
            return feasible, iteration, True
    return feasible, max_iterations, False


def project(profiles: Floats) -> Floats:
    """The nearest non-negative rows of mean one: shift, clip, and repeat until none drops out."""
    positive = np.ones(profiles.shape, dtype=bool)
    while True:
        excess = np.where(positive, profiles, 0).sum(axis=1, keepdims=True) - profiles.shape[1]
        shifted = profiles - excess / positive.sum(axis=1, keepdims=True)
        if not (positive & (shifted < 0)).any():
            return np.where(positive, shifted, 0)
        positive &= shifted > 0
