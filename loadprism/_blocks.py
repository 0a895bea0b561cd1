"""Long tables in blocks of whole meters, so that memory is bound by the block."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Ints

BLOCK_ROWS = 1_000_000


def block_edges(counts: Ints) -> list[range]:
    """Places among ids with so many rows each, in blocks of about BLOCK_ROWS rows."""
    ends = np.cumsum(counts)
    cuts = np.searchsorted(ends, np.arange(BLOCK_ROWS, counts.sum(), BLOCK_ROWS))
    return [range(*own) for own in pairwise(sorted({0, *cuts.tolist(), len(counts)}))]


def whole_series(batches: Iterable[pa.RecordBatch], id_column: str) -> Iterator[pa.Table]:
    """Regroup batches that are sorted by id, so that no id is split between two."""
    pending: pa.Table | None = None
    for batch in batches:
        arrived = pa.Table.from_batches([batch])
        pending = arrived if pending is None else pa.concat_tables([pending, arrived])
        if pending.num_rows >= BLOCK_ROWS:
            ids = pending[id_column]
            if cut := pc.index(ids, ids[-1]).as_py():
                yield pending.slice(0, cut).combine_chunks()
                pending = pending.slice(cut)
    if pending is not None and pending.num_rows:
        yield pending.combine_chunks()
