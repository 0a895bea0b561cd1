"""The section on allocation."""

import json
from collections.abc import Iterator

import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.report.pages.content import Branch, Figure, Item
from assets_defs.report.parts import lacking, percent
from loadprism import charts
from loadprism._wording import format_count
from loadprism.allocation import model_from_dict
from loadprism.allocation.nodes import Node, sides
from loadprism.charts._base import DARK, Chart
from loadprism.warehouse.tables.allocation import ALLOCATION_MODELS, ALLOCATION_SCORES


def scores_chart(partition: PartitionContext) -> Chart:
    """The methods beside each other."""
    scores = partition.select("FROM allocation_scores ORDER BY method")
    return charts.held_out_errors(scores, "Methods: error on unseen customers")


def allocation_section(partition: PartitionContext) -> Iterator[Item]:
    """The methods' scores, and the tree with each leaf's rule and curve."""
    if partition.is_empty(ALLOCATION_SCORES):
        yield lacking(partition, "Meter readings with a `customers` source", ALLOCATION_SCORES)
        return
    yield Figure(scores_chart(partition))
    shares = partition.select("""
        SELECT attribute, importance FROM allocation_importances
        WHERE method = 'tree' AND importance > 0 ORDER BY importance DESC, attribute LIMIT 8""")
    leaves = partition.select("FROM allocation_classes WHERE method = 'tree'").set_index("cluster")
    if len(shares) and len(leaves) > 1:
        by_name = shares.set_index("attribute")["importance"]
        yield Figure(charts.bars(by_name, "What the tree leans on", "Error added by shuffling it"))
    models = partition.frame(ALLOCATION_MODELS, "method", "model", method="tree")["model"]
    if models.empty:
        yield "Adding `tree` to `allocation.methods` would show its rules."
        return
    root = vars(model_from_dict(json.loads(models.iloc[0])))["nodes_"]
    yield Branch("The tree: click a line to fold it", _below(root, leaves))


def _below(node: Node, leaves: pd.DataFrame) -> list[Item]:
    if "leaf" not in node:
        return [Branch(words, _below(child, leaves)) for words, child in sides(node)]
    own = leaves.loc[[node["leaf"]]].iloc[0]
    note, colour = f"Rule: {own['rule']}. {format_count(own['meters'], 'meter')}", DARK
    if pd.notna(own["main_cluster"]):
        note += f", {percent(own['main_cluster_share'])} of them in class {own['main_cluster']:.0f}"
        colour = charts.class_colour(own["main_cluster"])
    band = own["curve_low"], own["curve_high"]
    chart = charts.week_profile(
        own["curve"],
        band if all(hasattr(side, "size") for side in band) else None,
        f"Leaf {node['leaf']}",
        f"{note}.",
        colour,
    )
    return [Figure(chart.properties(height=90))]
