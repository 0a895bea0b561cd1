"""Parquet files with a row a reading, sorted by id and time."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from loadprism._threads import map_in_order

Key = tuple[str, int]


def read_rows(path: Path, rows: range, columns: list[str]) -> pa.Table:
    """From the row groups that hold them. The first column, the id, comes as a dictionary."""
    with pq.ParquetFile(path, read_dictionary=columns[:1]) as file:
        sizes = [file.metadata.row_group(at).num_rows for at in range(file.num_row_groups)]
        edges = np.cumsum([0, *sizes])
        first, last = np.searchsorted(edges, [rows.start, rows.stop - 1], "right") - 1
        table = file.read_row_groups(range(first, last + 1), columns, use_threads=False)
    return table.slice(rows.start - edges[first], len(rows))


def is_by_id_and_start(path: Path, id_column: str) -> bool:
    """Whether each row comes after the one before it, so that no two are alike."""
    metadata = pq.read_metadata(path)

    def ends(group: int) -> tuple[Key, Key] | None:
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

    groups = list(filter(None, map_in_order(ends, range(metadata.num_row_groups))))
    in_turn = all(one[1] < other[0] for one, other in pairwise(groups))
    return in_turn and len(groups) == metadata.num_row_groups
