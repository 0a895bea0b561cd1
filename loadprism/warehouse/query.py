"""A user's SQL over the warehouse, as text or as a file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa

from loadprism._errors import InputError
from loadprism._files import atomic_replace
from loadprism._sql import connect, identifier
from loadprism._wording import format_columns
from loadprism.warehouse.store import Warehouse

SHOWN_ROWS = 1000
_SHOWN_ITEMS = 4
# What a spreadsheet would run as a formula.
_FORMULA = r"^([=+\-@\t\r])"


@contextmanager
def _result(warehouse: Warehouse, sql: str) -> Iterator[duckdb.DuckDBPyRelation]:
    if not warehouse.exists():
        raise InputError(
            f"{warehouse.folder} holds no results yet. Run `loadprism run` first, or name the "
            "folder that it wrote to with --warehouse."
        )
    try:
        with connect(catalog=warehouse.open().catalog) as connection:
            relation: duckdb.DuckDBPyRelation | None = connection.sql(sql)
            if relation is None:
                raise InputError("The SQL gives no result. Write a query, such as `SHOW TABLES`.")
            yield relation.select("*")  # numbers the columns that share a name
    except duckdb.Error as error:
        raise InputError(f"The query failed. {error}") from None


def query_text(warehouse: Warehouse, sql: str) -> tuple[str, bool]:
    """The first SHOWN_ROWS rows in aligned columns, and whether there are more."""
    with _result(warehouse, sql) as result:
        names, cells = result.columns, []
        for name, column_type in zip(map(identifier, names), result.types, strict=True):
            shortened = (
                f"if(len({name}) > {_SHOWN_ITEMS}, ({name}[:{_SHOWN_ITEMS}]::VARCHAR)[:-2] || "
                f"', ... ' || len({name}) || ' values]', {name}::VARCHAR)"
            )
            cells.append(shortened if column_type.id == "list" else f"{name}::VARCHAR")
        rows = result.limit(SHOWN_ROWS + 1).select(", ".join(cells)).fetchall()
    lines = [names, *(["NULL" if cell is None else cell for cell in row] for row in rows)]
    return format_columns(lines[: SHOWN_ROWS + 1]), len(rows) > SHOWN_ROWS


def export(warehouse: Warehouse, sql: str, target: Path) -> None:
    """Write the whole result as CSV or Parquet, according to the file's suffix."""
    with _result(warehouse, sql) as result:
        _write(result, target)


def export_frame(frame: pd.DataFrame, target: Path) -> None:
    """Write a frame as CSV or Parquet, according to the file's suffix."""
    with connect() as connection:
        _write(connection.from_arrow(pa.Table.from_pandas(frame, preserve_index=False)), target)


def export_batches(batches: Iterator[pa.RecordBatch], target: Path) -> None:
    """Stream one or more batches to a CSV or Parquet file."""
    first = next(batches)
    reader = pa.RecordBatchReader.from_batches(first.schema, chain([first], batches))
    with connect() as connection:
        _write(connection.from_arrow(reader), target)


def require_export_suffix(target: Path) -> str:
    """An export file's suffix, which must be .csv or .parquet."""
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise InputError(f"{target}: the name must end in .csv or .parquet.")
    return suffix


def _write(result: duckdb.DuckDBPyRelation, target: Path) -> None:
    suffix = require_export_suffix(target)
    try:
        with atomic_replace(target) as temporary:
            if suffix == ".parquet":
                result.write_parquet(str(temporary))
            else:
                _without_formulas(result).write_csv(str(temporary))
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from None
    except duckdb.IOException as error:
        raise InputError(f"{target} cannot be written. {error}") from None


def _without_formulas(result: duckdb.DuckDBPyRelation) -> duckdb.DuckDBPyRelation:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    columns = []
    for name, column_type in zip(result.columns, result.types, strict=True):
        cell = identifier(name)
        if column_type.id in ("varchar", "enum"):
            cell = f"regexp_replace({cell}::VARCHAR, '{_FORMULA}', '''\\1')"
        header = f"'{name}" if re.match(_FORMULA, name) else name
        columns.append(f"{cell} AS {identifier(header)}")
    return result.select(", ".join(columns))
