"""An exact solver: guess which values are zero, solve for the rest, and mend the guess.

Instants are tied together only by the K constraints on the means. So once the zeros are known, a
K x K system gives those multipliers, and instants with the same zeros share one small inverse.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from loadprism._arrays import Bools, Floats, Ints

MOST_CATEGORIES = 52  # an instant's zeros are the bits of one float
_PATIENCE = 3  # rounds with no fewer wrong guesses, after which they are mended one at a time


class _Zeros(NamedTuple):
    """The instants with the same number of zeros; `pattern` indexes `rows` and `inverses`."""

    instants: Ints
    pattern: Ints
    rows: Ints
    inverses: Floats


def solve_by_active_set(
    gram: Floats, moments: Floats, tolerance: float, max_iterations: int
) -> tuple[Floats, int, bool]:
    """The profiles, the iterations, and whether it ended. If not, they may be negative."""
    inverse = np.linalg.inv(gram)
    free = inverse @ moments
    # A multiplier in these units is how far its value would move if it were let go.
    reach = np.diag(inverse)[:, None]
    zero = np.zeros(free.shape, dtype=bool)
    fewest, stalled = zero.size + 1, 0
    for iteration in range(1, max_iterations + 1):
        profiles, multipliers = _with_zeros(inverse, free, zero)
        wrong = np.where(zero, reach * multipliers, profiles) < -tolerance / len(gram)
        if not (count := int(np.count_nonzero(wrong))):
            return np.where(zero, 0, profiles.clip(0)), iteration, True
        fewest, stalled = min(fewest, count), 0 if count < fewest else stalled + 1
        if stalled >= _PATIENCE:  # Murty's rule, since changing all at once can go in circles
            wrong &= wrong.cumsum(axis=0) == 1
        zero ^= wrong
    return profiles, max_iterations, False


def _with_zeros(inverse: Floats, free: Floats, zero: Bools) -> tuple[Floats, Floats]:
    """The least-squares rows of mean one that are 0 at `zero`, and the multipliers there."""
    size, length = free.shape
    multipliers, held = np.zeros(free.shape), np.zeros((size, size))
    groups = list(_groups(inverse, zero))
    for instants, pattern, rows, inverses in groups:
        at = rows[pattern], instants[:, None]
        multipliers[at] = -np.einsum("tij,tj->ti", inverses[pattern], free[at])
        weighted = np.bincount(pattern)[:, None, None] * inverses
        np.add.at(held, (rows[:, :, None], rows[:, None, :]), weighted)
    excess = free.sum(axis=1) + inverse @ multipliers.sum(axis=1) - length
    shift = np.linalg.solve(length * np.eye(size) - inverse @ held, excess)
    for instants, pattern, rows, inverses in groups:
        extra = np.einsum("pij,pj->pi", inverses, shift[rows])
        multipliers[rows[pattern], instants[:, None]] += extra[pattern]
    return free - shift[:, None] + inverse @ multipliers, multipliers


def _groups(inverse: Floats, zero: Bools) -> Iterator[_Zeros]:
    counts = zero.sum(axis=0, dtype=np.uint8)
    for count in np.flatnonzero(np.bincount(counts)[1:]) + 1:
        instants = np.flatnonzero(counts == count)
        own = zero[:, instants]
        codes = 2.0 ** np.arange(len(zero)) @ own
        _, first, pattern = np.unique(codes, return_index=True, return_inverse=True)
        rows = np.nonzero(own[:, first].T)[1].reshape(-1, count)
        blocks = inverse[rows[:, :, None], rows[:, None, :]]
        yield _Zeros(instants, pattern, rows, np.linalg.inv(blocks))
