"""The step that finds the classes by each of the study's methods, and its checks."""

from typing import NoReturn

from assets_defs.clustering.class_tables import write_classes
from assets_defs.clustering.curves import CURVE_TABLES, input_for_model, input_for_settings
from assets_defs.clustering.models import fit_method, read_stored_models
from assets_defs.framework.checks import Check, mean_one_check, warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.clustering.classification import method_agreement
from loadprism.clustering.inputs import ClusteringInput, min_meters_to_fit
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

_MIN_CLASS_METERS, _MIN_CLASS_SHARE = 3, 0.01
_LISTED_CLASSES = 8
_LISTED_METERS = 10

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
        f"Each class has at least {_MIN_CLASS_METERS} meters and {_MIN_CLASS_SHARE:.0%} of the "
        "sampling weight.",
        f"""
        SELECT format('class {{}} of {{}} has only {{}} of the meters', cluster, method, meters)
        FROM cluster_profiles WHERE meters < {_MIN_CLASS_METERS} OR share < {_MIN_CLASS_SHARE}""",
        "Look at these meters, which may be faulty, or lower settings.clustering.clusters.",
    ),
    warning_check(
        CLUSTERS,
        "no_erratic_class",
        "No class is made of meters that have little shape in common.",
        f"""
        SELECT format('class {{}} of {{}} has {{}} meters, the least typical being {{}}',
            cluster, method, count(*),
            array_to_string(arg_max(meter_id, distance, {_LISTED_METERS}), ', '))
        FROM clusters WHERE erratic GROUP BY method, cluster""",
        "Check them for faults and, for water, for leaks: FROM clusters WHERE erratic.",
    ),
    warning_check(
        CLUSTER_MODELS,
        "real_classes",
        "The classes are better separated than those of random data with no classes would be.",
        """
        SELECT method || coalesce(format(' has a separation of {:.2f}, against {:.2f} by chance',
            separation, chance_separation), ' has fewer than two classes of at least three meters')
        FROM cluster_models WHERE NOT has_classes""",
        "The meters differ by degrees, or not at all. The classes are a summary, but their number "
        "and borders mean little.",
    ),
    warning_check(
        CLUSTER_MODELS,
        "centres_apart",
        "The centres of `fuzzy_cmeans` have not collapsed onto one another.",
        "SELECT format('they collapsed at a fuzziness of {}', fuzziness) FROM cluster_models "
        "WHERE collapsed",
        "Lower settings.clustering.fuzziness, or set it to `auto`.",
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
    reads=[*CURVE_TABLES, CUSTOMERS],
    checks=_CHECKS,
)
def cluster_meters(partition: PartitionContext) -> str:
    """Group the meters into classes by load shape, and assess how distinct the classes are."""
    partition.require(YEARLY_PATTERNS)
    settings = partition.settings.clustering
    methods = list(dict.fromkeys(settings.methods))
    stored_models = read_stored_models(partition, methods)
    if stored_models:
        leading = stored_models[methods[0]]
        curves = input_for_model(partition, leading.representation, leading.model.scaling)
        min_meters = 1
    else:
        curves = input_for_settings(partition)
        min_meters = min_meters_to_fit(settings.clusters)
    excluded = curves.exclusion_reasons
    partition.write(UNCLASSED_METERS, {"meter_id": excluded.index, "reason": excluded})
    if len(curves.ids) < min_meters:
        _stop_for_too_few_meters(partition, curves, min_meters)

    labels, class_sizes = {}, {}
    for method in methods:
        if stored_models:
            classes = stored_models[method].apply(curves)
        else:
            classes = fit_method(partition, method, curves)
            partition.write(CLUSTER_CRITERIA, classes.model.criterion_, method=method)
        labels[method] = classes.labels
        class_sizes[method] = write_classes(partition, method, curves, classes)
    partition.write(CLUSTER_AGREEMENT, method_agreement(labels))

    finding = _list_classes(class_sizes[methods[0]], curves.representation.name)
    if not stored_models and settings.clusters != "auto":
        for method, sizes in class_sizes.items():
            if len(sizes) < settings.clusters:
                finding += f" {method} filled only {len(sizes)} of the {settings.clusters} classes."
    if len(excluded):
        finding += f" Not classified: {format_count(len(excluded), 'meter')}."
    return finding


def _stop_for_too_few_meters(
    partition: PartitionContext, curves: ClusteringInput, min_meters: int
) -> NoReturn:
    partition.write(UNCLASSED_METERS, {"meter_id": curves.ids}, reason="too few meters")
    message = f"Too few meters: {len(curves.ids)} can be classified, and {min_meters} are needed."
    if not curves.exclusion_reasons.empty:
        reason = curves.exclusion_reasons.mode().iloc[0]
        message += f" The most common reason in unclassed_meters: {reason}."
    raise NothingToDo(message)


def _list_classes(class_sizes: list[tuple[str, int]], representation: str) -> str:
    listed = [f'{meters:,} "{name}"' for name, meters in class_sizes[:_LISTED_CLASSES]]
    if len(class_sizes) > _LISTED_CLASSES:
        listed.append("...")
    return f"{format_count(len(class_sizes), 'class')} by {representation}: {'; '.join(listed)}."
