"""Allocation: a class and a curve for each customer, from attributes alone."""

import numpy as np
import pandas as pd

from assets_defs.checks import beats_mean_curve, mean_one
from assets_defs.customers import customer_attributes
from assets_defs.partition import NothingToDo, Partition
from assets_defs.step import step
from loadprism._arrays import Floats, sum_by
from loadprism.allocation import CurveTree, cross_validate
from loadprism.allocation.attributes import informative_columns
from loadprism.allocation.usage import usage_factors
from loadprism.timegrid import DAY, HOUR, TimeGrid
from resources.tables.classes import CLUSTERS
from resources.tables.estimates import (
    ALLOCATION_CLASSES,
    ALLOCATION_PROFILES,
    ALLOCATION_SCORES,
    ALLOCATIONS,
    ESTIMATED_READINGS,
)
from resources.tables.inputs import CUSTOMERS
from resources.tables.loads import METERS
from resources.tables.patterns import WEEKLY_PATTERNS
from resources.warehouse.series import pack
from resources.wording import counted, held_out_error

_LEAST_PANEL = 5
# Files in another zone than the region's miss a few hours at one end of the year.
_WHOLE_YEAR = 0.99


@step(
    ALLOCATIONS,
    ALLOCATION_CLASSES,
    ALLOCATION_SCORES,
    reads=[WEEKLY_PATTERNS, CUSTOMERS, CLUSTERS],
    checks=[
        mean_one(ALLOCATION_CLASSES, "curve"),
        beats_mean_curve(
            ALLOCATION_SCORES, "The attributes say little about the curves. Add others."
        ),
    ],
)
def allocate_customers(partition: Partition) -> str:
    """Grow the curve tree on the metered customers, score it, and apply it to all."""
    partition.require(WEEKLY_PATTERNS, CUSTOMERS)
    settings, seed = partition.settings.allocation, partition.settings.seed
    weights = partition.frame(CUSTOMERS, "meter_id", "weight")["weight"]
    metered = partition.frame(WEEKLY_PATTERNS, "meter_id").index
    listed = metered.isin(weights.index)
    panel, weeks = metered[listed], partition.curves(WEEKLY_PATTERNS, "average_week")[listed]
    if len(panel) < _LEAST_PANEL:
        raise NothingToDo(
            f"Too few meters: {len(panel)} of the {len(metered):,} with a pattern are among the "
            f"customers, and {_LEAST_PANEL} are needed."
        )

    attributes = _attributes(partition, weights.index)
    known = attributes.loc[panel]
    tree = CurveTree(settings.leaves, settings.max_leaves, settings.min_leaf, seed)
    errors = cross_validate(tree, known, weeks, weights[panel], seed)
    pooled = (errors**2).mul(weights[panel] / weights[panel].sum(), axis=0).sum() ** 0.5
    leaf = pd.Series(tree.fit(known, weeks, weights[panel]).apply(attributes) + 1, weights.index)

    method = settings.methods[0]
    rows = {"meter_id": leaf.index, "cluster": leaf, "in_panel": leaf.index.isin(panel)}
    partition.write(ALLOCATIONS, rows, method=method, probability=1.0)
    classes = _class_sizes(partition, leaf[panel]).assign(rule=tree.rules_)
    partition.write(ALLOCATION_CLASSES, {**classes, "curve": tree.curves_}, method=method)
    partition.write(ALLOCATION_SCORES, pd.DataFrame([pooled]), method=method, meters=len(panel))
    score = held_out_error(pooled["rmse"], pooled["baseline_rmse"])
    return f"{counted(len(classes), 'rule')}: {score}."


def _attributes(partition: Partition, ids: "pd.Index[str]") -> pd.DataFrame:
    attributes = customer_attributes(partition, ids)
    wanted = partition.settings.allocation.attributes
    return attributes.filter(wanted or informative_columns(attributes))


def _class_sizes(partition: Partition, leaf: "pd.Series[int]") -> pd.DataFrame:
    clusters = partition.frame(CLUSTERS, "meter_id", "method", "cluster")
    leading = clusters["cluster"][clusters["method"] == partition.settings.clustering.methods[0]]
    classes = leaf.value_counts().sort_index().to_frame("meters")
    counts = pd.crosstab(leaf, leading.reindex(leaf.index))
    if not counts.empty:
        classes["main_cluster"] = counts.idxmax(axis=1)
        classes["main_cluster_share"] = counts.max(axis=1) / classes["meters"]
    return classes.reset_index(names="cluster")


@step(
    ESTIMATED_READINGS,
    ALLOCATION_PROFILES,
    reads=[ALLOCATIONS, CUSTOMERS, METERS.clean, METERS.inventory],
    checks=[mean_one(ALLOCATION_PROFILES, "value")],
)
def estimate_readings(partition: Partition) -> str:
    """Average each class's year, and scale it to each customer who has no readings."""
    partition.require(ALLOCATIONS)
    settings = partition.settings.allocation
    customers = partition.frame(ALLOCATIONS, "meter_id", "cluster", "in_panel")
    customers["weight"] = partition.frame(CUSTOMERS, "meter_id", "weight")["weight"]
    numbers = partition.pivot(CUSTOMERS, "meter_id", "numbers")
    customers["annual_energy"] = numbers.get(settings.annual_energy or "", np.nan)
    panel = customers[customers["in_panel"]]
    grid, profiles, mean_use = _class_years(partition, panel)
    rows = {"cluster": np.arange(1, len(profiles) + 1), **pack(grid, profiles)}
    partition.write(ALLOCATION_PROFILES, rows, method=settings.methods[0])

    readings = partition.frame(METERS.inventory, "meter_id", "readings")["readings"]
    unread = customers[~customers.index.isin(readings.index[readings > 0])]
    if unread.empty:
        raise NothingToDo("Every customer has readings, so none needs an estimate.")
    whole_year = grid.seconds.sum() >= _WHOLE_YEAR * partition.days().seconds.sum()
    factors = usage_factors(unread, panel.assign(mean_use=mean_use), len(grid), whole_year)
    factors = factors.join(unread["cluster"])
    partition.write(
        ESTIMATED_READINGS, factors.reset_index(), method=settings.methods[0], intervals=len(grid)
    )
    return f"Curves for {counted(len(unread), 'customer')} with no readings."


def _class_years(
    partition: Partition, panel: pd.DataFrame
) -> tuple[TimeGrid, Floats, "pd.Series[float]"]:
    """The panel's common grid, each class's curve of mean one on it, and each meter's mean use."""
    steps = partition.frame(METERS.clean, "meter_id", "step_seconds")["step_seconds"]
    length = HOUR if (steps[panel.index] == HOUR).all() else DAY
    size = panel["cluster"].max()
    totals, mean_use = np.zeros((1, size)), []
    for stored in partition.blocks(METERS.clean):
        block = stored.only(panel.index)
        if not len(block.ids):
            continue
        block, own = block.with_step(length), panel.loc[block.ids]
        grid, means = block.grid, block.values.mean(axis=1, dtype=float)
        mean_use.append(pd.Series(means, own.index))
        shapes = block.values.T * (own["weight"].to_numpy() / means)
        totals = totals + sum_by(shapes, own["cluster"].to_numpy() - 1, size)
    return grid, (totals / totals.mean(axis=0)).T, pd.concat(mean_use)


STEPS = (allocate_customers, estimate_readings)
