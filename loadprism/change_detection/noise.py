"""The kinds of noise that a steady meter may have: a slow wander plus independent weeks."""

from functools import cache

import numpy as np
from scipy.linalg import toeplitz

from loadprism._arrays import Floats

# The wander's autocorrelation from one period to the next, and its share of the variance. A slower
# or purer wander than these cannot be told from a change in one year, and counts as one.
NOISES = ((0.0, 1.0), (0.3, 1.0), (0.48, 1.0), (0.62, 1.0), (0.74, 1.0), (0.6, 0.4), (0.8, 0.55))
EVEN = np.full(len(NOISES), 1 / len(NOISES))


@cache
def colourings(periods: int) -> Floats:
    """For each noise, the lower triangle that makes it out of independent numbers."""
    lags = np.arange(periods)
    rows = [share * memory**lags + (1 - share) * (lags == 0) for memory, share in NOISES]
    return np.linalg.cholesky(np.array([toeplitz(row) for row in rows]))


@cache
def whitenings(periods: int) -> Floats:
    """Their inverses. A shorter series takes the first rows."""
    return np.tril(np.linalg.inv(colourings(periods)))
