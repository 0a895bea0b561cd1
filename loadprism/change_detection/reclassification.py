"""Section 6.3 of Chen (2014): last year's classes, applied to this year's pattern vectors."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._arrays import as_floats
from loadprism._estimator import Estimator
from loadprism.change_detection.centroids import METERS_PER_CENTROID
from loadprism.clustering.kmeans import WeightedKMeans

_LEAST_KNOWN = 0.5


class Reclassification(Estimator):
    """A meter has changed if its nearest centroid of the earlier year is another one now."""

    def __init__(self, centroids: int = 30, random_state: int = 0) -> None:
        self.centroids = centroids
        self.random_state = random_state

    def detect(
        self, vectors: ArrayLike, previous: ArrayLike, energies: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Both have a row for each meter, and NaN for a hole; `energies` weigh the centroids.

        The result has `changed` (missing for a meter that lacks half of the slots that most have
        in both years), and `cluster` and `previous_cluster`, from 1.
        """
        now, before = as_floats(vectors), as_floats(previous)
        if now.ndim != 2 or now.shape != before.shape:
            raise ValueError(f"The years must have one shape, not {now.shape} and {before.shape}.")
        known = ~np.isnan(now + before)
        slots = known.sum(axis=0) >= max(_LEAST_KNOWN * known.any(axis=1).sum(), 1)
        years = [np.where(known, year, np.nan)[:, slots] for year in (now, before)]
        judged = known[:, slots].sum(axis=1) >= max(_LEAST_KNOWN * slots.sum(), 1)
        for year in years:
            judged &= np.nansum(year, axis=1) > 0

        classes = np.full((len(now), 2), np.nan)
        if (count := min(self.centroids, judged.sum() // METERS_PER_CENTROID)) > 1:
            weights = None if energies is None else np.asarray(energies)[judged]
            model = WeightedKMeans(count, random_state=self.random_state)
            model.fit(years[1][judged], sample_weight=weights)
            classes[judged] = np.column_stack([model.predict(year[judged]) + 1 for year in years])
        rows = pd.DataFrame(classes, columns=["cluster", "previous_cluster"]).astype("Int32")
        return rows.assign(changed=rows["cluster"] != rows["previous_cluster"])
