"""Every table of the warehouse, declared once, in the module named after its stage."""

from loadprism.warehouse.tables import (
    allocation,
    change_detection,
    cleaning,
    clustering,
    decomposition,
    ingest,
    report,
    segmentation,
    temperature,
)
from loadprism.warehouse.tables.declaration import Table

_MODULES = {
    "ingest": ingest,
    "cleaning": cleaning,
    "temperature": temperature,
    "segmentation": segmentation,
    "clustering": clustering,
    "decomposition": decomposition,
    "allocation": allocation,
    "change_detection": change_detection,
    "report": report,
}
STAGES = tuple(_MODULES)
TABLES = tuple(
    table
    for stage, module in _MODULES.items()
    for table in vars(module).values()
    # A module may import an earlier stage's table, to derive one from it.
    if isinstance(table, Table) and table.stage == stage
)
