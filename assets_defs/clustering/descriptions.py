"""The step that describes each class: its typical days, peaks and customer attributes."""

import pandas as pd

from assets_defs.clustering.curves import mean_loads, read_curves, sampling_weights
from assets_defs.framework.checks import Check
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from assets_defs.ingest.customers import customer_attributes
from loadprism.allocation.attributes import informative_columns
from loadprism.clustering.attribute_links import (
    as_levels,
    cramers_v,
    cross_tabulate,
    strongest_attribute,
)
from loadprism.clustering.peaks import ClassPeaks, peak_resolution
from loadprism.clustering.profiles import typical_days
from loadprism.timegrid import HOUR
from loadprism.warehouse.tables.clustering import (
    CLUSTER_ATTRIBUTE_LINKS,
    CLUSTER_ATTRIBUTES,
    CLUSTER_DAY_PROFILES,
    CLUSTER_PEAKS,
    CLUSTERS,
)
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import PATTERN_VECTORS, YEARLY_PATTERNS


@step(
    CLUSTER_DAY_PROFILES,
    CLUSTER_PEAKS,
    CLUSTER_ATTRIBUTES,
    CLUSTER_ATTRIBUTE_LINKS,
    reads=[CLUSTERS, PATTERN_VECTORS, YEARLY_PATTERNS, METERS.clean, CUSTOMERS],
    checks=[
        Check(
            CLUSTER_PEAKS,
            "peak_within_sum",
            "A class's peak is at most the sum of its meters' peaks.",
            "SELECT method || ', ' || cluster FROM cluster_peaks WHERE peak > 1.001 * sum_of_peaks",
        )
    ],
)
def describe_classes(partition: PartitionContext) -> str:
    """Give each class's typical days and peaks, and cross-tabulate it with customer attributes."""
    partition.require(CLUSTERS)
    rows = partition.frame(CLUSTERS, "meter_id", "method", "cluster")
    classes = rows.pivot(columns="method", values="cluster")[rows["method"].unique()]
    leading_method = classes.columns[0]
    _write_typical_days(partition, classes)
    peaks = _write_peaks(partition, classes)
    links = _write_attributes(partition, classes)

    factors = peaks[leading_method]["coincidence_factor"]
    finding = f"Coincidence factors run from {factors.min():.2f} to {factors.max():.2f}."
    if strongest := strongest_attribute(links[links["method"] == leading_method]):
        attribute, strength = strongest
        finding += (
            f" The classes are most strongly associated with `{attribute}` "
            f"(Cramér's V {strength:.2f})."
        )
    return finding


def _write_typical_days(partition: PartitionContext, classes: pd.DataFrame) -> None:
    ids = classes.index
    weights, loads = sampling_weights(partition, ids), mean_loads(partition, ids)
    vectors = read_curves(partition, "pattern_vector", ids)
    months = read_curves(partition, "monthly_year", ids)
    for method in classes:
        for days in typical_days(classes[method].to_numpy(), vectors, months, weights, loads):
            partition.write(CLUSTER_DAY_PROFILES, days, method=method)


def _write_peaks(partition: PartitionContext, classes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Write `cluster_peaks`, and return each method's rows."""
    resolutions = partition.frame(METERS.clean, "meter_id", "step_seconds")["step_seconds"]
    resolution = peak_resolution(resolutions[classes.index])
    accumulators: dict[str, ClassPeaks] = {}
    for stored in partition.blocks(METERS.clean):
        block = stored.select_ids(classes.index)
        if not len(block.ids) or block.grid.step > resolution:
            continue
        block = block.with_step(resolution)
        grid = block.grid
        for method in classes.columns:
            if method not in accumulators:
                accumulators[method] = ClassPeaks(classes[method].max() + 1, grid.seconds / HOUR)
            accumulators[method].add(block.values, classes[method].loc[block.ids].to_numpy())
    peaks = {}
    for method, accumulator in accumulators.items():
        rows = accumulator.statistics().reset_index(names="cluster")
        rows["peak_start"] = grid.starts[rows.pop("peak_interval").to_numpy()]
        partition.write(CLUSTER_PEAKS, rows, method=method, step_seconds=resolution)
        peaks[method] = rows
    return peaks


def _write_attributes(partition: PartitionContext, classes: pd.DataFrame) -> pd.DataFrame:
    """Write `cluster_attributes` and `cluster_attribute_links`, and return the latter's rows."""
    weights = pd.Series(sampling_weights(partition, classes.index), classes.index)
    attributes = customer_attributes(partition, classes.index).dropna(axis=1, how="all")
    rows = []
    for name in informative_columns(attributes):
        levels = as_levels(attributes[name], **partition.settings.clustering.arguments(as_levels))
        for method, labels in classes.items():
            cells = cross_tabulate(levels, labels, weights)
            partition.write(CLUSTER_ATTRIBUTES, cells, method=method, attribute=name)
            rows.append((method, name, len(levels), levels.nunique(), *cramers_v(levels, labels)))
    links = pd.DataFrame(rows, columns=[column.name for column in CLUSTER_ATTRIBUTE_LINKS.columns])
    partition.write(CLUSTER_ATTRIBUTE_LINKS, links)
    return links
