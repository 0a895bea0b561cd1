"""The metered customers that the models learn from."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from assets_defs.clustering.curves import sampling_weights
from assets_defs.framework.context import NothingToDo, PartitionContext
from loadprism._arrays import Floats, Ints
from loadprism.allocation.part_curves import Slots
from loadprism.timegrid import DAY, HOUR, TimeGrid
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import WEEKLY_PATTERNS

_LEAST_METERS = 5
_SAMPLE = 1000


@dataclass(frozen=True)
class Panel:
    """`curves` are what is learnt, and `parts` what one week of each meter would show of it.

    `years` has the curves through the year of a `sample` of the meters, each of mean one.
    """

    ids: "pd.Index[str]"
    weights: Floats
    mean_use: Floats
    slots: Slots
    curves: Floats
    parts: Floats
    sample: Ints
    years: Floats


def read_panel(partition: PartitionContext, customers: "pd.Index[str]") -> Panel:
    """Those of the customers that have a weekly pattern."""
    metered = partition.frame(WEEKLY_PATTERNS, "meter_id").index
    listed = customers.get_indexer(metered) >= 0
    ids, weeks = metered[listed], partition.curves(WEEKLY_PATTERNS, "average_week")[listed]
    if len(ids) < _LEAST_METERS:
        raise NothingToDo(
            f"Too few meters: {len(ids)} of the {len(metered):,} with a pattern are among the "
            f"customers, and {_LEAST_METERS} are needed."
        )
    random = np.random.default_rng(partition.settings.seed)
    sampled = random.permutation(len(ids)) < _SAMPLE
    found = []
    for rows, grid, means, shapes in shapes_of(
        partition, ids, DAY if weeks.shape[1] == 7 else HOUR
    ):
        slots = Slots(grid)
        curves, parts = slots.whole(weeks[rows], shapes), slots.one_week_of(shapes, random)
        found.append((rows, means, curves, parts, shapes[sampled[rows]]))
    rows, means, curves, parts, years = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(rows)
    return Panel(
        ids,
        sampling_weights(partition, ids),
        means[order],
        slots,
        curves[order].astype(float),
        parts[order],
        rows[sampled[rows]],
        years,
    )


def shapes_of(
    partition: PartitionContext, ids: "pd.Index[str]", step: int
) -> Iterator[tuple[Ints, TimeGrid, Floats, Floats]]:
    """Some meters at a time: their places in `ids`, grid, mean uses, and curves over those."""
    for stored in partition.blocks(METERS.clean):
        if len((block := stored.only(ids)).ids):
            block = block.with_step(step)
            means = block.values.mean(axis=1, dtype=float)
            shapes = (block.values / means[:, None]).astype(np.float32)
            yield ids.get_indexer(pd.Index(block.ids)), block.grid, means, shapes
