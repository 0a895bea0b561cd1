"""The ingest stage, which stores the study's input files as tables."""

from assets_defs.ingest.sources import (
    ingest_bills,
    ingest_customers,
    ingest_feeder_mix,
    ingest_other_channels,
    ingest_step,
    ingest_temperature,
    list_reading_problems,
)
from loadprism.warehouse.tables.loads import FEEDERS, METERS

STEPS = (
    ingest_step(METERS),
    ingest_step(FEEDERS),
    ingest_other_channels,
    ingest_temperature,
    ingest_customers,
    ingest_bills,
    ingest_feeder_mix,
    list_reading_problems,
)
