"""Meters with too many gaps for a yearly profile, whose measured weeks still show a change."""

import numpy as np

from assets_defs.cleaning.readings import Gridder, cleaner_for
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from assets_defs.temperature.correction import Corrector
from loadprism._blocks import whole_series
from loadprism._wording import format_count
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.ingest import CUSTOMERS, TEMPERATURE_READINGS
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.temperature import DAILY_WEATHER, LEFT_OUT_READINGS

_WEATHER = (DAILY_WEATHER, TEMPERATURE_READINGS, CUSTOMERS)


@step(
    LEFT_OUT_READINGS,
    reads=[METERS.raw, METERS.inventory, METERS.quality, *_WEATHER],
    settings=["cleaning", "change_detection"],
)
def correct_left_out_meters(partition: PartitionContext) -> str:
    """Clean and correct the meters that fall short of cleaning's coverage, but not by much."""
    partition.require(METERS.raw)
    least = partition.settings.change_detection.min_coverage
    quality = partition.frame(METERS.quality, "meter_id", "included", "coverage")
    ids = quality.index[~quality["included"] & (quality["coverage"] >= least)]
    cleaner = cleaner_for(partition, METERS).set_params(min_coverage=least)
    count = 0
    if len(ids):
        gridder, corrector = (
            Gridder(partition, METERS, cleaner),
            Corrector(partition, METERS, [CUSTOMERS]),
        )
        for readings in whole_series(partition.rows_of(METERS.raw, ids), "meter_id"):
            for own, grid in gridder.clean(readings):
                if own.meter_ids:
                    block = SeriesBlock(
                        np.array(own.meter_ids, object), grid, own.values, own.flags
                    )
                    partition.write(LEFT_OUT_READINGS, corrector.correct(block)[0].rows("meter_id"))
                    count += len(block.ids)
    if not count:
        raise NothingToDo(f"Cleaning left out no meter in use that is {least:.0%} measured.")
    return f"{format_count(count, 'meter')} that cleaning left out can still show a change."
