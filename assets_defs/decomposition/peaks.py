"""Each category's load with its season and weather, and its part in the feeders' peaks."""

import numpy as np
import pandas as pd

from assets_defs.decomposition.feeders import included_feeders, power_blocks, read_fitted_mixes
from assets_defs.framework.checks import mean_one_check
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import Floats, ratio
from loadprism._wording import format_count
from loadprism.decomposition import Planner
from loadprism.timegrid import MONTH
from loadprism.timegrid.resample import resample
from loadprism.warehouse.series import SeriesBlock, pack
from loadprism.warehouse.tables.decomposition import (
    CATEGORY_DIAGNOSTICS,
    CATEGORY_LOADS,
    CATEGORY_PROFILES,
    FEEDER_PEAKS,
    FEEDER_SCREENING,
    FEEDER_SHARES,
)
from loadprism.warehouse.tables.loads import FEEDERS


@step(
    CATEGORY_LOADS,
    FEEDER_PEAKS,
    reads=[FEEDERS.clean, FEEDER_SHARES, FEEDER_SCREENING, CATEGORY_PROFILES, CATEGORY_DIAGNOSTICS],
    checks=[mean_one_check(CATEGORY_LOADS, "value")],
)
def split_feeder_peaks(partition: PartitionContext) -> str:
    """Put each category's season and weather back, and share out every feeder's peak."""
    partition.require(CATEGORY_PROFILES)
    included = included_feeders(partition, FEEDERS.clean)
    blocks = [block for block in power_blocks(partition, FEEDERS.clean) if block.grid.step != MONTH]
    split: set[str] = set()
    for name, mix in read_fitted_mixes(partition).items():
        power = included.only(mix.index)
        loads = Planner.fit(mix.loc[power.ids], power.values, power.grid).loads
        rows = {"category": mix.columns, **pack(power.grid, loads)}
        partition.write(CATEGORY_LOADS, rows, categorization=name)
        for block in blocks:
            own = block.only(mix.index[mix.sum(axis=1) > 0])
            peaks = _peaks(own, mix.loc[own.ids], resample(loads, power.grid, own.grid))
            partition.write(FEEDER_PEAKS, peaks, categorization=name)
            split.update(own.ids)
    return f"The peaks of {format_count(len(split), 'feeder')} are split by category."


def _peaks(power: SeriesBlock, mix: pd.DataFrame, loads: Floats) -> pd.DataFrame:
    at = np.where(power.measured, power.values, -1).argmax(axis=1)
    peak, shares = power.values[np.arange(len(at)), at].astype(float), mix.to_numpy()
    parts = shares * loads[:, at].T
    expected = parts.sum(axis=1)
    share = np.where(expected[:, None] > 0, ratio(parts, expected[:, None]), shares)
    feeders = pd.DataFrame(
        {
            "feeder_id": power.ids,
            "peak_start": power.grid.starts[at],
            "peak": peak,
            "explained": ratio(expected * power.values.mean(axis=1), peak, fill=0),
        }
    )
    return feeders.loc[feeders.index.repeat(mix.shape[1])].assign(
        category=np.tile(mix.columns, len(mix)),
        share=share.ravel(),
        load=(share * peak[:, None]).ravel(),
        energy_share=shares.ravel(),
    )
