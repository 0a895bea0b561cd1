import json
import shutil
import subprocess
import sys

import duckdb
import pandas as pd
import pytest

from assets_defs.cleaning.readings import NO_READINGS
from assets_defs.stages import STEPS
from loadprism._errors import InputError
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from loadprism.warehouse.store import FORMAT_VERSION, Warehouse
from tests.running import ROOT, run_steps, select
from tests.studies import CHANGED_METER

CLIENT = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1])
for _ in sys.stdin:
    print(connection.sql("SELECT count(*) FROM clusters").fetchall()[0][0], flush=True)
"""


def test_a_copy_reads_its_own_files(small_copy):
    shutil.rmtree(small_copy / "warehouse" / "tables" / "clusters" / "town")
    Warehouse(small_copy / "warehouse").open()
    assert select(small_copy / "warehouse", "FROM clusters").empty


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_warehouse_of_every_format_opens_whole_and_takes_a_step(tmp_path, version):
    shutil.unpack_archive(ROOT / "tests" / "warehouses" / f"format-{version}.zip", tmp_path)
    warehouse = Warehouse(tmp_path / "warehouse").open()
    with duckdb.connect(warehouse.catalog, read_only=True) as client:
        for table, stored in json.loads((tmp_path / "contents.json").read_text()).items():
            rows = client.table(table).select(*stored["columns"]).to_arrow_table()
            assert len(rows) == stored["rows"], table
    results = run_steps(tmp_path, [2023], [step for step in STEPS if step.name == "find_changes"])
    assert set(results("FROM changes WHERE changed")["meter_id"]) == {CHANGED_METER}
    total = pd.read_csv(tmp_path / "readings.csv", index_col=0).sum(axis=None)
    assert results.value("SELECT sum(raw_value) FROM clean_readings") == pytest.approx(total)


def test_the_reason_that_change_detection_reads_from_earlier_years_keeps_its_released_text():
    assert NO_READINGS == "no readings: all its cells are empty"


def test_a_newer_format_is_refused(small_copy):
    manifest = small_copy / "warehouse" / "warehouse.json"
    manifest.write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(InputError, match="Upgrade loadprism"):
        Warehouse(manifest.parent).open()


def test_a_client_that_holds_the_catalog_blocks_no_run_and_sees_its_results(small_copy):
    warehouse = Warehouse(small_copy / "warehouse").open()
    shutil.rmtree(warehouse.folder / "tables" / "clusters" / "town")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", CLIENT, warehouse.catalog], **pipes) as client:

        def count():
            client.stdin.write("\n")
            return int(client.stdout.readline())

        assert count() == 0
        run_steps(small_copy, [2022], [step for step in STEPS if step.name == "cluster_meters"])
        assert count() == 16


def test_a_step_before_its_inputs_is_an_error_that_names_them(small_copy):
    shutil.rmtree(small_copy / "warehouse" / "tables" / "weekly_patterns" / "town")
    (step,) = (step for step in STEPS if step.name == "cluster_meters")
    with pytest.raises(InputError, match="weekly_patterns of town 2022 must be materialized"):
        step.run(RegionInputs(load_study(small_copy), "town"), 2022)
