"""Reading the panel of interval-metered customers from the warehouse."""

from collections.abc import Iterator

import pandas as pd

from assets_defs.clustering.curves import sampling_weights
from assets_defs.framework.context import NothingToDo, PartitionContext
from loadprism.allocation.panel import MIN_PANEL_METERS, LoadShapes, Panel, build_panel
from loadprism.timegrid import DAY, HOUR
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import WEEKLY_PATTERNS


def read_panel(partition: PartitionContext, customers: "pd.Index[str]") -> Panel:
    """The panel of those `customers` that have a weekly pattern."""
    metered = partition.frame(WEEKLY_PATTERNS, "meter_id").index
    is_customer = customers.get_indexer(metered) >= 0
    ids = metered[is_customer]
    if len(ids) < MIN_PANEL_METERS:
        raise NothingToDo(
            f"Too few meters: {len(ids)} of the {len(metered):,} with a weekly pattern are among "
            f"the customers, and {MIN_PANEL_METERS} are needed."
        )
    average_weeks = partition.curves(WEEKLY_PATTERNS, "average_week")[is_customer]
    resolution = DAY if average_weeks.shape[1] == 7 else HOUR
    blocks = read_load_shapes(partition, ids, resolution)
    weights = sampling_weights(partition, ids)
    return build_panel(ids, weights, average_weeks, blocks, partition.settings.seed)


def read_load_shapes(
    partition: PartitionContext, ids: "pd.Index[str]", resolution: int
) -> Iterator[LoadShapes]:
    """The clean curves of the meters `ids` at a resolution in seconds, a block at a time."""
    for stored in partition.blocks(METERS.clean):
        block = stored.select_ids(ids)
        if len(block.ids):
            block = block.with_step(resolution)
            rows = ids.get_indexer(pd.Index(block.ids))
            yield LoadShapes.from_readings(rows, block.grid, block.values)
