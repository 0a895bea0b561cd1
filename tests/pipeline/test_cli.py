import json
import os
from dataclasses import replace

import dagster as dg
import pandas as pd
import pytest

from assets_defs import clustering
from assets_defs.stages import STEPS
from loadprism.study.model import Source
from loadprism.warehouse.tables import TABLES
from pipelines import jobs
from pipelines.cli.inspect import SOURCE_FLAGS, SOURCE_SWITCHES
from tests.running import invoke, launch, select, stored_bytes
from tests.serving import served
from tests.studies import hours, panel, write_small_study, write_study

GRAPH_QUERY = """{
  assetNodeOrError(assetKey: {path: ["clusters"]}) {
    ... on AssetNode {
      partitionStats { numMaterialized numPartitions }
      assetMaterializations(partitions: ["town|2023"]) {
        metadataEntries { ... on UrlMetadataEntry { url } }
      }
    }
  }
}"""


@pytest.fixture(autouse=True)
def _isolated_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The small study, run by the installed command from another folder."""
    folder = write_small_study(tmp_path_factory.mktemp("run"))
    return folder, launch("run", folder, "--jobs", "2", cwd=tmp_path_factory.mktemp("elsewhere"))


@pytest.mark.slow
@pytest.mark.xdist_group("run")
def test_run_prints_findings_and_no_warning_of_a_library(finished):
    _, done = finished
    assert '2 classes by average_week: 8 "weekday 8-18, quiet weekends"; 8 "evening' in done.stdout
    assert "1 of 16 meters changed in level." in done.stdout
    assert "Warning" not in done.stderr


@pytest.mark.slow
@pytest.mark.xdist_group("run")
def test_a_second_run_does_nothing_and_says_the_same(finished, small):
    folder, first = finished
    assert stored_bytes(folder / "warehouse") == stored_bytes(small.warehouse)
    times = {path: path.stat().st_mtime_ns for path in folder.glob("warehouse/tables/*/*/*")}
    again = invoke("run", folder)
    assert (again.stdout, "Everything is up to date" in again.stderr) == (first.stdout, True)
    assert times == {path: path.stat().st_mtime_ns for path in times}


@pytest.mark.slow
@pytest.mark.xdist_group("run")
def test_the_history_has_row_counts_reasons_and_checks_for_each_partition(finished):
    warehouse = finished[0] / "warehouse"
    with dg.DagsterInstance.from_config(str(warehouse / "dagster")) as instance:
        for table in TABLES:
            records = instance.fetch_materializations(dg.AssetKey(table.name), limit=9).records
            assert {record.partition_key for record in records} == {"town|2022", "town|2023"}
            for record in records:
                query = f"SELECT count(*) FROM {table.name} WHERE year = {record.partition_key[5:]}"
                rows, metadata = select(warehouse, query), record.asset_materialization.metadata
                assert metadata["dagster/row_count"].value == rows.iloc[0, 0]
                assert metadata["finding" if rows.iloc[0, 0] else "empty_because"].value
        key = dg.AssetCheckKey(dg.AssetKey("clean_readings"), "energy_conserved")
        checks = instance.event_log_storage.get_asset_check_execution_history(key, limit=9)
        assert {check.partition for check in checks} == {"town|2022", "town|2023"}


@pytest.mark.slow
@pytest.mark.xdist_group("run")
def test_the_ui_shows_the_history_of_run_and_the_reports_and_stops_on_a_signal(finished):
    with served(finished[0]) as server:
        assert "is in use" in invoke("ui", finished[0], "--port", server.address[17:]).stderr
        node = server.ask(GRAPH_QUERY)
        assert node["partitionStats"] == {"numMaterialized": 2, "numPartitions": 2}
        (link,) = filter(None, node["assetMaterializations"][0]["metadataEntries"])
        assert b"<h1>town, 2023</h1>" in server.get(link["url"])


@pytest.mark.slow
def test_a_failed_step_exits_with_1_and_keeps_the_last_good_results(small_copy, monkeypatch):
    broken = replace(clustering.cluster_meters, compute=lambda partition: str(1 / 0))
    steps = [broken if step.name == broken.name else step for step in STEPS]
    monkeypatch.setattr(jobs, "STEPS", steps)
    result = invoke("run", small_copy, "--year", 2022, "--force")
    assert result.exit_code == 1
    assert "cluster_meters: ZeroDivisionError" in result.stdout
    assert len(select(small_copy / "warehouse", "FROM clusters WHERE year = 2022")) == 16


@pytest.mark.parametrize(
    ("edit", "flags", "message"),
    [
        (("timezone", "timezon"), [], "Did you mean `timezone`?"),
        (("readings.csv", "absent.csv"), [], 'no file matches "absent.csv"'),
        (("unit: kWh", "unit: L"), [], "readings.csv: L is not a unit of electricity"),
        (("", ""), ["--region", "towm"], "Did you mean `town`?"),
        (("", ""), ["--year", "1999"], "no year 1999 in town. Choose from 2023"),
        (("regions", "warehouse: readings.csv/x\nregions"), [], "cannot hold the warehouse"),
    ],
)
def test_bad_input_gives_one_message_and_exit_code_2(tmp_path, edit, flags, message):
    study = write_study(tmp_path, {"readings": panel(hours("2023-01-02", "2023-01-04"), 2)})
    file = study / "loadprism.yaml"
    file.write_text(file.read_text().replace(*edit))
    result = invoke("run", study, *flags)
    assert (result.exit_code, result.stderr.count("Error: ")) == (2, 1)
    assert message in result.stderr


@pytest.mark.parametrize("command", [["run"], ["ui"], ["query", "SELECT 1"], ["inspect"]])
def test_a_path_that_does_not_exist_is_named(tmp_path, command):
    result = invoke(command[0], tmp_path / "absent", *command[1:])
    assert (result.exit_code, str(tmp_path / "absent") in result.stderr) == (2, True)


def test_the_demo_overwrites_nobodys_study(small_copy):
    before = (small_copy / "loadprism.yaml").read_bytes()
    assert invoke("demo", small_copy).exit_code == 2
    assert (small_copy / "loadprism.yaml").read_bytes() == before


def test_query_prints_aligned_columns_and_shortens_curves(small_copy):
    sql = "SELECT count(*) AS n, NULL AS n, range(9) AS curve FROM clusters"
    lines = invoke("query", small_copy, sql).stdout.splitlines()
    assert lines == ["n   n_1   curve", "32  NULL  [0, 1, 2, 3, ... 9 values]"]
    assert "cluster_profiles" in invoke("query", small_copy, "SHOW TABLES").stdout
    assert "first 1,000 rows" in invoke("query", small_copy, "FROM clean_readings").stderr


def test_query_writes_parquet_exactly_and_csv_without_formulas(small_copy):
    sql = """SELECT '=1+1' AS "@id", -2 AS size"""
    for name in ("out.csv", "out.parquet"):
        assert invoke("query", small_copy, sql, "--output", small_copy / name).exit_code == 0
    assert (small_copy / "out.csv").read_text() == "'@id,size\n'=1+1,-2\n"
    assert pd.read_parquet(small_copy / "out.parquet").to_numpy().tolist() == [["=1+1", -2]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["FROM cluster"], "clusters"),
        (["DROP VIEW clusters"], "read-only"),
        (["SELECT 1", "--output", "out.xlsx"], ".csv or .parquet"),
        (["SELECT 1", "--warehouse", "absent"], "holds no results yet"),
    ],
)
def test_a_bad_query_exits_with_2(small_copy, arguments, message):
    result = invoke("query", small_copy, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_inspect_reports_a_files_totals(tmp_path):
    (tmp_path / "a.csv").write_text("time,a,b\n2023-06-01 00:30,2,0\n2023-06-01 01:00,4,6\n")
    flags = ["--timezone", "Europe/Paris", "--stamp", "end", "--zero-is-missing", "--json"]
    assert "Add `--unit kWh`" in invoke("inspect", tmp_path / "a.csv", *flags).stderr
    summary = json.loads(invoke("inspect", tmp_path / "a.csv", "--unit", "kW", *flags).stdout)
    assert summary | {"layout": None} == {
        "layout": None,
        "meters": 2,
        "intervals": 3,
        "first_start": "2023-05-31T22:00:00+00:00",
        "last_start": "2023-05-31T22:30:00+00:00",
        "consumption": 6,
        "unit": "kWh",
        "rejected_rows": 0,
        "warnings": [],
    }


def test_inspect_takes_every_source_key_as_a_flag():
    flags = {name.replace("-", "_") for name in SOURCE_FLAGS | SOURCE_SWITCHES}
    assert flags == set(Source.model_fields) - {"files"}
