"""Queries and SQL conditions that several sections of a report need."""

from collections.abc import Callable, Iterable

import numpy as np

from assets_defs.framework.context import PartitionContext
from loadprism._sql import literal
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.loads import FEEDERS, METERS, LoadTables

_SAMPLE_SIZE = 1000
_SAMPLE_RANGES = 4  # neighbouring ids are stored together, so a few ranges are quick to read


def consumption_unit_of(partition: PartitionContext) -> str:
    """The unit of the region's consumption: kWh or m³."""
    for loads in (METERS, FEEDERS):
        if partition.has(loads.inventory) and not partition.is_empty(loads.inventory):
            (unit,) = partition.row(f"SELECT max(unit) FROM {loads.inventory.name}")
            return str(unit).replace("m3", "m³")
    return "kWh"


def load_unit_of(partition: PartitionContext) -> str:
    """The unit of the region's load: kW or m³/h."""
    return "kW" if consumption_unit_of(partition) == "kWh" else "m³/h"


def loads_with_rows(
    partition: PartitionContext, table_of: Callable[[LoadTables], Table]
) -> list[LoadTables]:
    """Which of `METERS` and `FEEDERS` have rows in the table that `table_of` picks."""
    return [loads for loads in (METERS, FEEDERS) if not partition.is_empty(table_of(loads))]


def in_partition(partition: PartitionContext) -> str:
    """The SQL condition that selects the partition's rows from a view of the whole warehouse."""
    return f"region = {literal(partition.inputs.name)} AND year = {partition.year}"


def sql_in(column: str, ids: Iterable[str]) -> str:
    """The SQL condition that a column holds one of these ids."""
    return f"{column} IN ({', '.join(map(literal, ids)) or 'NULL'})"


def sample_blocks(partition: PartitionContext, table: Table) -> list[SeriesBlock]:
    """Read all of a table's series or, if it has many, a sample from a few ranges of its ids."""
    file = partition.series(table)
    ranges = np.array_split(np.arange(len(file.resolutions)), _SAMPLE_RANGES)
    sample = np.concatenate([rows[: _SAMPLE_SIZE // _SAMPLE_RANGES] for rows in ranges])
    return list(file.take(file.resolutions.index[sample]))
