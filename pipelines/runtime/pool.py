"""Running partitions in parallel, in a pool of processes."""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from pipelines.runtime.worker import PartitionTask, RunReport, WorkerSetup, materialize


class WorkerPool:
    """Runs tasks in `size` processes, or in this process if `size` is one."""

    def __init__(self, setup: WorkerSetup, size: int) -> None:
        self._setup, self._size = setup, size
        # A forked DuckDB or Dagster would inherit the parent's locks and threads.
        spawn = multiprocessing.get_context("spawn")
        self._pool = ProcessPoolExecutor(size, spawn, _exit_with_parent) if size > 1 else None

    def materialize(
        self, tasks: Sequence[PartitionTask]
    ) -> Iterator[tuple[PartitionTask, RunReport]]:
        """Run the tasks, and yield each with its report as soon as it ends."""
        if self._pool is None:
            for task in tasks:
                yield task, materialize(self._setup, task)
            return
        waiting = deque(tasks)
        running: dict[Future[RunReport], PartitionTask] = {}
        try:
            while waiting or running:
                # Submit only what can start at once: work in the pool's queue would outlive Ctrl+C.
                while waiting and len(running) < self._size:
                    future = self._pool.submit(materialize, self._setup, waiting[0])
                    running[future] = waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    report = future.result()  # if this raises, the task must still be in `running`
                    yield running.pop(future), report
        except BrokenProcessPool:
            message = "A worker process died, perhaps for lack of memory. Run again with --jobs 1."
            for task in [*running.values(), *waiting]:
                yield task, RunReport(failures=[message])

    def close(self) -> None:
        """Shut the processes down."""
        if self._pool:
            self._pool.shutdown()


def _exit_with_parent() -> None:
    """Make a worker exit when the command is killed. It would otherwise wait for work for ever."""

    def wait_for_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=wait_for_parent, daemon=True).start()
