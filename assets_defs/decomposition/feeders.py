"""The stored feeders and mixes, in the shapes that the methods take."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets_defs.framework.context import NothingToDo, PartitionContext
from loadprism.cleaning import Flag
from loadprism.decomposition.mix import as_fitted
from loadprism.timegrid import HOUR, TimeGrid
from loadprism.timegrid.resample import resample
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.decomposition import (
    CATEGORY_DIAGNOSTICS,
    FEEDER_SCREENING,
    FEEDER_SHARES,
)


def read_mixes(partition: PartitionContext) -> dict[str, pd.DataFrame]:
    """Each categorization's shares, with a row a feeder and a column a category."""
    rows = partition.frame(FEEDER_SHARES, "feeder_id", "categorization", "category", "share")
    return {
        str(name): own.pivot(columns="category", values="share")[own["category"].unique()]
        for name, own in rows.groupby("categorization", sort=False)
    }


def read_fitted_mixes(partition: PartitionContext) -> dict[str, pd.DataFrame]:
    """The same for the categorizations that have profiles, with a column a profile.

    A feeder that was left out may have a category with no profile; its shares add up to less.
    """
    names = partition.frame(CATEGORY_DIAGNOSTICS, "category", "categorization", "fitted_as")
    mixes = read_mixes(partition)
    return {
        str(name): as_fitted(mixes[str(name)], own["fitted_as"])
        for name, own in names.dropna().groupby("categorization", sort=False)
    }


def power_blocks(partition: PartitionContext, table: Table) -> Iterator[SeriesBlock]:
    """Feeders at their own steps, in kW or m³/h."""
    for block in partition.blocks(table):
        power = block.values * (HOUR / block.grid.seconds).astype(np.float32)
        yield SeriesBlock(block.ids, block.grid, power, block.flags)


def on_grid(power: SeriesBlock, grid: TimeGrid) -> SeriesBlock:
    """On another grid, whose intervals count as measured if half of them is."""
    measured = resample(power.measured.astype(np.float32), power.grid, grid) >= 0.5
    flags = np.where(measured, Flag.MEASURED, Flag.SCALED).astype(np.uint8)
    values = resample(power.values, power.grid, grid).astype(np.float32)
    return SeriesBlock(power.ids, grid, values, flags)


def gather(
    partition: PartitionContext, table: Table, ids: "pd.Index[str]", step: int
) -> SeriesBlock:
    """The power of some feeders on one grid, in the order of their ids."""
    blocks = [own for block in power_blocks(partition, table) if len((own := block.only(ids)).ids)]
    if not blocks:
        raise NothingToDo("Every feeder was left out; feeder_screening says why.")
    nearest = min(blocks, key=lambda block: abs(block.grid.step - step)).grid
    grid = nearest if nearest.step == step else nearest.with_step(step)
    blocks = [on_grid(block, grid) for block in blocks]
    found, values, flags = (
        np.concatenate([getattr(block, part) for block in blocks])
        for part in ("ids", "values", "flags")
    )
    return SeriesBlock(found, grid, values, flags).take(np.argsort(found))


def included_feeders(partition: PartitionContext, table: Table) -> SeriesBlock:
    """The power of the feeders that passed the screening, at the profiles' step."""
    screened = partition.frame(FEEDER_SCREENING, "feeder_id", "included", "profile_seconds")
    step = int(screened["profile_seconds"].fillna(0).max())
    return gather(partition, table, screened.index[screened["included"]], step)
