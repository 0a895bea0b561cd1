import os
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress

import dagster as dg
import pyarrow.parquet as pq
import pytest
import yaml

from resources.warehouse.store import Warehouse
from tests.running import COMMAND, launch, select, stored_bytes
from tests.serving import until
from tests.studies import YEARS, write_yearly_study

CLIENT = """
import select, sys, duckdb
connection = duckdb.connect(sys.argv[1])
print(flush=True)
while not select.select([sys.stdin], [], [], 0.3)[0]:
    connection.sql("SELECT count(*) FROM clean_readings").fetchall()
print(connection.sql("SELECT count(*) FROM clusters").fetchall()[0][0])
"""


def statuses(warehouse):
    with dg.DagsterInstance.from_config(str(warehouse / "dagster")) as instance:
        return {run.status.name for run in instance.get_runs()}


def assert_whole(warehouse):
    for path in warehouse.glob("tables/**/*.parquet"):
        pq.read_table(path)


def kill_when(condition, study, pause, jobs):
    """Gives whether the run was still going."""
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
    study, chance = write_yearly_study(tmp_path), random.Random(seed)
    warehouse, steps = study / "warehouse", len(list(undisturbed.glob("records/*/*/*.json")))
    assert kill_when((warehouse / "cache").exists, study, chance.uniform(0, 1), 1)
    for jobs, share in ((2, chance.uniform(0.1, 0.5)), (1, chance.uniform(0.6, 0.9))):

        def is_due(share=share):
            return len(list(warehouse.glob("records/*/*/*.json"))) >= share * steps

        assert kill_when(is_due, study, chance.uniform(0, 0.3), jobs)
        assert_whole(warehouse)
    assert "STARTED" in statuses(warehouse)
    launch("run", study, "--jobs=1")
    assert stored_bytes(warehouse) == stored_bytes(undisturbed)
    assert statuses(warehouse) == {"SUCCESS", "FAILURE"}
    assert [path for path in warehouse.glob("scratch/*/*") if path.is_dir()] == []


def test_a_full_disk_stops_a_run_with_a_message_and_harms_no_table(tmp_path, undisturbed):
    study = write_yearly_study(tmp_path)
    launch("run", study, f"--year={YEARS[0]}")
    before = stored_bytes(study / "warehouse")

    def no_room():  # a write past the limit fails as on a full disk, and needs no mount
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    for flags in (["--force"], []):  # while it reads the files, and while it keeps its history
        command = [COMMAND, "run", study, *flags]
        done = subprocess.run(command, capture_output=True, text=True, preexec_fn=no_room)
        assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
        assert "Free some space" in done.stderr
        assert stored_bytes(study / "warehouse") == before
        launch("run", study, f"--year={YEARS[0]}")


def test_eight_partitions_and_one_twice_run_at_once_beside_a_client(tmp_path):
    study = write_yearly_study(tmp_path)
    content = yaml.safe_load((study / "loadprism.yaml").read_text())
    town = content["regions"]["town"] | {"customers": [], "years": YEARS[0]}
    content["regions"] = {f"r{n}": town for n in range(8)}
    (study / "loadprism.yaml").write_text(yaml.safe_dump(content))
    warehouse = Warehouse(study / "warehouse").open()

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLIENT, warehouse.catalog], **pipes) as client:
        client.stdout.readline()
        runs = [
            subprocess.Popen([COMMAND, "run", study, *flags], stderr=subprocess.STDOUT, **pipes)
            for flags in (["--jobs=8"], ["--region=r0", "--force"], ["--region=r0", "--force"])
        ]
        said = "".join(run.communicate()[0] for run in runs)
        assert [run.returncode for run in runs] == [0, 0, 0], said
        assert client.communicate("\n")[0].strip() == str(8 * 8)
    query = "SELECT count(*), sum(value::DECIMAL(18, 6)) FROM clean_readings GROUP BY region"
    sums = select(warehouse.folder, query)
    assert (len(sums), len(sums.drop_duplicates()), sums.iloc[0, 0]) == (8, 1, 8 * 12 * 168)
    assert statuses(warehouse.folder) == {"SUCCESS"}
