"""Blocks on a dask.distributed cluster. Only paths travel: the data stay on the file system."""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, TypeVar
from uuid import uuid4

from threadpoolctl import threadpool_limits

from loadprism._errors import InputError
from resources.code_version import code_version

Item = TypeVar("Item")
Result = TypeVar("Result")

_WAIT_SECONDS = 30
_BLOCKS_PER_THREAD = 3  # how many may be in progress, or waiting on disk, before their turn


def map_on_cluster(
    address: str, scratch: Path, job: Callable[[Item], Result], items: Sequence[Item]
) -> Generator[Result, None, None]:
    """Apply `job` to each item, and yield the results in order. Dask retries if a worker dies."""
    folder = Path(mkdtemp(dir=scratch))
    folder.chmod(scratch.stat().st_mode)  # the workers may be another user of the same group
    (folder / "job").write_bytes(pickle.dumps(job))
    with _connect(address) as client:
        max_pending = _BLOCKS_PER_THREAD * sum(client.nthreads().values())
        pending = deque[Any]()
        for item in items:
            pending.append(client.submit(_run_on_worker, folder, code_version(), item, pure=False))
            if len(pending) > max_pending:
                yield _collect(pending.popleft(), client)
        while pending:
            yield _collect(pending.popleft(), client)


def _connect(address: str) -> Any:
    fix = "Or remove settings.dask.scheduler, to run on this machine."
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"Dask is not installed. Install `loadprism[dask]`. {fix}") from None
    try:
        client = Client(address, timeout=_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        problem = f"No dask scheduler answers at {address} ({error})."
        raise InputError(f"{problem} Start it, or correct the address. {fix}") from None
    try:
        _require_workers(client)
    except InputError:
        client.close()
        raise
    return client


def _require_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, _WAIT_SECONDS)
    except TimeoutError:
        address = client.scheduler.address
        raise InputError(f"{address} has no workers. Start some with `dask worker`.") from None


def _collect(future: Any, client: Any) -> Any:
    while True:
        try:
            path: Path = future.result(_WAIT_SECONDS)
            break
        except TimeoutError:
            _require_workers(client)  # with none left, dask would wait for ever
    future.release()
    result = pickle.loads(path.read_bytes())
    path.unlink()
    return result


def _run_on_worker(folder: Path, version: str, item: Any) -> Path:
    """Run the job on a worker. Each attempt writes a new file, so a killed one does no harm."""
    if version != code_version():
        raise InputError("A dask worker has another version of loadprism. Install the same on all.")
    if not folder.exists():
        raise InputError(f"A dask worker cannot see {folder}. Mount the warehouse at that path.")
    with threadpool_limits(1):
        result = pickle.loads((folder / "job").read_bytes())(item)
    path = folder / uuid4().hex
    path.write_bytes(pickle.dumps(result))
    return path
