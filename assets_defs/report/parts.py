"""What the sections share: units, numbers as cells, listings, and samples of series."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.report.pages.content import Item, Listing, Number, Section
from loadprism._sql import literal
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.loads import FEEDERS, METERS, LoadTables

SHOWN_ROWS = 50
SAMPLE = 1000
_PREFIXES, _GLUE, _LEAST_SHARE = "kMGT", "\N{NO-BREAK SPACE}", 0.0005
_STRETCHES = 4  # of a large table that are read for a sample


def unit_of(partition: PartitionContext) -> str:
    """Of the region's quantities."""
    for loads in (METERS, FEEDERS):
        if partition.has(loads.inventory) and not partition.is_empty(loads.inventory):
            (unit,) = partition.row(f"SELECT max(unit) FROM {loads.inventory.name}")
            return str(unit).replace("m3", "m³")
    return "kWh"


def rate_of(partition: PartitionContext) -> str:
    """The unit of a quantity an hour."""
    return "kW" if unit_of(partition) == "kWh" else "m³/h"


def present(
    partition: PartitionContext, table_of: Callable[[LoadTables], Table]
) -> list[LoadTables]:
    """Meters, feeders or both: those whose table has rows."""
    return [loads for loads in (METERS, FEEDERS) if not partition.is_empty(table_of(loads))]


def lacking(partition: PartitionContext, inputs: str, table: Table) -> str:
    """The line of a section whose table is empty."""
    return f"{inputs} would fill this. {partition.note(table)}"


def scaled(most: float, unit: str) -> tuple[float, str]:
    """A divisor and its unit, such as MW for kW, with which `most` stays under a thousand."""
    if not unit.startswith("kW") or not np.isfinite(most):
        return 1, unit
    power = min(int(np.log10(max(abs(most), 1)) // 3), len(_PREFIXES) - 1)
    return 1000**power, _PREFIXES[power] + unit[1:]


def amount(value: float, unit: str) -> str:
    """Three figures, with the unit."""
    divisor, unit = scaled(value, unit)
    return f"{rounded(value / divisor)}{_GLUE}{unit}"


def rounded(value: float) -> str:
    """Whole, or with three figures."""
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value) else f"{value:.3g}"


def percent(share: float) -> str:
    """With a decimal where it is small or nearly whole."""
    if 0 < share < _LEAST_SHARE:
        return f"under 0.1{_GLUE}%"
    if 0 < 1 - share < _LEAST_SHARE:
        return f"over 99.9{_GLUE}%"
    return f"{100 * share:.{int(0 < abs(share) < 0.1 or 0.99 < share < 1)}f}{_GLUE}%"


def numbers(values: Iterable[Any], form: Callable[[float], str] = rounded) -> list[Number | None]:
    """As cells of a listing."""
    return [None if pd.isna(own) else Number(float(own), form(own)) for own in values]


def in_partition(partition: PartitionContext) -> str:
    """The condition that picks the partition's rows in the warehouse."""
    return f"region = {literal(partition.inputs.name)} AND year = {partition.year}"


def first_rows(
    partition: PartitionContext,
    title: str,
    table: Table,
    columns: dict[str, str],
    where: str = "true",
) -> Iterator[Listing]:
    """Some text columns of a table, under their headings, if it has such rows."""
    query = f"SELECT {', '.join(columns.values())} FROM {table.name} WHERE {where}"
    rows = partition.select(f"{query} ORDER BY ALL LIMIT {SHOWN_ROWS}")
    if len(rows):
        (total,) = partition.row(f"SELECT count(*) FROM ({query})")
        whole = f"{query} AND {in_partition(partition)}"
        yield Listing(title, rows.set_axis(list(columns), axis=1), total=total, query=whole)


def sample_blocks(partition: PartitionContext, table: Table) -> list[SeriesBlock]:
    """All of a table's series, or about SAMPLE of them, from a few stretches of its ids."""
    file = partition.series(table)
    stretches = np.array_split(np.arange(len(file.steps)), _STRETCHES)
    places = np.concatenate([own[: SAMPLE // _STRETCHES] for own in stretches])
    return list(file.take(file.steps.index[places]))


def among(column: str, ids: Iterable[str]) -> str:
    """The condition that a column has one of these values."""
    return f"{column} IN ({', '.join(map(literal, ids)) or 'NULL'})"


def build_sections(
    parts: Sequence[tuple[str, Callable[[], Iterable[Item]]]],
) -> tuple[list[Section], list[str]]:
    """The sections, and the faults in them. One that fails says so, and spares the others."""
    sections, faults = [], []
    for title, build in parts:
        items: list[Item] = []
        try:
            for item in build():
                items.append(item)
        except Exception as error:
            faults.append(f"{title}: {type(error).__name__}: {error}")
            items.append(f"The rest of this section could not be drawn. {faults[-1]}")
        sections.append(Section(title, items))
    return sections, faults
