"""Ward's hierarchical clustering of points that have weights, which SciPy's lacks."""

import numpy as np
from scipy.spatial.distance import cdist

from loadprism._arrays import Floats, Ints


def weighted_ward(values: Floats, weights: Floats) -> Floats:
    """A linkage matrix as SciPy has it: for each merge two nodes, the height and the leaves."""
    count = len(values)
    weights, nodes, leaves = weights.astype(float), np.arange(count), np.ones(count)
    # Twice the inertia that a merge adds, which is the square of SciPy's height.
    cost = 2 * cdist(values, values, "sqeuclidean") / (1 / weights[:, None] + 1 / weights)
    np.fill_diagonal(cost, np.inf)
    merges = np.empty((count - 1, 4))
    for step in range(count - 1):
        kept, gone = np.unravel_index(cost.argmin(), cost.shape)
        least, both = cost[kept, gone], weights[kept] + weights[gone]
        leaves[kept] += leaves[gone]
        merges[step] = *sorted(nodes[[kept, gone]]), np.sqrt(max(least, 0)), leaves[kept]
        cost[kept] = cost[:, kept] = (
            (weights + weights[kept]) * cost[kept]
            + (weights + weights[gone]) * cost[gone]
            - weights * least
        ) / (weights + both)
        cost[gone] = cost[:, gone] = np.inf
        weights[kept], nodes[kept] = both, count + step
    return merges


def cut(merges: Floats, size: int) -> Ints:
    """Each leaf's group, from 0, once the merges have left `size` groups."""
    count = len(merges) + 1
    groups = np.arange(count)
    for step, pair in enumerate(merges[: count - size, :2]):
        groups[np.isin(groups, pair)] = count + step
    return np.unique(groups, return_inverse=True)[1]
