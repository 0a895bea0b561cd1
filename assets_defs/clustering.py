"""Clustering: classes of meters with like weekly patterns."""

import numpy as np

from assets_defs.checks import Check, mean_one, warning
from assets_defs.partition import NothingToDo, Partition
from assets_defs.step import step
from loadprism._arrays import sum_by
from loadprism.clustering import FPCAKMeans
from resources.tables.classes import (
    CLUSTER_CRITERIA,
    CLUSTER_MEMBERSHIPS,
    CLUSTER_PROFILES,
    CLUSTERS,
)
from resources.tables.inputs import CUSTOMERS
from resources.tables.patterns import PATTERN_QUALITY, WEEKLY_PATTERNS
from resources.wording import counted

_LEAST_METERS = 6
_TINY_METERS, _TINY_SHARE = 3, 0.01


@step(
    CLUSTERS,
    CLUSTER_MEMBERSHIPS,
    CLUSTER_PROFILES,
    CLUSTER_CRITERIA,
    reads=[WEEKLY_PATTERNS, PATTERN_QUALITY, CUSTOMERS],
    checks=[
        mean_one(CLUSTER_PROFILES, "curve"),
        Check(
            CLUSTER_MEMBERSHIPS,
            "probabilities_add_to_one",
            "Each meter's probabilities are non-negative and add up to one.",
            """
            SELECT method || ', ' || meter_id FROM cluster_memberships GROUP BY method, meter_id
            HAVING abs(sum(probability) - 1) > 1e-6 OR min(probability) < 0""",
        ),
        warning(
            CLUSTER_PROFILES,
            "no_tiny_clusters",
            f"Each class has at least {_TINY_METERS} meters and {_TINY_SHARE:.0%} of the weight.",
            f"""
            SELECT format('class {{}} has only {{}}', cluster, meters) FROM cluster_profiles
            WHERE meters < {_TINY_METERS} OR share < {_TINY_SHARE}""",
            "Look at these meters, which may be faulty, or lower settings.clustering.clusters.",
        ),
    ],
)
def cluster_meters(partition: Partition) -> str:
    """Group the meters by the principal components of their weekly patterns."""
    partition.require(WEEKLY_PATTERNS)
    settings = partition.settings.clustering
    ids = partition.frame(WEEKLY_PATTERNS, "meter_id").index
    usable = partition.frame(PATTERN_QUALITY, "meter_id", "included")["included"][ids].to_numpy()
    ids, least = ids[usable], _LEAST_METERS
    if settings.clusters != "auto":
        least = settings.clusters
    if len(ids) < least:
        raise NothingToDo(f"Too few meters: {len(ids)} can be classed, and {least} are needed.")

    # The logarithm is the season as it was fitted.
    seasons = np.log(partition.curves(WEEKLY_PATTERNS, "curve")[usable])
    parameters = settings.model_dump(exclude={"methods"})
    model = FPCAKMeans(**parameters, random_state=partition.settings.seed).fit(seasons)
    probabilities, labels, size = model.predict_proba(seasons), model.labels_, model.n_clusters_
    weights = partition.frame(CUSTOMERS, "meter_id", "weight")["weight"].reindex(ids).fillna(1.0)
    class_weights = np.bincount(labels, weights, size)
    weeks = partition.curves(WEEKLY_PATTERNS, "average_week")[usable]
    numbers, sizes = np.arange(1, size + 1), np.bincount(labels, minlength=size)

    tables = {
        CLUSTERS: {
            "meter_id": ids,
            "cluster": labels + 1,
            "probability": probabilities.max(axis=1),
        },
        CLUSTER_MEMBERSHIPS: {
            "meter_id": ids.repeat(size),
            "cluster": np.tile(numbers, len(ids)),
            "probability": probabilities.ravel(),
        },
        CLUSTER_PROFILES: {
            "cluster": numbers,
            "curve": (sum_by(weeks.T * weights.to_numpy(), labels, size) / class_weights).T,
            "meters": sizes,
            "share": class_weights / class_weights.sum(),
        },
        CLUSTER_CRITERIA: model.criterion_.assign(chosen=model.criterion_["clusters"] == size),
    }
    for table, rows in tables.items():
        partition.write(table, rows, method=settings.methods[0])
    return f"{counted(size, 'class')}, of {', '.join(map(str, sizes))} meters."


STEPS = (cluster_meters,)
