"""Section 6.3 of Chen (2014): last year's classes, applied to this year's pattern vectors."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._arrays import as_floats
from loadprism._estimator import Estimator
from loadprism.change_detection.centroids import MIN_METERS_PER_CENTROID
from loadprism.clustering.kmeans import WeightedKMeans

_MIN_PRESENT_SHARE = 0.5  # of the meters for a slot to count, and of those slots for a meter


class Reclassification(Estimator):
    """Reports a meter whose nearest centroid of the earlier year differs between the years."""

    def __init__(self, centroids: int = 30, random_state: int = 0) -> None:
        self.centroids = centroids
        self.random_state = random_state

    def detect(
        self, vectors: ArrayLike, previous: ArrayLike, energies: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Classify both years' pattern vectors, which have a row per meter and NaN for a gap.

        `energies` weight the meters in the centroids. The result has `cluster` and
        `previous_cluster`, numbered from 1, and `changed`. They are missing for a meter that lacks
        over half of the slots that most meters have in both years.
        """
        current, before = as_floats(vectors), as_floats(previous)
        if current.ndim != 2 or current.shape != before.shape:
            raise ValueError(
                f"Both years must be matrices of one shape, not {current.shape} and {before.shape}."
            )
        present = ~np.isnan(current + before)
        slots = present.sum(axis=0) >= max(_MIN_PRESENT_SHARE * present.any(axis=1).sum(), 1)
        current, before = (np.where(present, year, np.nan)[:, slots] for year in (current, before))
        assessed = present[:, slots].sum(axis=1) >= max(_MIN_PRESENT_SHARE * slots.sum(), 1)
        assessed &= (np.nansum(current, axis=1) > 0) & (np.nansum(before, axis=1) > 0)

        classes = np.full((len(current), 2), np.nan)
        centroids = min(self.centroids, assessed.sum() // MIN_METERS_PER_CENTROID)
        if centroids > 1:
            weights = None if energies is None else np.asarray(energies)[assessed]
            model = WeightedKMeans(centroids, random_state=self.random_state)
            model.fit(before[assessed], sample_weight=weights)
            classes[assessed, 0] = model.predict(current[assessed]) + 1
            classes[assessed, 1] = model.predict(before[assessed]) + 1
        rows = pd.DataFrame(classes, columns=["cluster", "previous_cluster"]).astype("Int32")
        return rows.assign(changed=rows["cluster"] != rows["previous_cluster"])
