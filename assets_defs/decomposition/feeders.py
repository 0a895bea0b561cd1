"""Reading the stored feeders and mixes, in the shapes that the library takes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assets_defs.framework.context import NothingToDo, PartitionContext
from loadprism.decomposition.mix import as_fitted
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.decomposition import (
    CATEGORY_DIAGNOSTICS,
    FEEDER_SCREENING,
    FEEDER_SHARES,
)


def read_mixes(partition: PartitionContext) -> dict[str, pd.DataFrame]:
    """Each categorization's shares, with a row per feeder and a column per category."""
    rows = partition.frame(FEEDER_SHARES, "feeder_id", "categorization", "category", "share")
    return {
        str(name): shares.pivot(columns="category", values="share")[shares["category"].unique()]
        for name, shares in rows.groupby("categorization", sort=False)
    }


def read_fitted_mixes(partition: PartitionContext) -> dict[str, pd.DataFrame]:
    """The shares of each categorization that has profiles, with a column per profile.

    An excluded feeder may have a category with no profile, and its shares then add up to under one.
    """
    diagnostics = partition.frame(CATEGORY_DIAGNOSTICS, "category", "categorization", "fitted_as")
    mixes = read_mixes(partition)
    return {
        str(name): as_fitted(mixes[str(name)], categories["fitted_as"])
        for name, categories in diagnostics.dropna().groupby("categorization", sort=False)
    }


def power_blocks(partition: PartitionContext, table: Table) -> Iterator[SeriesBlock]:
    """The feeders' load in kW or m³/h, each at its own resolution."""
    return (block.as_power() for block in partition.blocks(table))


def read_power(
    partition: PartitionContext, table: Table, ids: "pd.Index[str]", resolution: int
) -> SeriesBlock:
    """The power of some feeders on one grid, in the order of their ids."""
    selected = (block.select_ids(ids) for block in power_blocks(partition, table))
    blocks = [block for block in selected if len(block.ids)]
    if not blocks:
        raise NothingToDo("Every feeder was excluded; feeder_screening says why.")
    nearest = min(blocks, key=lambda block: abs(block.grid.step - resolution)).grid
    grid = nearest if nearest.step == resolution else nearest.with_step(resolution)
    blocks = [block.resample_power(grid) for block in blocks]
    feeder_ids = np.concatenate([block.ids for block in blocks])
    values = np.concatenate([block.values for block in blocks])
    flags = np.concatenate([block.flags for block in blocks])
    return SeriesBlock(feeder_ids, grid, values, flags).take(np.argsort(feeder_ids))


def included_feeders(partition: PartitionContext, table: Table) -> SeriesBlock:
    """The power of the feeders that passed the screening, at the profiles' resolution."""
    screened = partition.frame(FEEDER_SCREENING, "feeder_id", "included", "profile_seconds")
    resolution = int(screened["profile_seconds"].fillna(0).max())
    return read_power(partition, table, screened.index[screened["included"]], resolution)
