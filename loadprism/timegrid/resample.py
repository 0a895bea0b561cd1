"""Resampling of rates from one grid to another."""

import numpy as np
from scipy import sparse

from loadprism._arrays import Floats, ratio
from loadprism.timegrid.grid import TimeGrid


def resample(rates: Floats, grid: TimeGrid, target: TimeGrid) -> Floats:
    """Each row's mean over the target's intervals; the first and last rates hold beyond `grid`."""
    if np.array_equal(grid.edges, target.edges):
        return rates
    edges = np.union1d(grid.edges, target.edges)
    edges = edges[(target.edges[0] <= edges) & (edges <= target.edges[-1])]
    source_interval = grid.locate(edges[:-1]).clip(0, len(grid) - 1)
    target_interval = target.locate(edges[:-1])
    overlap_seconds = sparse.csr_array(
        (np.diff(edges), (source_interval, target_interval)),
        shape=(len(grid), len(target)),
        dtype=float,
    )
    return ratio(rates @ overlap_seconds, target.seconds)
