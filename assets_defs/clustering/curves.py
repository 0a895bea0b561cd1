"""Reading the curves and weights that clustering takes from earlier stages."""

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.segmentation.weeks import season_model
from loadprism._arrays import Bools, Floats
from loadprism.clustering.inputs import (
    ClusteringInput,
    CurveChoice,
    align_partial_curves,
    choose_curves,
    select_meters,
)
from loadprism.clustering.representations import (
    YEARLY_REPRESENTATIONS,
    Representation,
    RepresentationName,
)
from loadprism.clustering.scaling import Scaling
from loadprism.segmentation import PatternVectors, YearlyPatterns
from loadprism.timegrid import DAY
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.ingest import CUSTOMERS
from loadprism.warehouse.tables.segmentation import (
    PATTERN_QUALITY,
    PATTERN_VECTORS,
    WEEKLY_PATTERNS,
    YEARLY_PATTERNS,
)

CURVE_TABLES = (WEEKLY_PATTERNS, PATTERN_QUALITY, PATTERN_VECTORS, YEARLY_PATTERNS)

_CURVE_COLUMNS: dict[RepresentationName, tuple[Table, str]] = {
    "weekly_pattern": (WEEKLY_PATTERNS, "curve"),
    "average_week": (WEEKLY_PATTERNS, "average_week"),
    "pattern_vector": (PATTERN_VECTORS, "curve"),
    "daily_year": (YEARLY_PATTERNS, "daily"),
    "monthly_year": (YEARLY_PATTERNS, "monthly"),
}


def input_for_settings(partition: PartitionContext) -> ClusteringInput:
    """The curves that the settings ask for, on the slots that the region's data cover."""
    resolutions = partition.frame(YEARLY_PATTERNS, "meter_id", "step_seconds")["step_seconds"]
    choice = choose_curves(
        partition.inputs.region.commodity,
        read_curves(partition, "monthly_year", resolutions.index),
        resolutions,
        **partition.settings.clustering.arguments(choose_curves),
    )
    return _read_input(partition, choice, target=None)


def input_for_model(
    partition: PartitionContext, representation: Representation, scaling: Scaling
) -> ClusteringInput:
    """The region's curves in a stored model's representation."""
    choice = CurveChoice(representation.name, representation.day_types, scaling)
    return _read_input(partition, choice, target=representation)


def _read_input(
    partition: PartitionContext, choice: CurveChoice, target: Representation | None
) -> ClusteringInput:
    pattern_reasons = partition.frame(PATTERN_QUALITY, "meter_id", "reason")["reason"]
    by_weekday = choice.day_types == 7
    curves = read_curves(partition, choice.name, pattern_reasons.index, by_weekday)
    source = _full_layout(partition, choice.name, choice.day_types, curves)
    return select_meters(curves, source, choice.scaling, pattern_reasons, target)


def read_curves(
    partition: PartitionContext,
    name: RepresentationName,
    ids: "pd.Index[str]",
    by_weekday: bool = False,
) -> Floats:
    """These meters' full curves, or NaN. `by_weekday` gives pattern vectors seven day types."""
    table, column = _CURVE_COLUMNS[name]
    if name == "pattern_vector" and by_weekday:
        column = "curve_by_weekday"
    stored = partition.curves(table, column)
    rows = partition.frame(table, "meter_id").index.get_indexer(ids)
    curves = np.full((len(ids), stored.shape[1]), np.nan, dtype=np.float32)
    curves[rows >= 0] = stored[rows[rows >= 0]]
    return curves


def partial_year_curves(
    partition: PartitionContext, target: Representation, scaling: Scaling, block: SeriesBlock
) -> tuple[Bools, Floats]:
    """Make curves for a stored model from readings that are NaN for part of the year.

    Returns which meters have enough readings to be classified, and the curves of all meters.
    """
    resolution = DAY // target.slots_per_day
    if block.grid.step > resolution and target.name != "monthly_year":
        return np.zeros(len(block.ids), dtype=bool), block.values
    if target.name not in YEARLY_REPRESENTATIONS:
        block = block.with_step(resolution)
    curves = _curves_from_readings(partition, target, block)
    source = _full_layout(partition, target.name, target.day_types, curves)
    return align_partial_curves(curves, source, scaling, target)


def _curves_from_readings(
    partition: PartitionContext, representation: Representation, block: SeriesBlock
) -> Floats:
    match representation.name:
        case "weekly_pattern":
            season = season_model(partition)
            season.fit(block.values, block.grid, block.measured)
            return np.asarray(season.patterns_)
        case "average_week":
            return block.average_week()
        case "pattern_vector":
            vectors = PatternVectors(representation.day_types)
            return vectors.fit(block.values, block.grid, block.measured).vectors_
        case "daily_year" | "monthly_year":
            year = YearlyPatterns(partition.inputs.region.year_start_month)
            year.fit(block.values, block.grid)
            return year.daily_ if representation.name == "daily_year" else year.monthly_


def _full_layout(
    partition: PartitionContext, name: RepresentationName, day_types: int, curves: Floats
) -> Representation:
    first_day = partition.days().starts[0].tz_localize(None)
    return Representation.of_full_curves(name, day_types, curves.shape[1], first_day)


def sampling_weights(partition: PartitionContext, ids: "pd.Index[str]") -> Floats:
    """Each meter's sampling weight, which is 1 unless the customers file gives one."""
    weights = partition.frame(CUSTOMERS, "meter_id", "weight")["weight"]
    return weights.reindex(ids).fillna(1.0).to_numpy(float)


def mean_loads(partition: PartitionContext, ids: "pd.Index[str]") -> Floats:
    """Each meter's mean consumption per hour."""
    return partition.frame(YEARLY_PATTERNS, "meter_id", "mean_use")["mean_use"][ids].to_numpy(float)
