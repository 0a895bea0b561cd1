"""The classes that a model gives a region's meters, and how far two methods agree on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from loadprism._arrays import Floats, Ints
from loadprism.clustering.base import CurveClustering
from loadprism.clustering.validity import Assessment
from loadprism.clustering.weighted_curves import squared_distances


@dataclass(frozen=True)
class MeterClasses:
    """A fitted model with its memberships. `fixed_names` name the classes fixed beforehand."""

    model: CurveClustering
    memberships: Floats
    assessment: Assessment
    fixed_names: list[str]

    @property
    def labels(self) -> Ints:
        """Each meter's class, from 0."""
        return np.asarray(self.memberships.argmax(axis=1))


def distances_to_centres(model: CurveClustering, points: Floats, labels: Ints) -> Floats:
    """RMS distance of each of `points`, from `model.transform`, to its class's centre."""
    squares = squared_distances(points, model.cluster_centers_ * np.sqrt(model.slot_weight_))
    return np.asarray(np.sqrt(squares[np.arange(len(points)), labels] / points.shape[1]))


def method_agreement(labels: Mapping[str, Ints]) -> pd.DataFrame:
    """Compare the labels of each ordered pair of methods.

    `same_class` is the share of the meters that agree under the best pairing of the classes.
    """
    rows = []
    for method, other in permutations(labels, 2):
        counts = contingency_matrix(labels[method], labels[other])
        same_class = counts[linear_sum_assignment(counts, maximize=True)].sum() / counts.sum()
        rows.append((method, other, adjusted_rand_score(labels[method], labels[other]), same_class))
    return pd.DataFrame(rows, columns=["method", "other_method", "adjusted_rand", "same_class"])
