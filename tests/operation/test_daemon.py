"""One study's life, through the web server and the daemon."""

from functools import partial

import pytest
import yaml

from tests import serving
from tests.running import invoke, stored_bytes
from tests.serving import served
from tests.studies import YEARS, write_yearly_study

pytestmark = pytest.mark.slow

until = partial(serving.until, pause=2)  # the questions take the server some work
PLACE = {"repositoryName": "__repository__", "repositoryLocationName": "loadprism"}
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
SENSOR = "mutation($own: SensorSelector!) { startSensor(sensorSelector: $own) { __typename } }"
SCHEDULE = """mutation($own: ScheduleSelector!) {
  startSchedule(scheduleSelector: $own) { __typename }
}"""


def with_status(server, partition, status):
    nodes = server.ask(ASSETS, partition=partition)
    chosen = (own for own in nodes if own["isMaterializable"] and own["staleStatus"] == status)
    return {own["assetKey"]["path"][0] for own in chosen}


def finished(server, tag, count):
    """The partitions of the runs with this tag, once so many have ended."""

    def runs():
        found = server.ask(RUNS)["results"]
        own = [(run["status"], {t["key"]: t["value"] for t in run["tags"]}) for run in found]
        own = [(status, tags["dagster/partition"]) for status, tags in own if tag in tags]
        assert "FAILURE" not in dict(own)
        return sorted(key for status, key in own if status == "SUCCESS")

    return until(lambda: len(found := runs()) >= count and found)


def edit(study, change):
    content = yaml.safe_load((study / "loadprism.yaml").read_text())
    change(content)
    (study / "loadprism.yaml").write_text(yaml.safe_dump(content))


def test_backfill_sensor_staleness_and_schedule(tmp_path, undisturbed):
    study = write_yearly_study(tmp_path, {"schedule": {"settle_seconds": 2, "cron": "* * * * *"}})
    before, now = (f"town|{year}" for year in YEARS)
    last = study / f"readings-{YEARS[1]}.csv"
    whole = last.read_text()
    last.write_text("".join(whole.splitlines(keepends=True)[:-168]))

    with served(study) as server:
        tables = [{"path": [name]} for name in with_status(server, now, "MISSING")]
        params = {"assetSelection": tables, "partitionNames": [before, now]}
        backfill = server.ask(BACKFILL, params=params)["backfillId"]
        until(lambda: "COMPLETED" in server.ask(BACKFILL_STATUS, id=backfill)["status"], 400)
        assert len(with_status(server, now, "FRESH")) == len(tables)

        last.write_text(whole)
        assert "raw_readings" in until(lambda: with_status(server, now, "STALE"))
        assert with_status(server, before, "STALE") == set()
        server.ask(SENSOR, own=PLACE | {"sensorName": "new_files"})
        assert finished(server, "dagster/sensor_name", 1) == [now]
        assert with_status(server, now, "STALE") == set()
        found, wanted = stored_bytes(study / "warehouse"), stored_bytes(undisturbed)
        # With no bills, a year's season is not renewed for another year's readings.
        differing = {name for name in wanted if found[name] != wanted[name]}
        assert differing <= {f"tables/season_index/town/{YEARS[0]}.parquet"}

        def change(content):
            content["regions"]["town"]["settings"] = {"clustering": {"clusters": 3}}

        edit(study, change)
        until(lambda: "clusters" in with_status(server, before, "STALE"))
        assert not {"raw_readings", "weekly_patterns", "changes"} & with_status(
            server, now, "STALE"
        )
        server.ask(SCHEDULE, own=PLACE | {"scheduleName": "update_town"})
        assert finished(server, "dagster/schedule_name", 2)[:2] in ([before, now], [before] * 2)
        until(lambda: not with_status(server, now, "STALE"))

        edit(study, lambda own: own["regions"].update(port=own["regions"]["town"]))
        query = "{ assetNodes { partitionKeys } }"
        until(lambda: any(f"port|{YEARS[1]}" in own["partitionKeys"] for own in server.ask(query)))
    assert (
        invoke("query", study, "SELECT min(clusters) FROM cluster_models").stdout.split()[1] == "3"
    )
