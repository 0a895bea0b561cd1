"""Quantiles of rows with missing values."""

import numpy as np

from loadprism._arrays import Floats


def row_quantile(values: Floats, quantile: float) -> Floats:
    """Each row's quantile, ignoring NaN. It is faster than `np.nanquantile`, which loops."""
    rank = quantile * (np.count_nonzero(~np.isnan(values), axis=1) - 1).clip(0)
    max_rank = int(np.ceil(rank.max(initial=0)))
    # NaN sorts last, and only the values up to the highest rank need to be in order.
    ordered = np.sort(np.partition(values, max_rank, axis=1)[:, : max_rank + 1], axis=1)
    rows = np.arange(len(values))
    below = ordered[rows, np.floor(rank).astype(int)]
    above = ordered[rows, np.ceil(rank).astype(int)]
    return np.asarray(below + (above - below) * (rank % 1))
