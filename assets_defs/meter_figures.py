"""Each meter's year: its curves by month and by day, and its figures."""

from collections.abc import Callable
from functools import cache, partial

import pandas as pd

from assets_defs.checks import warning
from assets_defs.partition import Partition
from assets_defs.step import step
from loadprism.cleaning import Flag
from loadprism.segmentation import NightFlow, YearlyPatterns, load_figures
from loadprism.timegrid import DAY, HOUR, MONTH
from resources.tables.loads import METERS
from resources.tables.patterns import METER_FIGURES, YEARLY_PATTERNS
from resources.warehouse.series import Block
from resources.wording import counted

_LONGEST_FOR_A_DAY = 2 * DAY + HOUR


@step(
    YEARLY_PATTERNS,
    METER_FIGURES,
    reads=[METERS.raw, METERS.clean, METERS.corrected],
    checks=[
        warning(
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
def describe_meters(partition: Partition) -> str:
    """Give each meter's year by month and by day, its peak and shares, and any sign of a leak."""
    partition.require(METERS.corrected)
    long_readings = cache(partial(_long_readings, partition))
    for block in partition.blocks(METERS.corrected):
        _write_yearly_patterns(partition, block, long_readings)
    meters = leaks = 0
    for block in partition.blocks(METERS.clean):
        figures = _figures(partition, block)
        partition.write(METER_FIGURES, figures, step_seconds=block.grid.step)
        meters += len(figures)
        leaks += int(figures["leak_suspected"].sum()) if "leak_suspected" in figures else 0
    return f"Figures for {counted(meters, 'meter')}" + (
        f", with {counted(leaks, 'suspected leak')}." if leaks else "."
    )


def _figures(partition: Partition, block: Block) -> pd.DataFrame:
    settings, readings = partition.settings.segmentation, (block.values, block.grid, block.measured)
    figures = load_figures(*readings, settings.night_hours).assign(meter_id=block.ids)
    if partition.inputs.region.commodity != "water" or block.grid.step > HOUR:
        return figures
    model = NightFlow(**settings.model_dump(include=set(NightFlow().get_params())))
    return figures.join(model.fit(*readings).leaks_)


def _write_yearly_patterns(
    partition: Partition, block: Block, long_readings: Callable[[], pd.DataFrame]
) -> None:
    shared_out = (block.flags == Flag.REGISTER.value) | (block.flags == Flag.SPREAD.value)
    known = block.measured | (block.flags == Flag.SCALED.value) | shared_out
    pooled = block.grid.step != MONTH and shared_out.any() and block.inside(long_readings())
    model = YearlyPatterns(partition.inputs.region.year_start_month)
    model.fit(block.values, block.grid, known, pooled)
    used = model.mean_use_ > 0
    rows = {
        "meter_id": block.ids[used],
        "mean_use": model.mean_use_[used],
        "monthly": model.monthly_[used],
        "daily": model.daily_[used],
    }
    first_day = model.first_day_.item()
    partition.write(YEARLY_PATTERNS, rows, step_seconds=block.grid.step, first_day=first_day)


def _long_readings(partition: Partition) -> pd.DataFrame:
    """The readings too long to tell a day's total; one of zero tells it whatever its length."""
    (rows,) = partition.row(f"""
        SELECT list((meter_id, epoch(start)::BIGINT, epoch("end")::BIGINT)) FROM {METERS.raw.name}
        WHERE epoch("end") - epoch(start) > {_LONGEST_FOR_A_DAY} AND value > 0 AND meter_id IN (
            SELECT meter_id FROM stored_{METERS.clean.name} WHERE step_seconds <> {MONTH})""")
    frame = pd.DataFrame(rows or [], columns=["meter_id", "start", "end"])
    return frame.astype({"start": int, "end": int})
