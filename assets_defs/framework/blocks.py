"""A step's work on blocks of meters, whose rows are joined in a fixed order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from assets_defs.framework.context import PartitionContext
from loadprism.study.model import Region
from loadprism.study.settings import Settings
from loadprism.warehouse.draft import RowBuffer, Rows
from loadprism.warehouse.tables.declaration import Table
from resources.compute import compute_in_order

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class BlockContext:
    """The part of a partition's context that travels with one block to a thread or worker."""

    region: Region
    settings: Settings
    buffers: dict[str, RowBuffer]

    def write(self, table: Table, rows: Rows, **constants: object) -> None:
        """Add rows to a table; each of `constants` is a column with one value throughout."""
        self.buffers[table.name].write(rows, constants)


def map_blocks(
    partition: PartitionContext, work: Callable[[BlockContext, Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    """Run `work` on each item, and yield the results in order. `work` must be picklable.

    Rows are added in that order too, so the tables are the same on threads and on dask.
    """
    region = partition.inputs.region
    drafts = {table.name: draft for table, draft in partition.drafts.items()}
    buffers = {name: draft.empty_copy() for name, draft in drafts.items()}
    job = partial(_run_block, work, BlockContext(region, partition.settings, buffers))
    results = compute_in_order(job, items, region.settings.dask.scheduler, partition.scratch)
    with closing(results):
        for result, filled_buffers in results:
            for name, buffer in filled_buffers.items():
                drafts[name].extend(buffer)
            yield result


def _run_block(
    work: Callable[[BlockContext, Item], Result], template: BlockContext, item: Item
) -> tuple[Result, dict[str, RowBuffer]]:
    buffers = {name: buffer.empty_copy() for name, buffer in template.buffers.items()}
    return work(replace(template, buffers=buffers), item), buffers
