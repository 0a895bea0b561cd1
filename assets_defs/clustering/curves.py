"""The curves that are clustered, out of the segmentation's tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.segmentation.weeks import season_model
from loadprism._arrays import Bools, Floats
from loadprism.clustering.representations import (
    WEEKS,
    YEARS,
    Name,
    Representation,
    calendar_slots,
    default_name,
    default_scaling,
)
from loadprism.clustering.scaling import Scaling, is_flat, row_means
from loadprism.segmentation import PatternVectors, YearlyPatterns
from loadprism.timegrid import DAY, MONTH
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.segmentation import (
    PATTERN_QUALITY,
    PATTERN_VECTORS,
    WEEKLY_PATTERNS,
    YEARLY_PATTERNS,
)

SOURCES = (WEEKLY_PATTERNS, PATTERN_QUALITY, PATTERN_VECTORS, YEARLY_PATTERNS)

_COLUMNS: dict[Name, tuple[Table, str]] = {
    "weekly_pattern": (WEEKLY_PATTERNS, "curve"),
    "average_week": (WEEKLY_PATTERNS, "average_week"),
    "pattern_vector": (PATTERN_VECTORS, "curve"),
    "daily_year": (YEARLY_PATTERNS, "daily"),
    "monthly_year": (YEARLY_PATTERNS, "monthly"),
}
_LEAST_SLOTS, _LEAST_DAYS = 3, 31


@dataclass(frozen=True)
class Curves:
    """The meters that can be classed, with a row each, and why the others cannot."""

    representation: Representation
    scaling: Scaling
    ids: "pd.Index[str]"
    values: Floats
    reasons: "pd.Series[str]"


def own_curves(partition: PartitionContext) -> Curves:
    """The curves that the settings ask for, on the slots that the region's data cover."""
    settings = partition.settings.clustering
    name = (
        _default_name(partition) if settings.representation == "auto" else settings.representation
    )
    scaling = default_scaling(name) if settings.scaling == "auto" else settings.scaling
    return _curves(partition, name, settings.day_types, scaling, None)


def curves_as(partition: PartitionContext, wanted: Representation, scaling: Scaling) -> Curves:
    """The curves that a stored model needs."""
    return _curves(partition, wanted.name, wanted.day_types, scaling, wanted)


def curves_of(partition: PartitionContext, name: Name, ids: "pd.Index[str]") -> Floats:
    """These meters' whole curves; NaN for a meter that has none."""
    table, column = _COLUMNS[name]
    return _rows(partition, table, column, ids)


def _rows(partition: PartitionContext, table: Table, column: str, ids: "pd.Index[str]") -> Floats:
    stored = partition.curves(table, column)
    rows = partition.frame(table, "meter_id").index.get_indexer(ids)
    curves = np.full((len(ids), stored.shape[1]), np.nan, dtype=np.float32)
    curves[rows >= 0] = stored[rows[rows >= 0]]
    return curves


def _default_name(partition: PartitionContext) -> Name:
    steps = partition.frame(YEARLY_PATTERNS, "meter_id", "step_seconds")["step_seconds"]
    months = np.isfinite(curves_of(partition, "monthly_year", steps.index)).mean(axis=0) >= 0.5
    return default_name(partition.inputs.region.commodity, months.sum(), (steps == MONTH).mean())


def _curves(
    partition: PartitionContext,
    name: Name,
    day_types: int,
    scaling: Scaling,
    wanted: Representation | None,
) -> Curves:
    table, column = _COLUMNS[name]
    if name == "pattern_vector" and day_types == 7:
        column = "curve_by_weekday"
    weekly = partition.frame(PATTERN_QUALITY, "meter_id", "reason")["reason"]
    ids = weekly.index
    values = _rows(partition, table, column, ids)
    reasons = pd.Series(None, ids, dtype=object)

    def leave_out(marked: "pd.Series[bool] | np.ndarray", reason: "str | pd.Series[str]") -> None:
        reasons.mask(marked & reasons.isna(), reason, inplace=True)

    absent = np.asarray(np.isnan(values).all(axis=1))
    if table is not YEARLY_PATTERNS:
        leave_out(weekly.notna() & (absent | (name in WEEKS)), weekly)
    leave_out(absent, f"it has no {name}: its readings are too coarse or too few")

    own = _layout(partition, name, day_types, values.shape[1])
    covered = own.covered_by(values[~absent]) if not absent.all() else own
    wanted = wanted or covered
    if wanted.slots_per_day != own.slots_per_day:
        leave_out(~absent, "its patterns and the stored model's differ: hourly against daily")
    values = wanted.take(values, own)
    common = len(set(wanted.slots) & set(covered.slots))
    known = np.isfinite(values).sum(axis=1)
    least = _LEAST_DAYS if name == "daily_year" else _LEAST_SLOTS
    leave_out(known < max(common / 2, least), f"too little of its {name} is known")
    if reasons.isna().any():
        leave_out(~(row_means(values)[:, 0] > 0), f"it used nothing in its {name}")
        if scaling == "standard":
            if name == "weekly_pattern":
                values = np.log(values)  # the season as it was fitted
            leave_out(is_flat(values, wanted.weights), f"its {name} is flat")
    usable = reasons.isna().to_numpy()
    return Curves(wanted, scaling, ids[usable], values[usable], reasons.dropna())


def part_curves(
    partition: PartitionContext, wanted: Representation, scaling: Scaling, block: SeriesBlock
) -> tuple[Bools, Floats]:
    """From readings that are NaN for part of the year: which have enough, and their curves."""
    name, step = wanted.name, DAY // wanted.slots_per_day
    if block.grid.step > step and name != "monthly_year":
        return np.zeros(len(block.ids), dtype=bool), block.values
    if name in YEARS:
        year = YearlyPatterns(partition.inputs.region.year_start_month).fit(
            block.values, block.grid
        )
        values = year.daily_ if name == "daily_year" else year.monthly_
    else:
        block = block.with_step(step)
        readings = block.values, block.grid, block.measured
        if name == "pattern_vector":
            values = PatternVectors(wanted.day_types).fit(*readings).vectors_
        elif name == "weekly_pattern":
            values = season_model(partition).fit(*readings).patterns_
        else:
            values = block.average_week()
    values = wanted.take(values, _layout(partition, name, wanted.day_types, values.shape[1]))
    least = _LEAST_DAYS if name == "daily_year" else _LEAST_SLOTS
    usable = (np.isfinite(values).sum(axis=1) >= least) & (np.nansum(values, axis=1) > 0)
    if scaling == "standard":
        values = np.log(values) if name == "weekly_pattern" else values
        usable &= ~is_flat(values, wanted.weights)
    return usable, values


def _layout(partition: PartitionContext, name: Name, day_types: int, slots: int) -> Representation:
    if name == "daily_year":
        return Representation(
            name, calendar_slots(partition.days().starts[0].tz_localize(None), slots)
        )
    days = 7 if name in WEEKS else 12 * day_types if name == "pattern_vector" else 12
    return Representation(name, tuple(range(slots)), max(slots // days, 1), day_types)


def sampling_weights(partition: PartitionContext, ids: "pd.Index[str]") -> Floats:
    """Each meter's weight in the panel."""
    weights = partition.frame(CUSTOMERS, "meter_id", "weight")["weight"]
    return weights.reindex(ids).fillna(1.0).to_numpy(float)


def mean_uses(partition: PartitionContext, ids: "pd.Index[str]") -> Floats:
    """Each meter's use an hour."""
    return partition.frame(YEARLY_PATTERNS, "meter_id", "mean_use")["mean_use"][ids].to_numpy(float)
