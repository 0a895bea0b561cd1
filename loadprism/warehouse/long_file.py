"""Parquet files with one row per reading, sorted by id and time."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from loadprism._threads import map_in_order

Key = tuple[str, int]


def read_rows(path: Path, rows: range, columns: list[str]) -> pa.Table:
    """Read a range of rows. The first column, the id, comes dictionary-encoded."""
    with pq.ParquetFile(path, read_dictionary=columns[:1]) as file:
        sizes = [file.metadata.row_group(index).num_rows for index in range(file.num_row_groups)]
        edges = np.cumsum([0, *sizes])
        first, last = np.searchsorted(edges, [rows.start, rows.stop - 1], "right") - 1
        table = file.read_row_groups(range(first, last + 1), columns, use_threads=False)
    return table.slice(rows.start - edges[first], len(rows))


def is_by_id_and_start(path: Path, id_column: str) -> bool:
    """Whether the rows are strictly sorted by id and start, which makes their keys unique."""
    metadata = pq.read_metadata(path)

    def key_range(group: int) -> tuple[Key, Key] | None:
        """A row group's first and last key, or None if it is not strictly sorted."""
        with pq.ParquetFile(path, metadata=metadata, read_dictionary=[id_column]) as file:
            rows = file.read_row_group(group, [id_column, "start"], use_threads=False)
        ids, starts = (column.combine_chunks() for column in rows.columns)
        if ids.null_count or starts.null_count or not len(ids):
            return None
        codes, times = ids.indices.to_numpy(), starts.cast(pa.int64()).to_numpy()
        is_new = codes[1:] != codes[:-1]
        names = ids.take(np.append(0, np.flatnonzero(is_new) + 1)).to_pylist()
        if names != sorted(set(names)) or not (is_new | (times[1:] > times[:-1])).all():
            return None
        return (names[0], times[0]), (names[-1], times[-1])

    ranges = [keys for keys in map_in_order(key_range, range(metadata.num_row_groups)) if keys]
    if len(ranges) < metadata.num_row_groups:
        return False
    return all(last < first for (_, last), (first, _) in pairwise(ranges))
