"""A step's work on blocks of meters: on this machine's cores, or on a dask cluster."""

import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from assets_defs.partition import Partition
from resources.study import Region, Settings
from resources.tables import Table
from resources.threads import in_order
from resources.warehouse.draft import Rows, Sheet

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Share:
    """What the work on one block has of its partition."""

    region: Region
    settings: Settings
    sheets: dict[str, Sheet]

    def write(self, table: Table, rows: Rows, **constants: object) -> None:
        """As a partition's."""
        self.sheets[table.name].write(rows, constants)


def map_blocks(
    partition: Partition, work: Callable[[Share, Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    """The results in order. Rows are added in that order too, so the tables never differ.

    `work` is pickled: each thread or worker has a copy of its own, and shares nothing.
    """
    drafts = {table.name: draft for table, draft in partition.drafts.items()}
    sheets = {name: draft.blank() for name, draft in drafts.items()}
    job = partial(_on_block, work, Share(partition.inputs.region, partition.settings, sheets))
    if address := partition.inputs.region.settings.dask.scheduler:
        from assets_defs.cluster import on_cluster

        done = on_cluster(address, partition.scratch, job, items)
    else:
        done = in_order(job if len(items) == 1 else _copy_a_thread(job), items)
    with closing(done):
        for result, filled in done:
            for name, sheet in filled.items():
                drafts[name].add(sheet)
            yield result


def _on_block(
    work: Callable[[Share, Item], Result], blank: Share, item: Item
) -> tuple[Result, dict[str, Sheet]]:
    share = replace(blank, sheets={name: own.blank() for name, own in blank.sheets.items()})
    return work(share, item), share.sheets


def _copy_a_thread(job: Callable[[Item], Result]) -> Callable[[Item], Result]:
    """Neither pandas' indexes nor a calendar of holidays can be shared between threads."""
    original, own = pickle.dumps(job), threading.local()

    def run(item: Item) -> Any:
        if not hasattr(own, "job"):
            own.job = pickle.loads(original)
        return own.job(item)

    return run
