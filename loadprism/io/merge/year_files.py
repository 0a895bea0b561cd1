"""A source's intervals, as a Parquet file for each year, in the form of the raw tables."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from loadprism._blocks import BLOCK_ROWS
from loadprism.study.model import SourceKind

ID_COLUMNS: dict[SourceKind, str] = {"readings": "meter_id", "feeder_readings": "feeder_id"}
_ROW_GROUP = 250_000  # a block of cleaning then reads little beyond its own rows


class YearFiles:
    """Each table has a dictionary of `id`, then `start`, `end`, `value` and columns of text."""

    def __init__(self, folder: Path, region: str, kind: SourceKind) -> None:
        self._folder, self._region, self._id = folder, region, ID_COLUMNS.get(kind, "id")
        self._writers: dict[str, pq.ParquetWriter] = {}
        self._hashes: dict[int, dict[str, hashlib._Hash]] = defaultdict(
            lambda: defaultdict(hashlib.sha256)
        )

    def write(self, name: str, year: int, table: pa.Table) -> None:
        """Add rows to the file of that name."""
        self._note(name, year, table)
        region = pa.DictionaryArray.from_arrays(np.zeros(len(table), np.int8), [self._region])
        table = table.rename_columns({"id": self._id})
        table = table.add_column(0, "year", pa.array(np.full(len(table), year, np.int32)))
        table = table.add_column(0, "region", region)
        if name not in self._writers:
            times = dict.fromkeys(("year", "start", "end"), "DELTA_BINARY_PACKED")
            self._writers[name] = pq.ParquetWriter(
                self._folder / f"{name}.parquet",
                table.schema,
                use_dictionary=[own for own in table.column_names if own not in times],
                column_encoding=times,
                write_statistics=["year", self._id, "start"],
                write_batch_size=_ROW_GROUP // 8,
                store_schema=False,  # so that dictionaries are read as plain text
            )
        self._writers[name].write_table(table, _ROW_GROUP)

    def _note(self, name: str, year: int, table: pa.Table) -> None:
        """Column by column, so that it does not matter where the blocks end."""
        for column in table.column_names[0 if name != str(year) else 1 :]:
            own, values = self._hashes[year][f"{name} {column}"], table[column].combine_chunks()
            if column in ("start", "end", "value"):
                own.update(values.to_numpy().view(np.uint8))
            elif values.null_count == len(values):
                own.update(b"\0" * len(values))
            else:
                texts = values.cast(pa.string()).fill_null("").to_pylist()
                own.update(("\0".join(texts) + "\0").encode())

    def versions(self) -> dict[int, list[str]]:
        """Digests of each year's rows, less the ids of its use, which the inventory has."""
        return {
            year: [own[name].hexdigest() for name in sorted(own)]
            for year, own in self._hashes.items()
        }

    def close(self) -> None:
        """Finish the files."""
        for writer in self._writers.values():
            writer.close()


def read_year(path: Path) -> Iterator[pa.RecordBatch]:
    """The rows that were written, if any."""
    if path.exists():
        with pq.ParquetFile(path) as file:
            names = file.schema_arrow.names[2:]
            for batch in file.iter_batches(BLOCK_ROWS, columns=names):
                yield batch.rename_columns(["id", *names[1:]])
