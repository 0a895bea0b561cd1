"""The step that finds each category's load in actual weather, and its share of the peaks."""

from assets_defs.decomposition.feeders import included_feeders, power_blocks, read_fitted_mixes
from assets_defs.framework.checks import mean_one_check
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.decomposition import Planner
from loadprism.decomposition.peaks import split_measured_peaks
from loadprism.timegrid import MONTH
from loadprism.timegrid.resample import resample
from loadprism.warehouse.series import pack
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
    """Put each category's season and weather back, and split every feeder's peak by category."""
    partition.require(CATEGORY_PROFILES)
    included = included_feeders(partition, FEEDERS.clean)
    blocks = [block for block in power_blocks(partition, FEEDERS.clean) if block.grid.step != MONTH]
    split_ids: set[str] = set()
    for name, mix in read_fitted_mixes(partition).items():
        fitted = included.select_ids(mix.index)
        loads = Planner.fit(mix.loc[fitted.ids], fitted.values, fitted.grid).loads
        rows = {"category": mix.columns, **pack(fitted.grid, loads)}
        partition.write(CATEGORY_LOADS, rows, categorization=name)
        for block in blocks:
            power = block.select_ids(mix.index[mix.sum(axis=1) > 0])
            resampled = resample(loads, fitted.grid, power.grid)
            peaks = split_measured_peaks(
                power.values, power.measured, power.grid, mix.loc[power.ids], resampled
            )
            partition.write(FEEDER_PEAKS, peaks, categorization=name)
            split_ids.update(power.ids)
    return f"The peaks of {format_count(len(split_ids), 'feeder')} are split by category."
