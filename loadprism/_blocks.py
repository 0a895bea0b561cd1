"""Long tables in blocks of whole meters, so that memory is bounded by the block size."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Ints

BLOCK_ROWS = 1_000_000


def block_ranges(counts: Ints) -> list[range]:
    """Split ids with `counts` rows each into consecutive ranges of about BLOCK_ROWS rows."""
    ends = np.cumsum(counts)
    cuts = np.searchsorted(ends, np.arange(BLOCK_ROWS, counts.sum(), BLOCK_ROWS))
    edges = sorted({0, *cuts.tolist(), len(counts)})
    return [range(start, stop) for start, stop in pairwise(edges)]


def whole_series(batches: Iterable[pa.RecordBatch], id_column: str) -> Iterator[pa.Table]:
    """Regroup batches that are sorted by id, so that no id is split between two."""
    pending: pa.Table | None = None
    for batch in batches:
        arrived = pa.Table.from_batches([batch])
        pending = arrived if pending is None else pa.concat_tables([pending, arrived])
        if pending.num_rows >= BLOCK_ROWS:
            ids = pending[id_column]
            last_id_starts = pc.index(ids, ids[-1]).as_py()
            if last_id_starts > 0:
                yield pending.slice(0, last_id_starts).combine_chunks()
                pending = pending.slice(last_id_starts)
    if pending is not None and pending.num_rows:
        yield pending.combine_chunks()
