"""Parsed rows on disk, from which any range of ids can be taken without sorting them all.

Each batch is sorted by id as it is written, and is two Arrow streams: its ids, and its rows.
"""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import run_starts
from loadprism._blocks import block_edges
from loadprism.io.parsed import PARSED_ROWS

_COUNTS = pa.schema({"id": pa.string(), "rows": pa.int64(), "uses": pa.int64()})
_NARROWED = ("row", "stamp")
_LONG_RUN = 500  # rows, from which on copying them together is quicker than one by one
_PENDING = 16  # tables of counts, before they are added up


class _Batch(NamedTuple):
    first_id: str
    last_id: str
    ids_at: int
    rows_at: int
    bases: dict[str, int]  # what was taken off the narrowed columns


class _Counts:
    """Each id's number of rows, and of rows of consumption."""

    def __init__(self) -> None:
        self._parts = [_COUNTS.empty_table()]

    def add(self, counts: pa.Table) -> None:
        self._parts.append(counts)
        if len(self._parts) > _PENDING and sum(map(len, self._parts[1:])) > len(self._parts[0]):
            self._parts = [self.total()]

    def total(self) -> pa.Table:
        groups = pa.concat_tables(self._parts).group_by("id", use_threads=False)
        sums = groups.aggregate([("rows", "sum"), ("uses", "sum")]).sort_by("id")
        return pa.table([sums["id"], sums["rows_sum"], sums["uses_sum"]], schema=_COUNTS)


class RowWriter:
    """Takes tables of PARSED_ROWS."""

    def __init__(self, file: pa.NativeFile) -> None:
        self._file = file
        self.batches: list[_Batch] = []
        self.counts = _Counts()

    def write_table(self, table: pa.Table) -> None:
        """Add rows. Those of one id keep their order."""
        if not len(table):
            return
        encoded = table["id"].combine_chunks().dictionary_encode()
        order = pc.sort_indices(encoded.dictionary).to_numpy()
        ids, rank = encoded.dictionary.take(order), np.argsort(order)[encoded.indices.to_numpy()]
        rows = np.bincount(rank)
        channels = table["channel"]
        uses = rows
        if channels.null_count < len(table):
            uses = np.bincount(rank[channels.is_null().to_numpy()], minlength=len(rows))
        self.counts.add(pa.table([ids, rows, uses], schema=_COUNTS))

        filled = [name for name in table.column_names[1:] if table[name].null_count < len(table)]
        columns, bases = {name: table[name] for name in filled}, {}
        for name in _NARROWED:
            values = table[name].to_numpy()
            if np.ptp(values) < 2**32:
                bases[name] = int(values.min())
                columns[name] = (values - bases[name]).astype(np.uint32)
        places = self._put(pa.table({"id": ids, "end": rows.cumsum()}))
        stored = self._put(_grouped(pa.table(columns), rank))
        self.batches.append(_Batch(ids[0].as_py(), ids[-1].as_py(), places, stored, bases))

    def _put(self, table: pa.Table) -> int:
        place = self._file.tell()
        with pa.ipc.new_stream(self._file, table.schema) as stream:
            stream.write_table(table.combine_chunks())
        return int(place)


def _grouped(table: pa.Table, rank: np.ndarray) -> pa.Table:
    """The rows in order of their ranks; those of one rank keep their order."""
    edges = np.append(np.flatnonzero(run_starts(rank)), len(rank))
    if len(rank) > _LONG_RUN * len(edges):
        order = np.argsort(rank[edges[:-1]], kind="stable")
        return pa.concat_tables(table[edges[run] : edges[run + 1]] for run in order)
    small = rank.astype(np.min_scalar_type(rank.max()))  # 16 bits get a radix sort
    return table.take(np.argsort(small, kind="stable"))


@contextmanager
def row_writer(target: Path) -> Iterator[RowWriter]:
    """Writes `target`, and a list of its ids and batches beside it."""
    with pa.OSFile(str(target), "wb") as file:
        yield (writer := RowWriter(file))
    counts = writer.counts.total().replace_schema_metadata({"batches": json.dumps(writer.batches)})
    with pa.ipc.new_file(str(target.with_suffix(".ids")), counts.schema) as index:
        index.write_table(counts)


class RowStore:
    """The rows of several files. `ids` is sorted, and `uses` counts their rows of consumption."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths, counts = paths, _Counts()
        self._batches: list[tuple[int, _Batch]] = []
        for file, path in enumerate(paths):
            own = pa.ipc.open_file(path.with_suffix(".ids").read_bytes()).read_all()
            self._batches += [
                (file, _Batch(*b)) for b in json.loads(own.schema.metadata[b"batches"])
            ]
            counts.add(own.replace_schema_metadata())
        total = counts.total()
        self.ids: pa.Array = total["id"].combine_chunks()
        self.uses, self._rows = total["uses"].to_numpy(), total["rows"].to_numpy()
        self._first, self._last = (
            pc.index_in(
                pa.array([b[side] for _, b in self._batches], "string"), self.ids
            ).to_numpy()
            for side in (0, 1)
        )

    def blocks(self) -> list[range]:
        """Places in `ids`, for about BLOCK_ROWS rows each."""
        return block_edges(self._rows)

    def take(self, places: range) -> pa.Table:
        """Those ids' rows by id, file and place in the file; `file` indexes the paths."""
        ids, pieces = self.ids[places.start : places.stop], []
        for at in np.flatnonzero((self._first < places.stop) & (self._last >= places.start)):
            if (piece := self._piece(*self._batches[at], ids)) is not None:
                pieces.append(piece)
        table = pa.concat_tables(pieces, promote_options="default")
        table = _grouped(table, table["rank"].to_numpy()).combine_chunks()
        columns = {"id": pa.DictionaryArray.from_arrays(table["rank"].combine_chunks(), ids)}
        for field in list(PARSED_ROWS)[1:]:
            is_stored = field.name in table.column_names
            columns[field.name] = (
                table[field.name] if is_stored else pa.nulls(len(table), field.type)
            )
        return pa.table(columns | {"file": table["file"]})

    def _piece(self, file: int, batch: _Batch, wanted: pa.Array) -> pa.Table | None:
        with pa.memory_map(str(self._paths[file])) as mapped:
            whole = mapped.read_buffer()
        ids, ends = pa.ipc.open_stream(whole[batch.ids_at :]).read_next_batch().columns
        low = bisect_left(ids, wanted[0].as_py(), key=str)
        high = bisect_right(ids, wanted[-1].as_py(), low, key=str)
        if low == high:
            return None
        start, ends = ends[low - 1].as_py() if low else 0, ends[low:high].to_numpy()
        rows = pa.ipc.open_stream(whole[batch.rows_at :]).read_next_batch()[start : ends[-1]]
        columns = dict(zip(rows.column_names, rows.columns, strict=True))
        for name, base in batch.bases.items():
            columns[name] = np.add(columns[name].to_numpy(), base, dtype=np.int64)
        rank = pc.index_in(ids[low:high], wanted).to_numpy().repeat(np.diff(ends, prepend=start))
        return pa.table(columns | {"rank": rank, "file": np.full(len(rank), file, np.int32)})
