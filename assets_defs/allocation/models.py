"""Learning from the panel, and placing every customer."""

import json

import numpy as np
import pandas as pd

from assets_defs.allocation.billing import CHUNK
from assets_defs.allocation.fitting import BASELINE, Fit, fit_methods
from assets_defs.allocation.panel import Panel, read_panel
from assets_defs.allocation.population import (
    by_readings,
    learnable_attributes,
    part_curves,
    population,
)
from assets_defs.allocation.scores import GROUP_SIZES, HeldOut, held_out
from assets_defs.checks import Check, mean_one, warning
from assets_defs.clustering.curves import SOURCES
from assets_defs.partition import NothingToDo, Partition
from assets_defs.step import step
from loadprism._arrays import Floats, ratio
from loadprism.allocation import ClassLogit, CurveTree, model_to_dict
from loadprism.allocation.base import ClassModel, CurveModel, mean_bands
from resources.tables.allocations import (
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
    BILL_ATTRIBUTES,
)
from resources.tables.classes import CLUSTERS
from resources.tables.inputs import CUSTOMERS
from resources.tables.loads import METERS
from resources.tables.patterns import WEEKLY_PATTERNS
from resources.warehouse.series import pack
from resources.wording import held_out_error

_RULES = {
    "logit": "the likeliest class by the logit",
    "nearest": "the class nearest to its readings",
    "forest": "the curve nearest to the forest's prediction",
}
_ADVICE = "The attributes say little about the curves. Add others, or bills."
_CHECKS = [
    mean_one(ALLOCATION_CLASSES, "curve"),
    mean_one(ALLOCATION_PROFILES, "value"),
    Check(
        ALLOCATION_MEMBERSHIPS,
        "probabilities_add_to_one",
        "Each customer's probabilities are non-negative and add up to one.",
        "SELECT method || ', ' || meter_id FROM stored_allocation_memberships "
        "WHERE abs(list_sum(probabilities) - 1) > 1e-5 OR list_min(probabilities) < 0",
    ),
    warning(
        ALLOCATION_SCORES,
        "fit_quality",
        "Some method that goes by attributes has a held-out error below that of one mean curve.",
        """
        SELECT format('the best is {}: {:.4f} against {:.4f}', arg_min(method, rmse), min(rmse),
            min(baseline_rmse))
        FROM allocation_scores WHERE method <> 'nearest'
        HAVING min(rmse) >= min(baseline_rmse) * (1 - 1e-6)""",
        _ADVICE,
    ),
    warning(
        ALLOCATION_SCORES,
        "beats_panel_profile",
        "The estimates beat one panel-wide profile that is scaled to the same bills.",
        """
        SELECT format('{}: {:.4f} against {:.4f}', method, estimate_rmse, baseline_estimate_rmse)
        FROM allocation_scores
        WHERE chosen AND estimate_rmse >= baseline_estimate_rmse * (1 - 1e-6)""",
        _ADVICE,
    ),
]


@step(
    ALLOCATIONS,
    ALLOCATION_MEMBERSHIPS,
    ALLOCATION_CLASSES,
    ALLOCATION_SCORES,
    ALLOCATION_GROUP_SCORES,
    ALLOCATION_IMPORTANCES,
    ALLOCATION_COEFFICIENTS,
    ALLOCATION_MODELS,
    ALLOCATION_PROFILES,
    ALLOCATION_SPREADS,
    reads=[
        *SOURCES,
        *(CUSTOMERS, BILL_ATTRIBUTES, CLUSTERS, METERS.clean, METERS.inventory, METERS.raw),
    ],
    checks=_CHECKS,
)
def allocate_customers(partition: Partition) -> str:
    """Fit each method to the metered customers, score it, and apply it to all."""
    partition.require(WEEKLY_PATTERNS, *[CUSTOMERS] * partition.is_empty(BILL_ATTRIBUTES))
    customers = population(partition)
    panel, attributes = read_panel(partition, customers), learnable_attributes(partition, customers)
    known = attributes.loc[panel.ids]
    fits = fit_methods(partition, panel, known)
    if len(fits) == 1:
        raise NothingToDo(f"The methods need classes. {partition.note(CLUSTERS)}")

    lengths = partition.frame(BILL_ATTRIBUTES, "meter_id", "bill_days")["bill_days"]
    days, seed = lengths.median() if len(lengths) else np.inf, partition.settings.seed
    scores = {
        name: held_out(name, own[:-1], panel, known, days, seed) for name, own in fits.items()
    }
    baseline = scores.pop(BASELINE)
    by_attributes = [method for method in scores if method != "nearest"]
    # Rounded, so that of methods that are as good the first is taken.
    errors = {method: round(scores[method].errors["estimate_rmse"], 4) for method in by_attributes}
    chosen: str | None = partition.settings.allocation.estimates_from
    if chosen not in errors:
        chosen = min(errors, key=errors.__getitem__, default=None)
    for method, own in scores.items():
        _write_scores(partition, method, own, baseline, panel, method == chosen)
        _write_model(partition, method, fits[method][-1], panel, known)
        _place(partition, method, fits[method][-1].model, panel, attributes)
    return _finding(partition, scores, baseline, chosen)


def _finding(
    partition: Partition, scores: dict[str, HeldOut], baseline: HeldOut, chosen: str | None
) -> str:
    errors = {method: own.errors["rmse"] for method, own in scores.items()}
    method = chosen or "nearest"
    finding = f"{method}: {held_out_error(errors.pop(method), baseline.errors['rmse'])}"
    others = ", ".join(f"{name} {error:.1%}" for name, error in errors.items())
    finding += f" ({others})." if others else "."
    gains = scores[method].shuffled
    if len(gains) and gains.max() > 0.01 * baseline.squares:
        finding += f" {gains.idxmax()} matters most."
    if skipped := [name for name in partition.settings.allocation.methods if name not in scores]:
        finding += f" No customer has a class, which {' and '.join(skipped)} would need."
    return finding


def _write_scores(
    partition: Partition, method: str, own: HeldOut, baseline: HeldOut, panel: Panel, chosen: bool
) -> None:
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


def class_numbers(model: CurveModel) -> np.ndarray:
    """Each of a model's classes as the tables number it."""
    return 1 + (model.classes_ if isinstance(model, ClassModel) else np.arange(len(model.curves_)))


def _write_model(
    partition: Partition, method: str, fit: Fit, panel: Panel, known: pd.DataFrame
) -> None:
    model, numbers, week = fit.model, class_numbers(fit.model), panel.slots.week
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


def _use_per_annual(partition: Partition, members: Floats, panel: Panel) -> Floats:
    """It scales an annual energy over part of a year, since a winter month is no twelfth of it."""
    name = partition.settings.allocation.annual_energy or ""
    annual = partition.pivot(CUSTOMERS, "meter_id", "numbers", [name])[name].reindex(panel.ids)
    stated = (annual > 0).to_numpy()
    return ratio(members @ (stated * panel.mean_use), members @ np.where(stated, annual, 0))


def _place(
    partition: Partition, method: str, model: CurveModel, panel: Panel, attributes: pd.DataFrame
) -> None:
    numbers = class_numbers(model)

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
