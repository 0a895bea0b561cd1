"""Each meter's year: its curves by month and by day, and its figures."""

from functools import partial
from pathlib import Path

import pandas as pd

from assets_defs.framework.blocks import BlockContext, map_blocks
from assets_defs.framework.checks import warning_check
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.cleaning import Flag
from loadprism.segmentation import NightFlow, YearlyPatterns, load_figures
from loadprism.timegrid import DAY, HOUR, MONTH
from loadprism.timegrid.clock import as_seconds
from loadprism.warehouse.series import SeriesBlock, SeriesFile
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import METER_FIGURES, YEARLY_PATTERNS

_LONGEST_FOR_A_DAY = 2 * DAY + HOUR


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
            "Have these checked, first those with `leak_ongoing` in meter_figures. "
            "settings.segmentation.leak_volume sets the bar.",
        )
    ],
)
def describe_meters(partition: PartitionContext) -> str:
    """Give each meter's year by month and by day, its peak and shares, and any sign of a leak."""
    partition.require(METERS.corrected)
    file = partition.series(METERS.corrected)
    work = partial(_write_yearly_patterns, file, partition.path(METERS.raw))
    list(map_blocks(partition, work, file.block_indices))
    file = partition.series(METERS.clean)
    counts = list(map_blocks(partition, partial(_write_figures, file), file.block_indices))
    meters, leaks = map(sum, zip(*counts, strict=True))
    return f"Figures for {format_count(meters, 'meter')}" + (
        f", with {format_count(leaks, 'suspected leak')}." if leaks else "."
    )


def _write_figures(file: SeriesFile, share: BlockContext, place: int) -> tuple[int, int]:
    """Gives the number of meters, and of suspected leaks."""
    block, settings = file.block(place), share.settings.segmentation
    readings = block.values, block.grid, block.measured
    figures = load_figures(*readings, settings.night_hours).assign(meter_id=block.ids)
    if has_leaks := share.region.commodity == "water" and block.grid.step <= HOUR:
        model = NightFlow(**settings.model_dump(include=set(NightFlow().get_params())))
        figures = figures.join(model.fit(*readings).leaks_)
    share.write(METER_FIGURES, figures, step_seconds=block.grid.step)
    return len(figures), int(figures["leak_suspected"].sum()) if has_leaks else 0


def _write_yearly_patterns(file: SeriesFile, raw: Path, share: BlockContext, place: int) -> None:
    block = file.block(place)
    shared_out = (block.flags == Flag.REGISTER.value) | (block.flags == Flag.SPREAD.value)
    known = block.measured | (block.flags == Flag.SCALED.value) | shared_out
    pooled = (
        block.grid.step != MONTH and shared_out.any() and block.inside(_long_readings(raw, block))
    )
    model = YearlyPatterns(share.region.year_start_month)
    model.fit(block.values, block.grid, known, pooled)
    used = model.mean_use_ > 0
    rows = {
        "meter_id": block.ids[used],
        "mean_use": model.mean_use_[used],
        "monthly": model.monthly_[used],
        "daily": model.daily_[used],
    }
    first_day = model.first_day_.item()
    share.write(YEARLY_PATTERNS, rows, step_seconds=block.grid.step, first_day=first_day)


def _long_readings(raw: Path, block: SeriesBlock) -> pd.DataFrame:
    """The readings too long to tell a day's total; one of zero tells it whatever its length."""
    own = [
        ("meter_id", ">=", min(block.ids)),
        ("meter_id", "<=", max(block.ids)),
        ("value", ">", 0),
    ]
    with raw.open("rb") as file:
        rows = pd.read_parquet(file, columns=["meter_id", "start", "end"], filters=own)
    rows = rows.assign(start=as_seconds(rows["start"]), end=as_seconds(rows["end"]))
    return rows[rows["end"] - rows["start"] > _LONGEST_FOR_A_DAY]
