"""A fitted and scored method, as rows of the tables."""

import json

import numpy as np
import pandas as pd

from assets_defs.allocation.billing import CHUNK
from assets_defs.allocation.fitting import Fit
from assets_defs.allocation.panel import Panel
from assets_defs.allocation.population import annual_energy, by_readings, part_curves
from assets_defs.allocation.scores import GROUP_SIZES, HeldOut
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats, ratio
from loadprism.allocation import ClassLogit, CurveTree, model_to_dict
from loadprism.allocation.base import ClassModel, CurveModel, mean_bands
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
from loadprism.warehouse.tables.loads import METERS

_RULES = {
    "logit": "the likeliest class by the logit",
    "nearest": "the class nearest to its readings",
    "forest": "the curve nearest to the forest's prediction",
}


def write_scores(
    partition: PartitionContext,
    method: str,
    own: HeldOut,
    baseline: HeldOut,
    panel: Panel,
    chosen: bool,
) -> None:
    """Its errors beside the baseline's, and what each attribute is worth to it."""
    errors = own.errors | {f"baseline_{name}": error for name, error in baseline.errors.items()}
    row = pd.DataFrame([errors]).assign(size_cv=own.size_cv, meters=len(panel.ids), chosen=chosen)
    partition.write(ALLOCATION_SCORES, row, method=method)
    groups = {"customers": GROUP_SIZES, "rmse": own.groups, "baseline_rmse": baseline.groups}
    partition.write(ALLOCATION_GROUP_SCORES, groups, method=method)
    partition.write(ALLOCATION_SPREADS, pack(panel.slots.grid, own.spread[None]), method=method)
    if method != "nearest":
        importance = ratio(own.shuffled, baseline.squares, fill=0)
        rows = {"attribute": own.shuffled.index, "importance": importance}
        partition.write(ALLOCATION_IMPORTANCES, rows, method=method)


def _class_numbers(model: CurveModel) -> np.ndarray:
    """Each of a model's classes as the tables number it."""
    return 1 + (model.classes_ if isinstance(model, ClassModel) else np.arange(len(model.curves_)))


def write_model(
    partition: PartitionContext, method: str, fit: Fit, panel: Panel, known: pd.DataFrame
) -> None:
    """The model and its classes; `known` has the panel's attributes."""
    model, numbers, week = fit.model, _class_numbers(fit.model), panel.slots.week
    labels = [name for name, is_number in model.is_number_.items() if not is_number]
    levels = {"panel_levels": {name: sorted(known[name].dropna().unique()) for name in labels}}
    text = json.dumps(model_to_dict(model) | levels, ensure_ascii=False, separators=(",", ":"))
    sql = model.to_sql() if isinstance(model, CurveTree) else None
    partition.write(ALLOCATION_MODELS, {"model": [text], "sql": [sql]}, method=method)
    profiles = {"cluster": numbers, **pack(panel.slots.grid, fit.profiles)}
    partition.write(ALLOCATION_PROFILES, profiles, method=method)
    if isinstance(model, ClassLogit):
        terms = model.coefficients_.set_axis(pd.Index(numbers, name="cluster"), axis=1).stack()
        partition.write(ALLOCATION_COEFFICIENTS, pd.DataFrame({"coefficient": terms}).reset_index())

    curves = model.curves_[:, :week]
    rows = {
        "cluster": numbers,
        "rule": model.rules_ if isinstance(model, CurveTree) else [_RULES[method]] * len(numbers),
        "curve": curves / curves.mean(axis=1, keepdims=True),
        "meters": np.bincount(model.labels_[model.labels_ >= 0], minlength=len(numbers)),
        "mean_use": model.members_ @ panel.mean_use,
        "use_per_annual": _use_per_annual(partition, model.members_, panel),
    }
    if method != "forest":
        low, high = mean_bands(model.members_, panel.curves[:, :week], 0.9)
        rows |= {"curve_low": low.clip(0), "curve_high": high}
    leader = partition.settings.clustering.methods[0]
    leading = partition.frame(CLUSTERS, "meter_id", "cluster", method=leader)["cluster"]
    counts = pd.crosstab(model.labels_, leading.reindex(panel.ids).to_numpy())
    if not counts.empty:
        main = pd.DataFrame({"cluster": counts.idxmax(axis=1), "meters": counts.max(axis=1)})
        main = main.reindex(range(len(numbers)))
        rows |= {
            "main_cluster": main["cluster"],
            "main_cluster_share": main["meters"] / rows["meters"],
        }
    partition.write(ALLOCATION_CLASSES, rows, method=method)


def _use_per_annual(partition: PartitionContext, members: Floats, panel: Panel) -> Floats:
    """It scales an annual energy over part of a year, since a winter month is no twelfth of it."""
    annual = annual_energy(partition, panel.ids)
    stated = annual > 0
    return ratio(members @ (stated * panel.mean_use), members @ np.where(stated, annual, 0))


def write_allocations(
    partition: PartitionContext,
    method: str,
    model: CurveModel,
    panel: Panel,
    attributes: pd.DataFrame,
) -> None:
    """Every customer's class; by `nearest`, that of every meter with enough readings."""
    numbers = _class_numbers(model)

    def write(ids: "pd.Index[str]", shown: pd.DataFrame | Floats) -> None:
        rows = {"meter_id": ids, "in_panel": panel.ids.get_indexer(ids) >= 0}
        if not isinstance(model, ClassModel):
            rows |= {"cluster": numbers[model.apply(shown)], "probability": np.ones(len(ids))}
        else:
            probabilities = np.zeros((len(ids), numbers.max()))
            probabilities[:, numbers - 1] = model.predict_proba(shown)
            rows |= {"cluster": probabilities.argmax(1) + 1, "probability": probabilities.max(1)}
            memberships = {"meter_id": ids, "probabilities": probabilities.astype(np.float32)}
            partition.write(ALLOCATION_MEMBERSHIPS, memberships, method=method)
        partition.write(ALLOCATIONS, rows, method=method)

    if method != "nearest":
        for first in range(0, len(attributes), CHUNK):
            write(attributes.index[first : first + CHUNK], attributes.iloc[first : first + CHUNK])
        return
    write(panel.ids, panel.curves)
    if len(part_read := by_readings(partition, panel.slots.grid.step)[1]):
        readings = partition.rows_of(METERS.raw, part_read)
        for parts in part_curves(readings, "meter_id", panel.slots.grid, partition.days()):
            if parts.has_shape.any():
                write(parts.ids[parts.has_shape], parts.slots[parts.has_shape])
