"""Series stored as one row each, and the SQL that unpacks them to one row per interval.

A matrix is read some twenty times faster from list columns than from the long form.
"""

from enum import IntEnum

from loadprism._sql import literal
from loadprism.warehouse.tables.declaration import (
    BIGINT,
    CURVE,
    INSTANT,
    RESOLUTION,
    Column,
    Packing,
    list_of,
)

_SERIES_COLUMNS = (
    Column("first_start", INSTANT, "When the first interval starts."),
    RESOLUTION,
    Column(
        "edges",
        list_of(BIGINT),
        "Bounds of days or months in seconds since 1970; NULL where intervals are equally long.",
        optional=True,
    ),
    Column("value", CURVE, "A value for each interval."),
)


def unpacked(rows: str, *lists: str) -> str:
    """A subquery with a row for each interval of packed `rows`.

    It has `start`, `end`, `value` and `lists`, and the `interval_number` from 1 to join on.
    """
    names = ("value", *lists)
    return f"""(
        SELECT *,
            make_timestamptz(1000000 * coalesce(start_edge,
                epoch(first_start)::BIGINT + (interval_number - 1) * step_seconds)) AS start,
            make_timestamptz(1000000 * coalesce(end_edge,
                epoch(first_start)::BIGINT + interval_number * step_seconds)) AS "end"
        FROM (
            SELECT * EXCLUDE (edges, {", ".join(names)}),
                generate_subscripts(value, 1) AS interval_number,
                unnest(edges[:-2]) AS start_edge,
                unnest(edges[2:]) AS end_edge,
                {", ".join(f"unnest({name}) AS {name}" for name in names)}
            FROM {rows}
        )
    )"""


def decoded(column: str, codes: type[IntEnum]) -> str:
    """SQL for the lower-case name of a stored code."""
    names = " ".join(f"WHEN {code.value} THEN {literal(code.name.lower())}" for code in codes)
    return f"CASE {column} {names} END"


def series_packing(
    table: str, key: tuple[Column, ...], lists: tuple[Column, ...] = (), extra_select: str = ""
) -> Packing:
    """The packing of series named by `key`; `extra_select` selects from further `lists`."""
    names = tuple(column.name for column in key)
    selected = ", ".join(
        filter(None, ("region, year", *names, 'start, "end", value', extra_select))
    )
    intervals = unpacked(f"{{{table}}}", *(column.name for column in lists))
    return Packing(
        columns=(*key, *_SERIES_COLUMNS, *lists),
        key=names,
        view=f"SELECT {selected} FROM {intervals}",
        rows="len(value)",
    )
