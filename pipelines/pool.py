"""Partitions side by side, each in a process of its own."""

import multiprocessing
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from pipelines.worker import Grid, RunReport, materialize

Key = tuple[str, int]


class Workers:
    """With a `size` of one, the work is done in this process."""

    def __init__(self, grid: Grid, size: int) -> None:
        self._grid, self._size = grid, size
        # A forked DuckDB or Dagster would inherit the parent's locks and threads.
        spawn = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(size, spawn) if size > 1 else None

    def materialize(self, job: str, keys: Sequence[Key]) -> Iterator[tuple[Key, RunReport]]:
        """Run a job for each region and year, and report each as it ends."""
        if self._pool is None:
            yield from ((key, materialize(self._grid, job, *key)) for key in keys)
            return
        waiting = deque(keys)
        running: dict[Future[RunReport], Key] = {}
        try:
            while waiting or running:
                # No more than can start at once: work in the pool's queue would outlive Ctrl+C.
                while waiting and len(running) < self._size:
                    future = self._pool.submit(materialize, self._grid, job, *waiting[0])
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    report = future.result()
                    yield running.pop(future), report
        except BrokenProcessPool:
            problem = "A worker process died, perhaps for lack of memory. Try --jobs 1."
            for key in [*running.values(), *waiting]:
                yield key, RunReport(failures=[problem])

    def close(self) -> None:
        """End the processes."""
        if self._pool:
            self._pool.shutdown()
