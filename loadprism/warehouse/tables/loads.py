"""The tables of meters and of feeders in parallel, for the steps that treat both alike."""

from dataclasses import dataclass

from loadprism.study.model import SourceKind
from loadprism.warehouse.tables import cleaning, ingest, temperature
from loadprism.warehouse.tables.declaration import FEEDER, METER, LoadKind, Table


@dataclass(frozen=True)
class LoadTables(LoadKind):
    """The source and the tables of meters, or of feeders, from ingest to weather normalisation."""

    source: SourceKind
    raw: Table
    inventory: Table
    clean: Table
    quality: Table
    models: Table
    corrected: Table


METERS = LoadTables(
    **vars(METER),
    source="readings",
    raw=ingest.RAW_READINGS,
    inventory=ingest.METER_INVENTORY,
    clean=cleaning.CLEAN_READINGS,
    quality=cleaning.METER_QUALITY,
    models=temperature.TEMPERATURE_MODELS,
    corrected=temperature.CORRECTED_READINGS,
)
FEEDERS = LoadTables(
    **vars(FEEDER),
    source="feeder_readings",
    raw=ingest.RAW_FEEDER_READINGS,
    inventory=ingest.FEEDER_INVENTORY,
    clean=cleaning.CLEAN_FEEDER_READINGS,
    quality=cleaning.FEEDER_QUALITY,
    models=temperature.FEEDER_TEMPERATURE_MODELS,
    corrected=temperature.CORRECTED_FEEDER_READINGS,
)
