"""Partitions side by side, each in a process of its own."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from pipelines.runtime.worker import Grid, RunReport, Task, materialize

Key = tuple[str, int]


class Workers:
    """With a `size` of one, the work is done in this process."""

    def __init__(self, grid: Grid, size: int) -> None:
        self._grid, self._size = grid, size
        # A forked DuckDB or Dagster would inherit the parent's locks and threads.
        spawn = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(size, spawn, _end_with_parent) if size > 1 else None

    def materialize(self, tasks: Sequence[Task]) -> Iterator[tuple[Key, RunReport]]:
        """Report each as it ends."""
        if self._pool is None:
            yield from (((own.region, own.year), materialize(self._grid, own)) for own in tasks)
            return
        waiting = deque(tasks)
        running: dict[Future[RunReport], Task] = {}
        try:
            while waiting or running:
                # No more than can start at once: work in the pool's queue would outlive Ctrl+C.
                while waiting and len(running) < self._size:
                    future = self._pool.submit(materialize, self._grid, waiting[0])
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    report, task = future.result(), running.pop(future)
                    yield (task.region, task.year), report
        except BrokenProcessPool:
            problem = "A worker process died, perhaps for lack of memory. Try --jobs 1."
            for task in [*running.values(), *waiting]:
                yield (task.region, task.year), RunReport(failures=[problem])

    def close(self) -> None:
        """End the processes."""
        if self._pool:
            self._pool.shutdown()


def _end_with_parent() -> None:
    """The pool's processes would else wait for work for ever if the command is killed."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
