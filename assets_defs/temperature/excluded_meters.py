"""Meters with too many gaps for a yearly profile, but enough data for change detection."""

import numpy as np

from assets_defs.cleaning.readings import RegionCleaner, cleaner_for
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from assets_defs.temperature.normalisation import WeatherNormaliser
from loadprism._blocks import whole_series
from loadprism._wording import format_count
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.ingest import CUSTOMERS, TEMPERATURE_READINGS
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.temperature import DAILY_WEATHER, LEFT_OUT_READINGS

_WEATHER_INPUTS = (DAILY_WEATHER, TEMPERATURE_READINGS, CUSTOMERS)


@step(
    LEFT_OUT_READINGS,
    reads=[METERS.raw, METERS.inventory, METERS.quality, *_WEATHER_INPUTS],
    settings=["cleaning", "change_detection"],
)
def correct_left_out_meters(partition: PartitionContext) -> str:
    """Clean and normalise the excluded meters whose coverage is enough for change detection."""
    partition.require(METERS.raw)
    min_coverage = partition.settings.change_detection.min_coverage
    quality = partition.frame(METERS.quality, "meter_id", "included", "coverage")
    ids = quality.index[~quality["included"] & (quality["coverage"] >= min_coverage)]
    cleaner = cleaner_for(partition, METERS).set_params(min_coverage=min_coverage)
    count = 0
    if len(ids):
        region_cleaner = RegionCleaner(partition, METERS, cleaner)
        normaliser = WeatherNormaliser(partition, METERS, [CUSTOMERS])
        for readings in whole_series(partition.rows_of(METERS.raw, ids), "meter_id"):
            for cleaned, grid in region_cleaner.clean(readings):
                if not cleaned.meter_ids:
                    continue
                meter_ids = np.array(cleaned.meter_ids, object)
                block = SeriesBlock(meter_ids, grid, cleaned.values, cleaned.flags)
                normalised, _ = normaliser.normalise(block)
                partition.write(LEFT_OUT_READINGS, normalised.rows("meter_id"))
                count += len(meter_ids)
    if not count:
        raise NothingToDo(f"Cleaning excluded no active meter that is {min_coverage:.0%} measured.")
    return f"{format_count(count, 'meter')} that cleaning excluded can still be tested for change."
