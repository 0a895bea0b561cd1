"""Where blocks of meters are computed: on this machine's threads, or on a dask cluster."""

import pickle
import threading
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from loadprism._threads import map_in_order
from resources.dask_cluster import map_on_cluster

Item = TypeVar("Item")
Result = TypeVar("Result")


def compute_in_order(
    work: Callable[[Item], Result], items: Sequence[Item], scheduler: str | None, scratch: Path
) -> Generator[Result, None, None]:
    """Apply `work` to each item, on the dask `scheduler` if there is one.

    `work` is pickled, so each thread or worker has a copy and shares nothing.
    """
    if scheduler:
        return map_on_cluster(scheduler, scratch, work, items)
    return map_in_order(work if len(items) == 1 else _copy_per_thread(work), items)


def _copy_per_thread(work: Callable[[Item], Result]) -> Callable[[Item], Result]:
    """Give each thread a copy, since pandas' indexes and holiday calendars are not thread-safe."""
    pickled, local = pickle.dumps(work), threading.local()

    def run(item: Item) -> Any:
        if not hasattr(local, "work"):
            local.work = pickle.loads(pickled)
        return local.work(item)

    return run
