"""The report's section on allocation."""

import json
from collections.abc import Iterator

import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.report.formatting import format_percent
from assets_defs.report.pages.content import ChartPanel, Collapsible, Item
from assets_defs.report.sections import missing_input_text
from loadprism import charts
from loadprism._wording import format_count
from loadprism.allocation import model_from_dict
from loadprism.allocation.nodes import Node, sides
from loadprism.charts._base import Chart
from loadprism.charts._style import DARK
from loadprism.warehouse.tables.allocation import ALLOCATION_MODELS, ALLOCATION_SCORES

_MAX_ATTRIBUTES = 8


def allocation_errors_chart(partition: PartitionContext) -> Chart:
    """Compare the held-out errors of the allocation methods."""
    scores = partition.select("FROM allocation_scores ORDER BY method")
    return charts.held_out_errors(scores, "Error on held-out customers, by method")


def allocation_section(partition: PartitionContext) -> Iterator[Item]:
    """Show the methods' errors, and the decision tree with each leaf's rule and profile."""
    if partition.is_empty(ALLOCATION_SCORES):
        yield missing_input_text(
            partition, "Meter readings with a `customers` source", ALLOCATION_SCORES
        )
        return
    yield ChartPanel(allocation_errors_chart(partition))
    importances = partition.select(f"""
        SELECT attribute, importance FROM allocation_importances
        WHERE method = 'tree' AND importance > 0
        ORDER BY importance DESC, attribute LIMIT {_MAX_ATTRIBUTES}""")
    leaves = partition.select("FROM allocation_classes WHERE method = 'tree'").set_index("cluster")
    if len(importances) and len(leaves) > 1:
        yield ChartPanel(
            charts.bars(
                importances.set_index("attribute")["importance"],
                "Importance of attributes in the tree",
                "Relative error added by shuffling the attribute",
            )
        )
    models = partition.frame(ALLOCATION_MODELS, "method", "model", method="tree")["model"]
    if models.empty:
        yield "Add `tree` to `allocation.methods` to see a decision tree and its rules."
        return
    root = vars(model_from_dict(json.loads(models.iloc[0])))["nodes_"]
    yield Collapsible("Decision tree (click a branch to collapse it)", _subtree(root, leaves))


def _subtree(node: Node, leaves: pd.DataFrame) -> list[Item]:
    if "leaf" in node:
        return [ChartPanel(_leaf_chart(node["leaf"], leaves))]
    return [Collapsible(condition, _subtree(child, leaves)) for condition, child in sides(node)]


def _leaf_chart(number: int, leaves: pd.DataFrame) -> Chart:
    leaf = leaves.loc[[number]].iloc[0]
    note = f"Rule: {leaf['rule']}. {format_count(leaf['meters'], 'meter')}"
    colour = DARK
    if pd.notna(main_class := leaf["main_cluster"]):
        note += f", {format_percent(leaf['main_cluster_share'])} of them in class {main_class:.0f}"
        colour = charts.class_colour(main_class)
    band = leaf["curve_low"], leaf["curve_high"]
    has_band = all(hasattr(curve, "size") for curve in band)  # a NULL curve is not an array
    chart = charts.week_profile(
        leaf["curve"], band if has_band else None, f"Leaf {number}", f"{note}.", colour
    )
    return chart.properties(height=90)
