"""An exact solver: guess which values are zero, solve for the rest, and revise the guess.

Instants are tied together only by the K constraints on the means. So once the zeros are known, a
K x K system gives those multipliers, and instants with the same zeros share one small inverse.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loadprism._arrays import Bools, Floats, Ints

MAX_CATEGORIES = 52  # an instant's zeros are the bits of one float
_PATIENCE = 3  # rounds with no fewer wrong guesses, after which they are revised one at a time


class _ZeroGroup(NamedTuple):
    """The instants with the same number of zeros; `pattern` indexes `rows` and `inverses`."""

    instants: Ints
    pattern: Ints
    rows: Ints
    inverses: Floats


def solve_by_active_set(
    gram: Floats, moments: Floats, tolerance: float, max_iterations: int
) -> tuple[Floats, int, bool]:
    """The profiles, the iterations, and whether it converged; if not, some may be negative."""
    inverse = np.linalg.inv(gram)
    unconstrained = inverse @ moments
    # A multiplier in these units is how far its value would move if it were released.
    multiplier_scale = np.diag(inverse)[:, None]
    zero = np.zeros(unconstrained.shape, dtype=bool)
    fewest_wrong, stalled = zero.size + 1, 0
    for iteration in range(1, max_iterations + 1):
        profiles, multipliers = _solve_with_zeros(inverse, unconstrained, zero)
        wrong = np.where(zero, multiplier_scale * multipliers, profiles) < -tolerance / len(gram)
        wrong_count = int(np.count_nonzero(wrong))
        if not wrong_count:
            return np.where(zero, 0, profiles.clip(0)), iteration, True
        if wrong_count < fewest_wrong:
            fewest_wrong, stalled = wrong_count, 0
        else:
            stalled += 1
        if stalled >= _PATIENCE:  # Murty's rule, since changing all at once can go in circles
            wrong &= wrong.cumsum(axis=0) == 1
        zero ^= wrong
    return profiles, max_iterations, False


def _solve_with_zeros(inverse: Floats, unconstrained: Floats, zero: Bools) -> tuple[Floats, Floats]:
    """The least-squares rows of mean one that are 0 at `zero`, and the multipliers there."""
    size, length = unconstrained.shape
    multipliers, summed_inverses = np.zeros(unconstrained.shape), np.zeros((size, size))
    groups = list(_zero_groups(inverse, zero))
    for instants, pattern, rows, inverses in groups:
        cells = rows[pattern], instants[:, None]
        multipliers[cells] = -np.einsum("tij,tj->ti", inverses[pattern], unconstrained[cells])
        weighted = np.bincount(pattern)[:, None, None] * inverses
        np.add.at(summed_inverses, (rows[:, :, None], rows[:, None, :]), weighted)
    excess = unconstrained.sum(axis=1) + inverse @ multipliers.sum(axis=1) - length
    shift = np.linalg.solve(length * np.eye(size) - inverse @ summed_inverses, excess)
    for instants, pattern, rows, inverses in groups:
        corrections = np.einsum("pij,pj->pi", inverses, shift[rows])
        multipliers[rows[pattern], instants[:, None]] += corrections[pattern]
    return unconstrained - shift[:, None] + inverse @ multipliers, multipliers


def _zero_groups(inverse: Floats, zero: Bools) -> Iterator[_ZeroGroup]:
    counts = zero.sum(axis=0, dtype=np.uint8)
    for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
        instants = np.flatnonzero(counts == count)
        group_zeros = zero[:, instants]
        codes = 2.0 ** np.arange(len(zero)) @ group_zeros
        _, first, pattern = np.unique(codes, return_index=True, return_inverse=True)
        rows = np.nonzero(group_zeros[:, first].T)[1].reshape(-1, count)
        blocks = inverse[rows[:, :, None], rows[:, None, :]]
        yield _ZeroGroup(instants, pattern, rows, np.linalg.inv(blocks))
