"""The section on classes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.report.pages.content import Figure, Item
from assets_defs.report.parts import first_rows, lacking, percent
from loadprism import charts
from loadprism._sql import literal
from loadprism._wording import format_count
from loadprism.charts._base import Chart
from loadprism.charts.classes import class_names
from loadprism.warehouse.tables.clustering import CLUSTER_PROFILES, KOHONEN_NODES, UNCLASSED_METERS
from loadprism.warehouse.tables.segmentation import WEEKLY_PATTERNS

_ATTRIBUTES, _MOST_CLASSES, _LEAST_MONTHS = 4, 24, 3


def leading_rows(partition: PartitionContext, table: str, order: str = "cluster") -> pd.DataFrame:
    """Those of the leading method of clustering."""
    method = literal(partition.settings.clustering.methods[0])
    return partition.select(f"FROM {table} WHERE method = {method} ORDER BY {order}")


def has_weeks(partition: PartitionContext, profiles: pd.DataFrame) -> bool:
    """Whether the classes' curves are weeks, and not months."""
    return len(profiles["curve"].iloc[0]) in (7, 168) and not partition.is_empty(WEEKLY_PATTERNS)


def classes_chart(partition: PartitionContext) -> Chart:
    """All the classes' curves."""
    profiles = leading_rows(partition, "cluster_profiles")
    return charts.class_curves(profiles, "week" if has_weeks(partition, profiles) else "month")


def patterns_chart(partition: PartitionContext) -> Chart:
    """The meters' weekly patterns, before any class is known."""
    low, median, high = np.quantile(
        partition.curves(WEEKLY_PATTERNS, "curve"), [0.1, 0.5, 0.9], axis=0
    )
    return charts.week_profile(
        median, (low, high), "Weekly patterns", "The median meter, and the middle 80 %."
    )


def classes_section(partition: PartitionContext) -> Iterator[Item]:
    """The classes' curves and shares, their number, their attributes and their moves."""
    profiles = leading_rows(partition, "cluster_profiles")
    if profiles.empty:
        yield lacking(partition, "A `readings` source with six sound meters", CLUSTER_PROFILES)
        return
    method = partition.settings.clustering.methods[0]
    (model,) = leading_rows(partition, "cluster_models", "method").itertuples()
    yield f"The method is `{method}`, on each meter's `{model.representation}`."
    if not model.has_classes:
        yield "The meters differ by degrees, so the borders of the classes mean little."
    yield Figure(charts.class_shares(profiles), wide=True)
    yield from _curves(partition, profiles)

    criteria = partition.select("FROM cluster_criteria ORDER BY method, clusters")
    for name, rows in criteria.groupby("method"):
        if len(rows) > 1:
            yield Figure(charts.class_criterion(rows, f"How many classes, by {name}"))
    crossed = leading_rows(partition, "cluster_attributes")
    links = leading_rows(partition, "cluster_attribute_links", "p_value, cramers_v DESC, attribute")
    for attribute in links["attribute"][:_ATTRIBUTES]:
        yield Figure(charts.class_attribute(crossed[crossed["attribute"] == attribute]))
    moves = partition.select(f"""
        SELECT previous_cluster, cluster, moved, count(*) AS meters FROM cluster_moves
        WHERE method = {literal(method)} GROUP BY ALL""")
    if len(moves):
        yield Figure(charts.class_moves(moves))
    else:
        yield "Readings of the year before would add the moves between classes."
    if links.empty:
        yield "A `customers` source would add their attributes by class."
    if partition.is_empty(KOHONEN_NODES):
        yield "Adding `kohonen` to `clustering.methods` would show its map and dendrogram."
    else:
        nodes = partition.select("FROM kohonen_nodes ORDER BY node")
        yield from (Figure(charts.kohonen_map(nodes)), Figure(charts.dendrogram(nodes)))
    columns = {"Meter": "meter_id", "Why": "reason"}
    yield from first_rows(partition, "Meters with no class", UNCLASSED_METERS, columns)


def _curves(partition: PartitionContext, profiles: pd.DataFrame) -> Iterator[Figure]:
    if has_weeks(partition, profiles):
        shown = profiles[:_MOST_CLASSES]
        for name, (_, own) in zip(class_names(shown), shown.iterrows(), strict=True):
            meters, use = format_count(own["meters"], "meter"), percent(own["energy_share"])
            note = f"{meters}, with {use} of the use."
            note += " The band holds the middle 80 %." * (own["meters"] > 1)
            band, colour = (own["curve_p10"], own["curve_p90"]), charts.class_colour(own["cluster"])
            yield Figure(charts.week_profile(own["curve"], band, f"Class {name}", note, colour))
        if len(profiles["curve"].iloc[0]) == 168:
            yield from (Figure(charts.class_curves(profiles, by)) for by in ("weekday", "weekend"))
    months = profiles["monthly"].dropna()
    if len(months) and np.isfinite(np.asarray(months.iloc[0], float)).sum() >= _LEAST_MONTHS:
        yield Figure(charts.class_curves(profiles, "month"))
