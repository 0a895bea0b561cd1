"""Weather normalisation of the clean readings."""

from assets_defs.temperature.excluded_meters import correct_left_out_meters
from assets_defs.temperature.normal_weather import find_normal_weather
from assets_defs.temperature.normalisation import normalisation_step
from loadprism.warehouse.tables.ingest import CUSTOMERS, FEEDER_MIX
from loadprism.warehouse.tables.loads import FEEDERS, METERS

STEPS = (
    find_normal_weather,
    normalisation_step(METERS, CUSTOMERS),
    normalisation_step(FEEDERS, CUSTOMERS, FEEDER_MIX),
    correct_left_out_meters,
)
