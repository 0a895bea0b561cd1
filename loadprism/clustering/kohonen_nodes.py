"""A Kohonen map's units and its dendrogram, as one list of nodes."""

from typing import Any

import numpy as np

from loadprism._arrays import Floats, Ints
from loadprism.clustering.kohonen import KohonenMap


def map_nodes(model: KohonenMap, winners: Ints) -> dict[str, Any]:
    """Columns with a row for each unit and then for each merge, with all numbers from 1.

    `winners` has each meter's unit, from 0.
    """
    n_units, dendrogram = len(model.code_vectors_), model.dendrogram_
    meters = np.bincount(winners, minlength=n_units).tolist()
    classes = (model.unit_labels_ + 1).tolist()
    parents = np.full(n_units + len(dendrogram), np.nan)
    for node, (left, right) in enumerate(dendrogram[:, :2].astype(int), start=n_units + 1):
        parents[[left, right]] = node
        meters.append(meters[left] + meters[right])
        classes.append(classes[left] if classes[left] == classes[right] else None)

    def pad_for_merges(unit_values: Floats | Ints) -> Floats:
        padding = np.full((len(dendrogram), *unit_values.shape[1:]), np.nan)
        return np.concatenate([unit_values, padding])

    rows, columns = np.indices(tuple(model.shape_)).reshape(2, -1) + 1
    return {
        "node": np.arange(1, len(parents) + 1),
        "parent": parents,
        "height": np.concatenate([np.zeros(n_units), dendrogram[:, 2]]),
        "meters": meters,
        "cluster": classes,
        "map_row": pad_for_merges(rows),
        "map_column": pad_for_merges(columns),
        "code_vector": pad_for_merges(model.code_vectors_),
    }
