"""What each class is like: its typical days, its peaks and its customers' attributes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.clustering.curves import curves_of, mean_uses, sampling_weights
from assets_defs.framework.checks import Check
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from assets_defs.ingest.customers import customer_attributes
from loadprism._arrays import Floats, Ints
from loadprism.allocation.attributes import informative_columns
from loadprism.clustering.crossing import as_levels, cross, link
from loadprism.clustering.peaks import ClassPeaks
from loadprism.clustering.points import class_means
from loadprism.timegrid import HOUR
from loadprism.timegrid.calendar import DAY_TYPES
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

_SIGNIFICANCE = 0.01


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
    """Give each class's typical days and peaks, and cross it with the customers' attributes."""
    partition.require(CLUSTERS)
    rows = partition.frame(CLUSTERS, "meter_id", "method", "cluster")
    classes = rows.pivot(columns="method", values="cluster")[rows["method"].unique()]
    _write_days(partition, classes)
    factors = _write_peaks(partition, classes)
    finding = f"Coincidence factors run from {factors.min():.2f} to {factors.max():.2f}."
    links = _write_attributes(partition, classes)
    real = links[(links["method"] == classes.columns[0]) & (links["p_value"] < _SIGNIFICANCE)]
    for attribute, strength in real.set_index("attribute")["cramers_v"].nlargest(1).items():
        finding += f" The classes go most with `{attribute}` (Cramér's V {strength:.2f})."
    return finding


def _write_days(partition: PartitionContext, classes: pd.DataFrame) -> None:
    ids = classes.index
    weights, uses = sampling_weights(partition, ids), mean_uses(partition, ids)
    vectors, months = (
        curves_of(partition, name, ids) for name in ("pattern_vector", "monthly_year")
    )
    hours = np.arange(24.0) if vectors.shape[1] == 12 * len(DAY_TYPES) * 24 else [np.nan]
    has_days = np.isfinite(vectors).any(axis=1)

    def table(curves: Floats, rows: Ints, labels: Ints, *within: Any) -> pd.DataFrame:
        numbers, own = np.unique(labels[rows], return_inverse=True)
        shapes, sizes = curves[rows], uses[rows, None].astype(curves.dtype)
        columns = {
            name: class_means(values, weights[rows], own, len(numbers)).ravel()
            for name, values in {"value": shapes, "mean_use": shapes * sizes}.items()
        }
        levels: list[Any] = [numbers, range(1, 13), *within]
        keys = pd.MultiIndex.from_product(levels, names=["cluster", "month", "day_type", "hour"])
        return pd.DataFrame(columns, keys).dropna().reset_index()

    for method in classes:
        labels = classes[method].to_numpy()
        if has_days.any():
            days = table(vectors, np.flatnonzero(has_days), labels, DAY_TYPES, hours)
            partition.write(CLUSTER_DAY_PROFILES, days, method=method)
        if len(monthly := np.flatnonzero(~np.isin(labels, labels[has_days]))):
            days = table(months, monthly, labels, ["all"], [np.nan])
            partition.write(CLUSTER_DAY_PROFILES, days, method=method)


def _write_peaks(partition: PartitionContext, classes: pd.DataFrame) -> "pd.Series[float]":
    """On the finest step that half the meters reach; gives the leading method's factors."""
    steps = partition.frame(METERS.clean, "meter_id", "step_seconds")["step_seconds"]
    length = int(steps[classes.index].quantile(0.5, "lower"))
    peaks: dict[str, ClassPeaks] = {}
    for stored in partition.blocks(METERS.clean):
        block = stored.only(classes.index)
        if len(block.ids) and block.grid.step <= length:
            block = block.with_step(length)
            grid = block.grid
            for method, labels in classes.loc[block.ids].items():
                if method not in peaks:
                    peaks[str(method)] = ClassPeaks(classes[method].max() + 1, grid.seconds / HOUR)
                peaks[str(method)].add(block.values, labels.to_numpy())
    factors = []
    for method, sums in peaks.items():
        figures = sums.figures().reset_index(names="cluster")
        figures["peak_start"] = grid.starts[figures.pop("peak_interval").to_numpy()]
        partition.write(CLUSTER_PEAKS, figures, method=method, step_seconds=length)
        factors.append(figures["coincidence_factor"])
    return factors[0]


def _write_attributes(partition: PartitionContext, classes: pd.DataFrame) -> pd.DataFrame:
    weights = pd.Series(sampling_weights(partition, classes.index), classes.index)
    rows = []
    for name, levels in _levels(partition, classes.index):
        for method, own in classes.items():
            cells = cross(levels, own, weights)
            partition.write(CLUSTER_ATTRIBUTES, cells, method=method, attribute=name)
            rows.append((method, name, len(levels), levels.nunique(), *link(levels, own)))
    links = pd.DataFrame(rows, columns=[column.name for column in CLUSTER_ATTRIBUTE_LINKS.columns])
    partition.write(CLUSTER_ATTRIBUTE_LINKS, links)
    return links.astype({"cramers_v": float})


def _levels(partition: PartitionContext, ids: "pd.Index[str]") -> Iterator[tuple[str, pd.Series]]:
    attributes = customer_attributes(partition, ids).dropna(axis=1, how="all")
    for name in informative_columns(attributes):
        yield name, as_levels(attributes[name], partition.settings.clustering.percentiles)
