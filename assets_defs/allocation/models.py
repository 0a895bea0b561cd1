"""Learning from the panel, and placing every customer."""

import numpy as np

from assets_defs.allocation.fitting import BASELINE, fit_methods
from assets_defs.allocation.panel import read_panel
from assets_defs.allocation.population import (
    learnable_attributes,
    population,
)
from assets_defs.allocation.rows import write_allocations, write_model, write_scores
from assets_defs.allocation.scores import HeldOut, held_out
from assets_defs.clustering.curves import SOURCES
from assets_defs.framework.checks import Check, mean_one_check, warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_held_out_error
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
    BILL_ATTRIBUTES,
)
from loadprism.warehouse.tables.clustering import CLUSTERS
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import WEEKLY_PATTERNS

_ADVICE = "The attributes say little about the curves. Add others, or bills."
_CHECKS = [
    mean_one_check(ALLOCATION_CLASSES, "curve"),
    mean_one_check(ALLOCATION_PROFILES, "value"),
    Check(
        ALLOCATION_MEMBERSHIPS,
        "probabilities_add_to_one",
        "Each customer's probabilities are non-negative and add up to one.",
        "SELECT method || ', ' || meter_id FROM stored_allocation_memberships "
        "WHERE abs(list_sum(probabilities) - 1) > 1e-5 OR list_min(probabilities) < 0",
    ),
    warning_check(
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
    warning_check(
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
    settings=["clustering", "segmentation"],
    reads=[
        *SOURCES,
        *(CUSTOMERS, BILL_ATTRIBUTES, CLUSTERS, METERS.clean, METERS.inventory, METERS.raw),
    ],
    checks=_CHECKS,
)
def allocate_customers(partition: PartitionContext) -> str:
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
        write_scores(partition, method, own, baseline, panel, method == chosen)
        write_model(partition, method, fits[method][-1], panel, known)
        write_allocations(partition, method, fits[method][-1].model, panel, attributes)
    return _finding(partition, scores, baseline, chosen)


def _finding(
    partition: PartitionContext, scores: dict[str, HeldOut], baseline: HeldOut, chosen: str | None
) -> str:
    errors = {method: own.errors["rmse"] for method, own in scores.items()}
    method = chosen or "nearest"
    finding = f"{method}: {format_held_out_error(errors.pop(method), baseline.errors['rmse'])}"
    others = ", ".join(f"{name} {error:.1%}" for name, error in errors.items())
    finding += f" ({others})." if others else "."
    gains = scores[method].shuffled
    if len(gains) and gains.max() > 0.01 * baseline.squares:
        finding += f" {gains.idxmax()} matters most."
    if skipped := [name for name in partition.settings.allocation.methods if name not in scores]:
        finding += f" No customer has a class, which {' and '.join(skipped)} would need."
    return finding
