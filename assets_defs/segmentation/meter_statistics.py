"""The step that writes each meter's yearly patterns, load statistics and suspected leaks."""

from functools import partial
from pathlib import Path

import pandas as pd

from assets_defs.framework.blocks import BlockContext, map_blocks
from assets_defs.framework.checks import warning_check
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import Bools
from loadprism._wording import format_count
from loadprism.cleaning.codes import is_backed_by_reading, is_from_long_reading
from loadprism.segmentation import NightFlow, YearlyPatterns, load_figures
from loadprism.segmentation.leaks import can_detect_leaks
from loadprism.segmentation.yearly import pools_several_days
from loadprism.timegrid import MONTH
from loadprism.timegrid.clock import as_seconds
from loadprism.warehouse.series import SeriesBlock, SeriesFile
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import METER_FIGURES, YEARLY_PATTERNS


@step(
    YEARLY_PATTERNS,
    METER_FIGURES,
    reads=[METERS.raw, METERS.clean, METERS.corrected],
    checks=[
        warning_check(
            METER_FIGURES,
            "no_leaks",
            "No water meter's night flow shows a leak.",
            """
            SELECT format('{}: {:.1f} L/h from {} {}', meter_id, 1000 * leak_flow, leak_since,
                if(leak_ongoing, 'on', 'to ' || leak_until))
            FROM meter_figures WHERE leak_suspected""",
            "Have these meters inspected, starting with those that have `leak_ongoing` in "
            "meter_figures. To ignore small leaks, raise settings.segmentation.leak_volume.",
        )
    ],
)
def describe_meters(partition: PartitionContext) -> str:
    """Compute each meter's monthly and daily patterns, its load statistics, and any leak."""
    partition.require(METERS.corrected)
    corrected = partition.series(METERS.corrected)
    work = partial(_write_yearly_patterns, corrected, partition.path(METERS.raw))
    list(map_blocks(partition, work, corrected.block_indices))

    clean = partition.series(METERS.clean)
    counts = list(map_blocks(partition, partial(_write_statistics, clean), clean.block_indices))
    meters = sum(block_meters for block_meters, _ in counts)
    leaks = sum(block_leaks for _, block_leaks in counts)
    finding = f"Load statistics for {format_count(meters, 'meter')}"
    if leaks:
        finding += f", with {format_count(leaks, 'suspected leak')}"
    return f"{finding}."


def _write_statistics(file: SeriesFile, context: BlockContext, index: int) -> tuple[int, int]:
    """Write one block's load statistics, and return its numbers of meters and suspected leaks."""
    block, settings = file.block(index), context.settings.segmentation
    readings = block.values, block.grid, block.measured
    statistics = load_figures(*readings, **settings.arguments(load_figures))
    statistics = statistics.assign(meter_id=block.ids)
    leak_count = 0
    if can_detect_leaks(context.region.commodity, block.grid):
        leaks = settings.build(NightFlow).fit(*readings).leaks_
        statistics = statistics.join(leaks)
        leak_count = int(leaks["leak_suspected"].sum())
    context.write(METER_FIGURES, statistics, step_seconds=block.grid.step)
    return len(statistics), leak_count


def _write_yearly_patterns(file: SeriesFile, raw: Path, context: BlockContext, index: int) -> None:
    block = file.block(index)
    pooled: Bools | bool = False
    # Only a daily curve needs the raw readings, and only if some of them were long.
    if block.grid.step != MONTH and is_from_long_reading(block.flags).any():
        pooled = block.in_spans(_multi_day_readings(raw, block))
    model = YearlyPatterns(context.region.year_start_month)
    model.fit(block.values, block.grid, is_backed_by_reading(block.flags), pooled)
    has_consumption = model.mean_use_ > 0
    rows = {
        "meter_id": block.ids[has_consumption],
        "mean_use": model.mean_use_[has_consumption],
        "monthly": model.monthly_[has_consumption],
        "daily": model.daily_[has_consumption],
    }
    first_day = model.first_day_.item()
    context.write(YEARLY_PATTERNS, rows, step_seconds=block.grid.step, first_day=first_day)


def _multi_day_readings(raw: Path, block: SeriesBlock) -> pd.DataFrame:
    """The raw readings of a block's meters that do not give the total of any one day."""
    filters = [
        ("meter_id", ">=", min(block.ids)),
        ("meter_id", "<=", max(block.ids)),
        ("value", ">", 0),  # a reading of zero gives each day's total, however long it is
    ]
    with raw.open("rb") as file:
        rows = pd.read_parquet(file, columns=["meter_id", "start", "end"], filters=filters)
    start, end = as_seconds(rows["start"]), as_seconds(rows["end"])
    return rows.assign(start=start, end=end)[pools_several_days(end - start)]
