"""What the report's sections share: number formats, queries, and the building of sections."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.report.pages.content import Item, Listing, Number, PageSection
from loadprism._sql import literal
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.loads import FEEDERS, METERS, LoadTables

MAX_LISTED_ROWS = 50
_SI_PREFIXES = "kMGT"
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"
_MIN_PRINTED_SHARE = 0.0005  # anything less would print as 0.0 %
_SAMPLE_SIZE = 1000
_SAMPLE_RANGES = 4  # neighbouring ids are stored together, so a few ranges are quick to read


def scaled(magnitude: float, unit: str) -> tuple[float, str]:
    """The divisor and unit that keep `magnitude` under 1,000, such as (1000, "MW") for kW.

    Only units that start with kW are scaled.
    """
    if not unit.startswith("kW") or not np.isfinite(magnitude):
        return 1, unit
    power = min(int(np.log10(max(abs(magnitude), 1)) // 3), len(_SI_PREFIXES) - 1)
    return 1000**power, _SI_PREFIXES[power] + unit.removeprefix("k")


def amount(value: float, unit: str) -> str:
    """Format a quantity with a unit of a fitting size, such as "12.3 MWh"."""
    divisor, unit = scaled(value, unit)
    return f"{rounded(value / divisor)}{_NO_BREAK_SPACE}{unit}"


def rounded(value: float) -> str:
    """Format a number with three significant digits, or without decimals from 100 upwards."""
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value) else f"{value:.3g}"


def percent(share: float) -> str:
    """Format a share as a percentage, with one decimal below 10 % and between 99 and 100 %."""
    if 0 < share < _MIN_PRINTED_SHARE:
        return f"under 0.1{_NO_BREAK_SPACE}%"
    if 0 < 1 - share < _MIN_PRINTED_SHARE:
        return f"over 99.9{_NO_BREAK_SPACE}%"
    decimals = 1 if 0 < abs(share) < 0.1 or 0.99 < share < 1 else 0
    return f"{100 * share:.{decimals}f}{_NO_BREAK_SPACE}%"


def numbers(
    values: Iterable[Any], formatter: Callable[[float], str] = rounded
) -> list[Number | None]:
    """Turn numbers into sortable cells of a listing. A missing value becomes an empty cell."""
    return [None if pd.isna(value) else Number(float(value), formatter(value)) for value in values]


def unit_of(partition: PartitionContext) -> str:
    """The unit of the region's consumption: kWh or m³."""
    for loads in (METERS, FEEDERS):
        if partition.has(loads.inventory) and not partition.is_empty(loads.inventory):
            (unit,) = partition.row(f"SELECT max(unit) FROM {loads.inventory.name}")
            return str(unit).replace("m3", "m³")
    return "kWh"


def rate_of(partition: PartitionContext) -> str:
    """The unit of the region's load: kW or m³/h."""
    return "kW" if unit_of(partition) == "kWh" else "m³/h"


def present(
    partition: PartitionContext, table_of: Callable[[LoadTables], Table]
) -> list[LoadTables]:
    """Which of `METERS` and `FEEDERS` have rows in the table that `table_of` picks."""
    return [loads for loads in (METERS, FEEDERS) if not partition.is_empty(table_of(loads))]


def in_partition(partition: PartitionContext) -> str:
    """The SQL condition that selects the partition's rows from a view of the whole warehouse."""
    return f"region = {literal(partition.inputs.name)} AND year = {partition.year}"


def among(column: str, ids: Iterable[str]) -> str:
    """The SQL condition that a column holds one of these ids."""
    return f"{column} IN ({', '.join(map(literal, ids)) or 'NULL'})"


def sample_blocks(partition: PartitionContext, table: Table) -> list[SeriesBlock]:
    """Read all of a table's series or, if it has many, a sample from a few ranges of its ids."""
    file = partition.series(table)
    ranges = np.array_split(np.arange(len(file.steps)), _SAMPLE_RANGES)
    sample = np.concatenate([rows[: _SAMPLE_SIZE // _SAMPLE_RANGES] for rows in ranges])
    return list(file.take(file.steps.index[sample]))


def lacking(partition: PartitionContext, inputs: str, table: Table) -> str:
    """The text of a section without results: the `inputs` it needs, and why `table` is empty."""
    return f"{inputs} would fill this section. {partition.note(table)}"


def table_listing(
    partition: PartitionContext,
    title: str,
    table: Table,
    columns: dict[str, str],
    where: str = "true",
) -> Iterator[Listing]:
    """List a table's first rows that meet `where`, if any. `columns` maps headings to columns."""
    query = f"SELECT {', '.join(columns.values())} FROM {table.name} WHERE {where}"
    rows = partition.select(f"{query} ORDER BY ALL LIMIT {MAX_LISTED_ROWS}")
    if len(rows):
        (total,) = partition.row(f"SELECT count(*) FROM ({query})")
        full_query = f"{query} AND {in_partition(partition)}"
        yield Listing(title, rows.set_axis(list(columns), axis=1), total=total, query=full_query)


def build_sections(
    builders: Sequence[tuple[str, Callable[[], Iterable[Item]]]],
) -> tuple[list[PageSection], list[str]]:
    """Build a section from each title and function, and return the sections and their errors.

    A section that raises keeps its items so far and shows the error, and the others are built.
    """
    sections, errors = [], []
    for title, build in builders:
        items: list[Item] = []
        try:
            for item in build():
                items.append(item)
        except Exception as error:
            errors.append(f"{title}: {type(error).__name__}: {error}")
            items.append(f"The rest of this section could not be drawn. {errors[-1]}")
        sections.append(PageSection(title, items))
    return sections, errors
