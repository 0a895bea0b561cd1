"""Runs on a real dask scheduler and two workers, in separate processes on loopback."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

from loadprism import _blocks
from loadprism._errors import InputError
from resources import dask_cluster
from tests.running import run_steps, steps_for, stored_bytes
from tests.serving import free_port, until
from tests.studies import write_yearly_study

pytestmark = pytest.mark.slow

DASK = Path(sys.executable).with_name("dask")
STEPS = steps_for("changes", "meter_figures")
LOOPBACK_FLAGS = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the workers' processes."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    worker = ["worker", address, "--no-nanny", "--nthreads=1", f"--local-directory={tmp_path}"]
    with ExitStack() as stack:
        processes = []
        for command in (["scheduler", f"--port={port}"], worker, worker):
            processes.append(
                stack.enter_context(subprocess.Popen([DASK, *command, *LOOPBACK_FLAGS]))
            )
            stack.callback(processes[-1].kill)
        yield address, processes[1:]


def test_the_tables_equal_those_of_a_local_run_even_when_a_worker_dies(
    tmp_path, cluster, monkeypatch
):
    monkeypatch.setattr(_blocks, "BLOCK_ROWS", 3000)
    address, workers = cluster
    local = run_steps(write_yearly_study(tmp_path / "a"), steps=STEPS)
    study = write_yearly_study(tmp_path / "b", {"dask": {"scheduler": address}})
    with Client(address, timeout=120) as client, ThreadPoolExecutor(1) as thread:
        client.wait_for_workers(2, 120)
        worker_addresses = {pid: worker for worker, pid in client.run(os.getpid).items()}
        victim = worker_addresses[workers[0].pid]
        # A stopped worker is still given blocks, but cannot finish them before it is killed.
        workers[0].send_signal(signal.SIGSTOP)
        run = thread.submit(run_steps, study, steps=STEPS)
        until(lambda: run.done() or client.processing([victim])[victim])
        assert not run.done(), run.result()
        workers[0].kill()
        assert stored_bytes(run.result().warehouse) == stored_bytes(local.warehouse)

    workers[1].kill()
    monkeypatch.setattr(dask_cluster, "_WAIT_SECONDS", 1)
    with pytest.raises(InputError, match="has no workers"):
        run_steps(study, steps=STEPS)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_WAIT_SECONDS", 1)
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match=f"No dask scheduler answers at {address}"):
        run_steps(write_yearly_study(tmp_path, {"dask": {"scheduler": address}}), steps=STEPS)
