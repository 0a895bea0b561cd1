"""Cleaning: validation, editing and estimation (VEE) of the readings."""

from assets_defs.cleaning.readings import cleaning_step
from loadprism.warehouse.tables.loads import FEEDERS, METERS

STEPS = (cleaning_step(METERS), cleaning_step(FEEDERS))
