"""Temperature correction: weather normalisation of the clean readings."""

from assets_defs.temperature.correction import correction_step
from assets_defs.temperature.excluded_meters import correct_left_out_meters
from assets_defs.temperature.weather import find_normal_weather
from loadprism.warehouse.tables.ingest import CUSTOMERS, FEEDER_MIX
from loadprism.warehouse.tables.loads import FEEDERS, METERS

STEPS = (
    find_normal_weather,
    correction_step(METERS, CUSTOMERS),
    correction_step(FEEDERS, CUSTOMERS, FEEDER_MIX),
    correct_left_out_meters,
)
