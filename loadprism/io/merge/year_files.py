"""Storing a source's intervals as one Parquet file per year, laid out like the raw tables."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from loadprism._blocks import BLOCK_ROWS
from loadprism.study.model import SourceKind

_ID_COLUMNS: dict[SourceKind, str] = {"readings": "meter_id", "feeder_readings": "feeder_id"}
_ROW_GROUP_SIZE = 250_000  # small enough that a block of cleaning reads little beyond its rows
_DELTA_ENCODED = ("year", "start", "end")


class YearFileWriter:
    """Writes tables of intervals to Parquet files, and hashes each year's content.

    A table has a dictionary-encoded `id`, then `start`, `end`, `value` and columns of text.
    """

    def __init__(self, folder: Path, region: str, kind: SourceKind) -> None:
        self._folder, self._region, self._id_column = folder, region, _ID_COLUMNS.get(kind, "id")
        self._writers: dict[str, pq.ParquetWriter] = {}
        self._hashers: dict[int, dict[str, hashlib._Hash]] = defaultdict(
            lambda: defaultdict(hashlib.sha256)
        )

    def write(self, name: str, year: int, table: pa.Table) -> None:
        """Append the table's rows to the file `<name>.parquet`."""
        self._update_hashes(name, year, table)
        region = pa.DictionaryArray.from_arrays(np.zeros(len(table), np.int8), [self._region])
        table = table.rename_columns({"id": self._id_column})
        table = table.add_column(0, "year", pa.array(np.full(len(table), year, np.int32)))
        table = table.add_column(0, "region", region)
        if name not in self._writers:
            self._writers[name] = pq.ParquetWriter(
                self._folder / f"{name}.parquet",
                table.schema,
                use_dictionary=[c for c in table.column_names if c not in _DELTA_ENCODED],
                column_encoding=dict.fromkeys(_DELTA_ENCODED, "DELTA_BINARY_PACKED"),
                write_statistics=["year", self._id_column, "start"],
                write_batch_size=_ROW_GROUP_SIZE // 8,
                store_schema=False,  # so that dictionaries are read as plain text
            )
        self._writers[name].write_table(table, _ROW_GROUP_SIZE)

    def _update_hashes(self, name: str, year: int, table: pa.Table) -> None:
        """Hash each column separately, so that the result does not depend on where blocks end."""
        is_consumption = name == str(year)
        for column in table.column_names:
            if is_consumption and column == "id":
                continue
            hasher, values = self._hashers[year][f"{name} {column}"], table[column].combine_chunks()
            if column in ("start", "end", "value"):
                hasher.update(values.to_numpy().view(np.uint8))
            elif values.null_count == len(values):
                hasher.update(b"\0" * len(values))
            else:
                texts = values.cast(pa.string()).fill_null("").to_pylist()
                hasher.update(("\0".join(texts) + "\0").encode())

    def hashes(self) -> dict[int, list[str]]:
        """Return each year's column hashes. The ids of consumption are left to the inventory."""
        return {
            year: [hashers[column].hexdigest() for column in sorted(hashers)]
            for year, hashers in self._hashers.items()
        }

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()


def read_year(path: Path) -> Iterator[pa.RecordBatch]:
    """Yield the rows of a year's file, if it exists, with `id` as their first column."""
    if path.exists():
        with pq.ParquetFile(path) as file:
            _region, _year, id_column, *others = file.schema_arrow.names
            for batch in file.iter_batches(BLOCK_ROWS, columns=[id_column, *others]):
                yield batch.rename_columns(["id", *others])
