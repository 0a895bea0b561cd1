"""Writing a fitted and scored method to the tables."""

import json

import numpy as np
import pandas as pd

from assets_defs.allocation.population import annual_energy, meters_by_readings, stored_part_curves
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats
from loadprism.allocation import ClassLogit, CurveTree, model_to_dict
from loadprism.allocation.base import CurveModel, row_batches
from loadprism.allocation.classes import assign_classes, class_numbers, summarise_classes
from loadprism.allocation.fitting import PanelFit
from loadprism.allocation.methods import METHODS
from loadprism.allocation.panel import Panel
from loadprism.allocation.scores import GROUP_SIZES, HeldOutScores
from loadprism.warehouse.series import pack
from loadprism.warehouse.tables.allocation import (
    ALLOCATION_CLASSES,
    ALLOCATION_COEFFICIENTS,
    ALLOCATION_GROUP_SCORES,
    ALLOCATION_IMPORTANCES,
    ALLOCATION_MEMBERSHIPS,
    ALLOCATION_MODELS,
    ALLOCATION_PROFILES,
    ALLOCATION_SCORES,
    ALLOCATION_SPREADS,
    ALLOCATIONS,
)
from loadprism.warehouse.tables.clustering import CLUSTERS


def write_scores(
    partition: PartitionContext,
    method: str,
    scores: HeldOutScores,
    baseline: HeldOutScores,
    panel: Panel,
    is_chosen: bool,
) -> None:
    """Write a method's errors beside the baseline's, and each attribute's importance to it."""
    baseline_errors = {f"baseline_{name}": error for name, error in baseline.errors.items()}
    row = pd.DataFrame([scores.errors | baseline_errors])
    row = row.assign(size_cv=scores.size_cv, meters=len(panel.ids), chosen=is_chosen)
    partition.write(ALLOCATION_SCORES, row, method=method)
    groups = {
        "customers": GROUP_SIZES,
        "rmse": scores.group_errors,
        "baseline_rmse": baseline.group_errors,
    }
    partition.write(ALLOCATION_GROUP_SCORES, groups, method=method)
    partition.write(ALLOCATION_SPREADS, pack(panel.slots.grid, scores.spread[None]), method=method)
    if METHODS[method].uses_attributes:
        importances = {
            "attribute": scores.shuffle_increases.index,
            "importance": scores.importances(baseline),
        }
        partition.write(ALLOCATION_IMPORTANCES, importances, method=method)


def write_model(
    partition: PartitionContext, method: str, model: CurveModel, panel_attributes: pd.DataFrame
) -> None:
    """Write a model as JSON, with a tree's SQL or a logit's coefficients."""
    panel_levels = {
        name: sorted(panel_attributes[name].dropna().unique())
        for name, is_number in model.is_number_.items()
        if not is_number
    }
    data = model_to_dict(model) | {"panel_levels": panel_levels}
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":"))
    sql = model.to_sql() if isinstance(model, CurveTree) else None
    partition.write(ALLOCATION_MODELS, {"model": [text], "sql": [sql]}, method=method)
    if isinstance(model, ClassLogit):
        numbers = pd.Index(class_numbers(model), name="cluster")
        terms = model.coefficients_.set_axis(numbers, axis=1).stack()
        partition.write(ALLOCATION_COEFFICIENTS, pd.DataFrame({"coefficient": terms}).reset_index())


def write_classes(partition: PartitionContext, method: str, fit: PanelFit, panel: Panel) -> None:
    """Write each class's profile through the year, its rule and its statistics."""
    profiles = {"cluster": class_numbers(fit.model), **pack(panel.slots.grid, fit.profiles)}
    partition.write(ALLOCATION_PROFILES, profiles, method=method)
    leading_method = partition.settings.clustering.methods[0]
    clusters = partition.frame(CLUSTERS, "meter_id", "cluster", method=leading_method)["cluster"]
    annual = annual_energy(partition, panel.ids)
    classes = summarise_classes(fit.model, panel, annual, clusters.reindex(panel.ids).to_numpy())
    partition.write(ALLOCATION_CLASSES, classes, method=method)


def write_allocations(
    partition: PartitionContext,
    method: str,
    model: CurveModel,
    panel: Panel,
    attributes: pd.DataFrame,
) -> None:
    """Write every customer's class, or with `nearest` that of every meter with enough readings."""

    def write(ids: "pd.Index[str]", inputs: pd.DataFrame | Floats) -> None:
        assigned = assign_classes(model, inputs)
        rows = {
            "meter_id": ids,
            "cluster": assigned.number,
            "probability": assigned.probability,
            "in_panel": panel.ids.get_indexer(ids) >= 0,
        }
        partition.write(ALLOCATIONS, rows, method=method)
        if assigned.memberships is not None:
            rows = {"meter_id": ids, "probabilities": assigned.memberships.astype(np.float32)}
            partition.write(ALLOCATION_MEMBERSHIPS, rows, method=method)

    if METHODS[method].uses_attributes:
        for batch in row_batches(len(attributes)):
            write(attributes.index[batch], attributes.iloc[batch])
        return
    write(panel.ids, panel.curves)
    _, part_read = meters_by_readings(partition, panel.slots.grid.step)
    if len(part_read):
        for parts in stored_part_curves(partition, part_read, panel.slots.grid):
            if parts.has_shape.any():
                write(parts.ids[parts.has_shape], parts.slots[parts.has_shape])
