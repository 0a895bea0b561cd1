"""Drafts: a table's partition stays in the scratch folder until its checks have passed."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from loadprism.warehouse.tables.declaration import CURVE, PARTITION_COLUMNS, Table

Rows: TypeAlias = pd.DataFrame | pa.Table | pa.RecordBatch | Mapping[str, Any]

_NOTE = "loadprism.note"
_ROW_GROUP = 1_000_000


class RowBuffer:
    """A table's rows in memory. Rows that break the declaration only add to `schema_errors`."""

    def __init__(self, table: Table, region: str, year: int) -> None:
        self.table, self._region, self._year = table, region, year
        self.schema_errors: list[str] = []
        self._schema = table.schema
        self._parts: list[pa.Table] = []

    def empty_copy(self) -> "RowBuffer":
        """An empty in-memory buffer for the same table."""
        return RowBuffer(self.table, self._region, self._year)

    def extend(self, other: "RowBuffer") -> None:
        """Append the rows and schema errors of another buffer."""
        self.schema_errors += other.schema_errors
        for part in other._parts:
            self._append(part)

    def _append(self, part: pa.Table) -> None:
        self._parts.append(part)

    def write(self, rows: Rows, constants: Mapping[str, object]) -> None:
        """Append one row group. NaN becomes NULL; an absent optional column is all NULL."""
        names = rows.column_names if isinstance(rows, pa.Table | pa.RecordBatch) else list(rows)
        columns = {name: rows[name] for name in map(str, names)}
        length = len(next(iter(columns.values())))
        if not length:
            return
        columns |= {
            name: pa.repeat(value, length)
            for name, value in {**constants, "region": self._region, "year": self._year}.items()
        }
        schema_errors = [
            f"{name} is not declared" for name in columns if name not in self._schema.names
        ]
        arrays = []
        for column in (*PARTITION_COLUMNS, *self.table.stored.columns):
            if column.name not in columns and not column.optional:
                schema_errors.append(f"{column.name} is missing")
            try:
                values = columns.get(column.name, pa.nulls(length))
                arrays.append(_as_array(values, column.type.arrow))
            except (pa.ArrowException, TypeError):
                schema_errors.append(f"{column.name} is not {column.type.sql}")
        self.schema_errors += schema_errors
        if not schema_errors:
            self._append(pa.table(arrays, schema=self._schema))


class TableDraft(RowBuffer):
    """A row buffer that writes to a Parquet file."""

    def __init__(self, table: Table, path: Path, region: str, year: int) -> None:
        super().__init__(table, region, year)
        self.path = path
        # Curves seldom repeat a number, so a dictionary of them only costs time.
        repeating = [
            f"{field.name}.list.element" if pa.types.is_list(field.type) else field.name
            for field in self._schema
            if field.type != CURVE.arrow
        ]
        # Statistics help a reader to skip rows, but not those of a list's items.
        plain = [field.name for field in self._schema if not pa.types.is_nested(field.type)]
        self._writer = pq.ParquetWriter(
            path, self._schema, use_dictionary=repeating, write_statistics=plain
        )

    def _append(self, part: pa.Table) -> None:
        self._writer.write_table(part, _ROW_GROUP)

    def adopt(self, path: Path) -> None:
        """Take a file that is in the table's stored form, in place of any rows."""
        self._writer.close()
        shutil.copyfile(path, self.path)
        if not pq.read_schema(self.path).equals(self._schema):
            self.schema_errors.append("its columns are not those declared")

    def close(self, note: str = "") -> None:
        """Finish the file, with a sentence on what it holds or why it is empty."""
        if self._writer.is_open:
            self._writer.add_key_value_metadata({_NOTE: note})
            self._writer.close()


def publish(targets: Mapping[TableDraft, Path]) -> None:
    """Rename each draft into place, but only once all are safely on disk."""
    for draft, target in targets.items():
        with draft.path.open("r+b") as file:
            os.fsync(file.fileno())
        target.parent.mkdir(parents=True, exist_ok=True)
    for draft, target in targets.items():
        draft.path.replace(target)


def read_note(path: Path) -> str:
    """The sentence that a file was closed with; an adopted file has none."""
    return str((pq.read_metadata(path).metadata or {}).get(_NOTE.encode(), b"").decode())


def _as_array(values: Any, arrow_type: pa.DataType) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, np.ndarray) and values.ndim == 2:
        offsets = np.arange(len(values) + 1, dtype=np.int32) * values.shape[1]
        items = pa.array(values.ravel(), from_pandas=True)
        # A row with no number in it is no curve at all.
        is_all_nan = pa.array(np.isnan(values).all(axis=1))
        values = pa.ListArray.from_arrays(offsets, items, mask=is_all_nan)
    elif not isinstance(values, pa.Array | pa.ChunkedArray):
        values = pa.array(values, from_pandas=True)
    if values.null_count == len(values):
        return pa.nulls(len(values), arrow_type)
    return values.cast(arrow_type)
