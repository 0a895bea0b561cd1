"""Recovery from kills and a full disk, and concurrent access to the warehouse."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import product

import dagster as dg
import pyarrow.parquet as pq
import pytest
import yaml

from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from loadprism.warehouse.store import Warehouse
from pipelines.runtime.event_log import open_history
from pipelines.runtime.worker import PartitionTask, WorkerSetup, materialize
from tests.running import COMMAND, ROOT, launch, run_steps, steps_for, stored_bytes
from tests.serving import until
from tests.studies import YEARS, write_yearly_study

pytestmark = pytest.mark.slow

CLIENT = """
import select, sys, duckdb
connection = duckdb.connect(sys.argv[1])
print(flush=True)
while not select.select([sys.stdin], [], [], 0.3)[0]:
    connection.sql("SELECT count(*) FROM clean_readings").fetchall()
print(connection.sql("SELECT count(*) FROM clean_readings").fetchall()[0][0])
"""


def run_statuses(warehouse):
    with dg.DagsterInstance.from_config(str(warehouse / "dagster")) as instance:
        return {run.status.name for run in instance.get_runs()}


def assert_tables_are_readable(warehouse):
    for path in warehouse.glob("tables/**/*.parquet"):
        pq.read_table(path)


def finished_steps(warehouse):
    return len(list(warehouse.glob("records/*/*/*.json")))


def kill_when(condition, study, pause, jobs):
    """Kill a run `pause` seconds after `condition` holds. Return whether it was still running."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = [COMMAND, "run", study, f"--jobs={jobs}"]
    with subprocess.Popen(command, start_new_session=True, **quiet) as process:
        until(lambda: condition() or process.poll() is not None)
        time.sleep(pause)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    return process.returncode == -signal.SIGKILL


@pytest.mark.parametrize("seed", range(int(os.environ.get("KILL_SEEDS", "1"))))
def test_after_kills_a_plain_run_gives_the_same_tables_and_ends_the_dead_runs(
    tmp_path, undisturbed, seed
):
    study, rng = write_yearly_study(tmp_path), random.Random(seed)
    warehouse, all_steps = study / "warehouse", finished_steps(undisturbed)
    assert kill_when((warehouse / "cache").exists, study, rng.uniform(0, 1), 1)
    for jobs, share in ((2, rng.uniform(0.1, 0.5)), (1, rng.uniform(0.6, 0.9))):

        def is_far_enough(share=share):
            return finished_steps(warehouse) >= share * all_steps

        assert kill_when(is_far_enough, study, rng.uniform(0, 0.3), jobs)
        assert_tables_are_readable(warehouse)
    assert "STARTED" in run_statuses(warehouse)
    launch("run", study, "--jobs=1")
    assert stored_bytes(warehouse) == stored_bytes(undisturbed)
    assert run_statuses(warehouse) == {"SUCCESS", "FAILURE"}
    assert [path for path in warehouse.glob("scratch/*/*") if path.is_dir()] == []


def stderr_on_full_disk(*command):
    """Run a command under a file size limit, which fails writes as a full disk does."""
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (30_000, 30_000))
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit, cwd=ROOT)
    assert done.returncode == 1
    return done.stderr


def test_a_full_disk_gives_a_message_and_harms_no_table(tmp_path, undisturbed):
    study = shutil.copytree(undisturbed.parent, tmp_path / "study")
    warehouse = Warehouse(study / "warehouse").open()
    RegionInputs(load_study(study), "town").validate()
    script = f"from tests.running import *; run_steps({str(study)!r}, steps=STEPS[8:])"
    assert "File too large" in stderr_on_full_disk(sys.executable, "-c", script)
    for flags in ([], ["--force"]):  # fails in writing Dagster's history, and in parsing the files
        stderr = stderr_on_full_disk(COMMAND, "run", study, *flags)
        assert "Free some space" in stderr
        assert "Traceback" not in stderr
    assert stored_bytes(warehouse.folder) == stored_bytes(undisturbed)
    run_steps(study, steps=steps_for("clean_readings"))
    assert stored_bytes(warehouse.folder) == stored_bytes(undisturbed)


def test_concurrent_runs_succeed_beside_a_duckdb_client(tmp_path):
    study = write_yearly_study(tmp_path) / "loadprism.yaml"
    content = yaml.safe_load(study.read_text())
    content["regions"] = {f"r{n}": content["regions"]["town"] for n in range(4)}
    study.write_text(yaml.safe_dump(content))
    warehouse = Warehouse(tmp_path / "warehouse").open()
    setup = WorkerSetup(study, warehouse.folder, YEARS, warehouse.folder / "dagster")
    with open_history(setup.dagster_home):
        tables = tuple(table.name for step in steps_for("meter_quality") for table in step.writes)
    keys = [("r0", YEARS[0]), *product(content["regions"], YEARS)]  # the first is run twice
    tasks = [PartitionTask("profile_loads", *key, tables, skip_fresh=False) for key in keys]

    forks = multiprocessing.get_context("forkserver")  # imports once, so that all start together
    forks.set_forkserver_preload(["pipelines.runtime.worker"])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLIENT, warehouse.catalog], **pipes) as client:
        client.stdout.readline()
        with ProcessPoolExecutor(len(tasks), forks) as pool:
            reports = list(pool.map(partial(materialize, setup), tasks))
        assert [report.failures + report.bad_input for report in reports] == [[]] * 9
        regions, meters, weeks = 4, 8, 12
        assert int(client.communicate("\n")[0]) == regions * len(YEARS) * meters * weeks * 168
    assert run_statuses(warehouse.folder) == {"SUCCESS"}
