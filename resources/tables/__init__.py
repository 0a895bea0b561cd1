"""Every table of the warehouse, declared once."""

from resources.tables import (
    allocations,
    changes,
    class_facts,
    classes,
    estimates,
    feeders,
    inputs,
    patterns,
    reports,
)
from resources.tables.declaration import Table
from resources.tables.loads import FEEDERS, METERS

__all__ = ["STAGES", "TABLES", "Table"]

STAGES = (
    "ingest",
    "cleaning",
    "temperature",
    "segmentation",
    "clustering",
    "decomposition",
    "allocation",
    "change_detection",
    "report",
)
_DECLARED = [
    table
    for loads in (METERS, FEEDERS)
    for table in (
        loads.raw,
        loads.inventory,
        loads.clean,
        loads.quality,
        loads.models,
        loads.corrected,
    )
] + [
    table
    for module in (
        inputs,
        patterns,
        classes,
        class_facts,
        feeders,
        allocations,
        estimates,
        changes,
        reports,
    )
    for table in vars(module).values()
    if isinstance(table, Table)
]
TABLES = tuple(sorted(_DECLARED, key=lambda table: STAGES.index(table.stage)))
