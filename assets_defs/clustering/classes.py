"""Finding the classes, by each of the study's methods."""

from itertools import permutations

import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from assets_defs.clustering.curves import SOURCES, curves_as, own_curves
from assets_defs.clustering.models import Classing, fit_method, stored_models
from assets_defs.clustering.rows import write_classes
from assets_defs.framework.checks import Check, mean_one_check, warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.warehouse.tables.clustering import (
    CLUSTER_AGREEMENT,
    CLUSTER_CRITERIA,
    CLUSTER_MEMBERSHIPS,
    CLUSTER_MODELS,
    CLUSTER_PROFILES,
    CLUSTERS,
    KOHONEN_NODES,
    UNCLASSED_METERS,
)
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.segmentation import YEARLY_PATTERNS

_LEAST_METERS = 6
_TINY_METERS, _TINY_SHARE = 3, 0.01
_NAMED_CLASSES = 8
_NAMED_METERS = 10

_CHECKS = [
    mean_one_check(CLUSTER_PROFILES, "curve"),
    Check(
        CLUSTER_MEMBERSHIPS,
        "probabilities_add_to_one",
        "Each meter's probabilities are non-negative and add up to one.",
        """
        SELECT method || ', ' || meter_id FROM cluster_memberships GROUP BY method, meter_id
        HAVING abs(sum(probability) - 1) > 1e-6 OR min(probability) < 0""",
    ),
    warning_check(
        CLUSTER_PROFILES,
        "no_tiny_clusters",
        f"Each class has at least {_TINY_METERS} meters and {_TINY_SHARE:.0%} of the weight.",
        f"""
        SELECT format('class {{}} of {{}} has only {{}}', cluster, method, meters)
        FROM cluster_profiles WHERE meters < {_TINY_METERS} OR share < {_TINY_SHARE}""",
        "Look at these meters, which may be faulty, or lower settings.clustering.clusters.",
    ),
    warning_check(
        CLUSTERS,
        "no_erratic_class",
        "No class is made of meters that have little shape in common.",
        f"""
        SELECT format('class {{}} of {{}} has {{}} meters, the oddest being {{}}', cluster, method,
            count(*), array_to_string(arg_max(meter_id, distance, {_NAMED_METERS}), ', '))
        FROM clusters WHERE erratic GROUP BY method, cluster""",
        "Check them for faults and, for water, for leaks: FROM clusters WHERE erratic.",
    ),
    warning_check(
        CLUSTER_MODELS,
        "real_classes",
        "The classes stand further apart than slices of one cloud of meters would.",
        """
        SELECT method || coalesce(format(' separates them by {:.2f}, and chance by {:.2f}',
            separation, chance_separation), ' has no two classes of three meters')
        FROM cluster_models WHERE NOT has_classes""",
        "The meters differ by degrees, or not at all. The classes are a summary, but their number "
        "and borders mean little.",
    ),
    warning_check(
        CLUSTER_MODELS,
        "centres_apart",
        "The centres of `fuzzy_cmeans` have not fallen together.",
        "SELECT format('they did at a fuzziness of {}', fuzziness) FROM cluster_models "
        "WHERE collapsed",
        "Lower settings.clustering.fuzziness, or leave it to `auto`.",
    ),
]


@step(
    CLUSTERS,
    UNCLASSED_METERS,
    CLUSTER_MEMBERSHIPS,
    CLUSTER_PROFILES,
    CLUSTER_CRITERIA,
    CLUSTER_MODELS,
    CLUSTER_AGREEMENT,
    KOHONEN_NODES,
    settings=["segmentation"],
    reads=[*SOURCES, CUSTOMERS],
    checks=_CHECKS,
)
def cluster_meters(partition: PartitionContext) -> str:
    """Group the meters by the shape of their curves, and judge how real the classes are."""
    partition.require(YEARLY_PATTERNS)
    settings = partition.settings.clustering
    methods: list[str] = list(dict.fromkeys(settings.methods))
    if stored := stored_models(partition, methods):
        leading, least = stored[methods[0]], 1
        curves = curves_as(partition, leading.representation, leading.model.scaling)
    else:
        curves = own_curves(partition)
        least = _LEAST_METERS if settings.clusters == "auto" else settings.clusters
    partition.write(UNCLASSED_METERS, {"meter_id": curves.reasons.index, "reason": curves.reasons})
    if len(curves.ids) < least:
        reason = f"Too few meters: {len(curves.ids)} can be classed, and {least} are needed."
        partition.write(UNCLASSED_METERS, {"meter_id": curves.ids}, reason="too few meters")
        for commonest in curves.reasons.mode()[:1]:
            reason += f" The commonest reason in unclassed_meters: {commonest}."
        raise NothingToDo(reason)

    found, classes = [], {}
    for method in methods:
        if stored:
            found.append(stored[method].apply(method, curves))
        else:
            found.append(fit_method(partition, method, curves))
            partition.write(CLUSTER_CRITERIA, found[-1].model.criterion_, method=method)
        classes[method] = write_classes(partition, curves, found[-1])
    partition.write(CLUSTER_AGREEMENT, _agreement(found))

    finding = _finding(classes[methods[0]], curves.representation.name)
    for method, own in classes.items():
        if not stored and settings.clusters != "auto" and len(own) < settings.clusters:
            finding += f" {method} filled only {len(own)} of the {settings.clusters} classes."
    if len(curves.reasons):
        finding += f" Not classed: {format_count(len(curves.reasons), 'meter')}."
    return finding


def _agreement(found: list[Classing]) -> pd.DataFrame:
    rows = []
    for own, other in permutations(found, 2):
        shared = contingency_matrix(own.labels, other.labels)
        same = shared[linear_sum_assignment(shared, maximize=True)].sum() / shared.sum()
        rows.append((own.method, other.method, adjusted_rand_score(own.labels, other.labels), same))
    return pd.DataFrame(rows, columns=[column.name for column in CLUSTER_AGREEMENT.columns])


def _finding(classes: pd.DataFrame, representation: str) -> str:
    named = [f'{meters:,} "{name}"' for name, meters in classes.to_numpy()[:_NAMED_CLASSES]]
    more = ["..."] * (len(classes) > _NAMED_CLASSES)
    return f"{format_count(len(classes), 'class')} by {representation}: {'; '.join(named + more)}."
