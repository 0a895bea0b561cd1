"""Ward's hierarchical clustering of weighted points, which SciPy does not offer."""

import numpy as np
from scipy.spatial.distance import cdist

from loadprism._arrays import Floats, Ints


def weighted_ward(values: Floats, weights: Floats) -> Floats:
    """Build a SciPy linkage matrix: each merge's two nodes, its height and its number of leaves."""
    count = len(values)
    weights, nodes, leaves = weights.astype(float), np.arange(count), np.ones(count)
    # Twice the inertia that a merge adds, which is the square of SciPy's height.
    cost = 2 * cdist(values, values, "sqeuclidean") / (1 / weights[:, None] + 1 / weights)
    np.fill_diagonal(cost, np.inf)
    dendrogram = np.empty((count - 1, 4))
    for merge in range(count - 1):
        left, right = np.unravel_index(cost.argmin(), cost.shape)
        merge_cost = cost[left, right]
        merged_weight = weights[left] + weights[right]
        leaves[left] += leaves[right]
        dendrogram[merge] = *sorted(nodes[[left, right]]), np.sqrt(max(merge_cost, 0)), leaves[left]
        # The Lance-Williams update. The merged group takes the place of `left`.
        cost[left] = cost[:, left] = (
            (weights + weights[left]) * cost[left]
            + (weights + weights[right]) * cost[right]
            - weights * merge_cost
        ) / (weights + merged_weight)
        cost[right] = cost[:, right] = np.inf
        weights[left], nodes[left] = merged_weight, count + merge
    return dendrogram


def cut_dendrogram(dendrogram: Floats, n_groups: int) -> Ints:
    """Each leaf's group, from 0, once the merges have left `n_groups` groups."""
    count = len(dendrogram) + 1
    groups = np.arange(count)
    for merge, pair in enumerate(dendrogram[: count - n_groups, :2]):
        groups[np.isin(groups, pair)] = count + merge
    return np.unique(groups, return_inverse=True)[1]
