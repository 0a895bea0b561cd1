"""A backfill, the sensors and a schedule, driven through the web server and the daemon."""

from functools import partial

import pytest
import yaml

from tests import serving
from tests.running import invoke, stored_bytes
from tests.serving import served
from tests.studies import YEARS, write_yearly_study

pytestmark = pytest.mark.slow

until = partial(serving.until, pause=2)  # each query costs the server some work
REPOSITORY = {"repositoryName": "__repository__", "repositoryLocationName": "loadprism"}
RUNS = "{ runsOrError { ... on Runs { results { jobName status tags { key value } } } } }"
ASSETS = """query($partition: String) {
  assetNodes { assetKey { path } isMaterializable staleStatus(partition: $partition) }
}"""
BACKFILL = """mutation($params: LaunchBackfillParams!) {
  launchPartitionBackfill(backfillParams: $params) { ... on LaunchBackfillSuccess { backfillId } }
}"""
BACKFILL_STATUS = """query($id: String!) {
  partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } }
}"""
START_SENSOR = """mutation($selector: SensorSelector!) {
  startSensor(sensorSelector: $selector) { __typename }
}"""
START_SCHEDULE = """mutation($selector: ScheduleSelector!) {
  startSchedule(scheduleSelector: $selector) { __typename }
}"""


def with_status(server, partition, status):
    """The names of the tables that have this staleness status in a partition."""
    return {
        node["assetKey"]["path"][0]
        for node in server.ask(ASSETS, partition=partition)
        if node["isMaterializable"] and node["staleStatus"] == status
    }


def wait_for_runs(server, tag, count):
    """Wait until `count` runs with this tag have succeeded, and return their partitions."""

    def partitions_if_done():
        partitions = []
        for run in server.ask(RUNS)["results"]:
            tags = {entry["key"]: entry["value"] for entry in run["tags"]}
            if tag in tags:
                assert run["status"] != "FAILURE"
                if run["status"] == "SUCCESS":
                    partitions.append(tags["dagster/partition"])
        return sorted(partitions) if len(partitions) >= count else None

    return until(partitions_if_done)


def has_partition(server, partition):
    nodes = server.ask("{ assetNodes { partitionKeys } }")
    return any(partition in node["partitionKeys"] for node in nodes)


def edit_study(study, change):
    content = yaml.safe_load((study / "loadprism.yaml").read_text())
    change(content)
    (study / "loadprism.yaml").write_text(yaml.safe_dump(content))


def test_backfill_sensor_staleness_and_schedule(tmp_path, undisturbed):
    study = write_yearly_study(tmp_path, {"schedule": {"settle_seconds": 2, "cron": "* * * * *"}})
    last_year, this_year = (f"town|{year}" for year in YEARS)
    latest_file = study / f"readings-{YEARS[1]}.csv"
    full_text = latest_file.read_text()
    latest_file.write_text("".join(full_text.splitlines(keepends=True)[:-168]))  # a week less

    with served(study) as server:
        tables = [{"path": [name]} for name in with_status(server, this_year, "MISSING")]
        params = {"assetSelection": tables, "partitionNames": [last_year, this_year]}
        backfill = server.ask(BACKFILL, params=params)["backfillId"]
        until(lambda: "COMPLETED" in server.ask(BACKFILL_STATUS, id=backfill)["status"], 400)
        assert len(with_status(server, this_year, "FRESH")) == len(tables)

        latest_file.write_text(full_text)
        assert "raw_readings" in until(lambda: with_status(server, this_year, "STALE"))
        assert with_status(server, last_year, "STALE") == set()
        server.ask(START_SENSOR, selector=REPOSITORY | {"sensorName": "new_files"})
        assert wait_for_runs(server, "dagster/sensor_name", 1) == [this_year]
        assert with_status(server, this_year, "STALE") == set()
        actual, expected = stored_bytes(study / "warehouse"), stored_bytes(undisturbed)
        # Without bills, a year's season index is not recomputed for another year's readings.
        differing = {name for name in expected if actual[name] != expected[name]}
        assert differing <= {f"tables/season_index/town/{YEARS[0]}.parquet"}

        def ask_for_three_classes(content):
            content["regions"]["town"]["settings"] = {"clustering": {"clusters": 3}}

        edit_study(study, ask_for_three_classes)
        until(lambda: "clusters" in with_status(server, last_year, "STALE"))
        unaffected = {"raw_readings", "weekly_patterns", "changes"}
        assert not unaffected & with_status(server, this_year, "STALE")
        server.ask(START_SCHEDULE, selector=REPOSITORY | {"scheduleName": "update_town"})
        scheduled = wait_for_runs(server, "dagster/schedule_name", 2)
        assert scheduled[:2] in ([last_year, this_year], [last_year] * 2)
        until(lambda: not with_status(server, this_year, "STALE"))

        def add_region(content):
            content["regions"]["port"] = content["regions"]["town"]

        edit_study(study, add_region)
        until(lambda: has_partition(server, f"port|{YEARS[1]}"))
    result = invoke("query", study, "SELECT min(clusters) FROM cluster_models")
    assert result.stdout.split()[1] == "3"
