"""The noise models of a meter that did not change: an AR(1) process plus white noise."""

from functools import cache

import numpy as np
from scipy.linalg import toeplitz

from loadprism._arrays import Floats

# Each is the AR(1) part's autocorrelation from one period to the next, and its share of the
# variance. More persistent noise cannot be told from a change within one year, and counts as one.
NOISE_MODELS = (
    (0.0, 1.0),
    (0.3, 1.0),
    (0.48, 1.0),
    (0.62, 1.0),
    (0.74, 1.0),
    (0.6, 0.4),
    (0.8, 0.55),
)
UNIFORM_PRIOR = np.full(len(NOISE_MODELS), 1 / len(NOISE_MODELS))
MAX_AUTOCORRELATION = 0.8  # caps an estimate from a meter's own weeks


@cache
def cholesky_factors(periods: int) -> Floats:
    """The lower Cholesky factor of each noise model's correlation matrix."""
    lags = np.arange(periods)
    correlations = [
        toeplitz(share * autocorrelation**lags + np.where(lags == 0, 1 - share, 0.0))
        for autocorrelation, share in NOISE_MODELS
    ]
    return np.linalg.cholesky(np.array(correlations))


@cache
def whitening_matrices(periods: int) -> Floats:
    """The matrix that decorrelates each noise model. A shorter series takes its first rows."""
    return np.tril(np.linalg.inv(cholesky_factors(periods)))
