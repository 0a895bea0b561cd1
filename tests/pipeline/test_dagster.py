"""The Dagster definitions, and what Dagster records of a run."""

import base64
import re
import runpy
from dataclasses import replace
from datetime import date

import dagster as dg
import pytest
import yaml

from assets_defs import clustering
from assets_defs.framework.partitions import partition_grid, partition_key
from assets_defs.stages import STEPS
from loadprism._errors import InputError
from loadprism.study.load import load_study
from loadprism.warehouse.tables import STAGES, TABLES
from loadprism.warehouse.tables.clustering import CLUSTER_MEMBERSHIPS
from pipelines.jobs import build_definitions, stage_asset
from pipelines.runtime.event_log import open_instance
from pipelines.runtime.instance import SETTINGS
from pipelines.runtime.web_ui import WORKSPACE
from pipelines.schedules import require_valid_crons
from resources.study import StudyResource
from tests.running import ROOT, invoke
from tests.studies import hours, panel, write_study


@pytest.fixture(scope="module")
def graph(small):
    definitions = build_definitions(load_study(small.warehouse.parent), [2022, 2023])
    dg.Definitions.validate_loadable(definitions)
    return definitions.resolve_asset_graph()


def test_every_table_is_a_described_asset_in_its_stages_group(graph):
    nodes = {node.key.to_user_string(): node for node in graph.asset_nodes if node.is_executable}
    assert set(nodes) == {table.name for table in TABLES}
    assert {node.group_name for node in nodes.values()} == set(STAGES)
    assert all(
        node.description and node.metadata["dagster/column_schema"] for node in nodes.values()
    )


def test_the_lineage_of_each_result_reaches_back_to_its_files(graph):
    def files(name):
        upstream = dg.AssetSelection.assets(name).upstream().resolve(graph)
        keys = {parent for key in upstream for parent in graph.get(key).parent_keys}
        return {key.path[0] for key in keys if graph.get(key).group_name == "sources"}

    meters = {"readings_files", "temperature_files", "customers_files"}
    assert files("clean_readings") == {"readings_files"}
    assert files("changes") == meters
    assert files("estimated_readings") == meters | {"bills_files"}
    assert files("category_profiles") >= {"feeder_readings_files", "feeder_mix_files"}


@pytest.mark.parametrize(("year", "years_read"), [(2022, {2022}), (2023, {2022, 2023})])
def test_changes_read_the_year_before_where_there_is_one(graph, year, years_read):
    child, parent = dg.AssetKey("changes"), dg.AssetKey("weekly_segments")
    parents = graph.get_parent_partition_keys_for_child(partition_key("town", year), parent, child)
    assert set(parents.partitions_subset.get_partition_keys()) == {f"town|{y}" for y in years_read}


def test_changes_read_the_readings_of_two_years_back():
    years = partition_grid([2019, 2023], ["town"])
    (step,) = (step for step in STEPS if step.name == "find_changes")
    mapping = stage_asset(step, years).get_partition_mapping(dg.AssetKey("corrected_readings"))
    asked = years.subset_with_partition_keys([partition_key("town", 2023)])
    parents = mapping.get_upstream_mapped_partitions_result_for_partitions(asked, years, years)
    assert set(parents.partitions_subset.get_partition_keys()) == {
        "town|2021",
        "town|2022",
        "town|2023",
    }


@pytest.mark.parametrize("last", [2020, date.today().year, date.today().year + 1])
def test_the_grid_ends_with_the_last_year_even_one_in_progress(last):
    keys = partition_grid([2019, last], ["a"]).get_partition_keys()
    assert list(keys) == [f"a|{year}" for year in range(2019, last + 1)]


def test_steps_come_after_the_tables_that_they_read():
    written = set()
    for step in STEPS:
        assert set(step.reads) <= written, step.name
        written |= set(step.writes)


def test_a_blocked_step_records_its_checks_but_no_materialization(small_copy):
    def compute(partition):
        rows = {"meter_id": ["m00"], "cluster": [1], "probability": [0.5]}
        partition.write(CLUSTER_MEMBERSHIPS, rows, method="fpca_kmeans")
        return "Half a class."

    study = load_study(small_copy)
    step = replace(clustering.cluster_meters, compute=compute)
    result = dg.materialize(
        [stage_asset(step, partition_grid([2022], ["town"]))],
        partition_key=partition_key("town", 2022),
        resources={"study": StudyResource(path=str(study.path), warehouse=str(study.warehouse))},
        raise_on_error=False,
    )
    assert not result.success
    assert result.get_asset_materialization_events() == []
    (failed,) = (check for check in result.get_asset_check_evaluations() if not check.passed)
    assert (failed.check_name, failed.partition) == ("probabilities_add_to_one", "town|2022")
    assert failed.metadata["found"].value == "fpca_kmeans, m00"


def test_some_of_a_steps_tables_can_be_selected(small_copy):
    study = load_study(small_copy)
    (step,) = (step for step in STEPS if step.name == "decompose_feeders")
    result = dg.materialize(
        [stage_asset(step, partition_grid([2022], ["town"]))],
        selection=["category_profiles", "feeder_fits"],
        partition_key=partition_key("town", 2022),
        resources={"study": StudyResource(path=str(study.path), warehouse=str(study.warehouse))},
    )
    events = [*result.get_asset_materialization_events(), *result.get_asset_check_evaluations()]
    assert {event.asset_key.path[0] for event in events} == {"category_profiles", "feeder_fits"}


def test_the_workspace_loads_the_named_study_even_with_a_file_missing(small_copy, monkeypatch):
    (small_copy / "readings.csv").unlink()
    monkeypatch.setenv("LOADPRISM_STUDY", str(small_copy))
    (location,) = yaml.safe_load((ROOT / "workspace.yaml").read_text())["load_from"]
    definitions = runpy.run_module(location["python_module"]["module_name"])["defs"]
    grid = definitions.resolve_job_def("profile_loads").partitions_def
    assert list(grid.get_partition_keys()) == ["town|2022", "town|2023"]


@pytest.mark.parametrize("cron", ["every night", "0 4 * *", "0 25 * * *"])
def test_a_bad_cron_expression_is_refused_with_an_example_that_works(tmp_path, cron):
    tables = {"readings": panel(hours("2023-01-02", "2023-01-03"), 1)}
    folder = write_study(tmp_path, tables, {"schedule": {"cron": cron}})
    result = invoke("run", folder)
    assert result.exit_code == 2
    assert f'.yaml: settings.schedule.cron of the region `town` is "{cron}"' in result.stderr
    assert not (folder / "warehouse").exists()
    with pytest.raises(InputError, match="not a cron expression"):
        build_definitions(load_study(folder), [2023])

    example = re.search(r'such as "(.*?)"', result.stderr)[1]
    write_study(folder, tables, {"schedule": {"cron": example}})
    require_valid_crons(load_study(folder))


def test_storage_that_a_user_configured_is_kept_and_wrong_settings_are_bad_input(tmp_path):
    settings = tmp_path / "dagster.yaml"
    settings.write_text(
        yaml.safe_dump({"storage": {"sqlite": {"base_dir": str(tmp_path / "custom")}}})
    )
    with open_instance(tmp_path) as instance:
        assert not instance.telemetry_enabled
    assert {path.name for path in tmp_path.iterdir()} == {"dagster.yaml", "custom"}

    settings.write_text("concurency: {}")
    with pytest.raises(InputError, match=r"dagster\.yaml is not valid"):
        open_instance(tmp_path)
    settings.write_text("storage: {custom: {module: not_installed, class: Storage}}")
    with pytest.raises(InputError, match=r"(?s)cannot be opened.*not_installed"):
        open_instance(tmp_path)


def test_a_clone_and_a_warehouse_set_dagster_up_alike():
    assert (ROOT / "dagster.yaml").read_text() == SETTINGS
    assert (ROOT / "workspace.yaml").read_text().endswith(WORKSPACE)
    assert yaml.safe_load(SETTINGS)["telemetry"] == {"enabled": False}


def test_dagster_shows_a_chart_and_statistics_of_each_stage_and_links_to_the_report(small_copy):
    study, grid = load_study(small_copy), partition_grid([2022, 2023], ["town"])
    main_tables = (
        "raw_readings",
        "clean_readings",
        "corrected_readings",
        "weekly_patterns",
        "clusters",
    )
    main_tables += ("category_profiles", "allocations", "changes")
    steps = [step for step in STEPS if any(table.name in main_tables for table in step.writes)]
    result = dg.materialize(
        [stage_asset(step, grid) for step in steps],
        partition_key=partition_key("town", 2023),
        resources={"study": StudyResource(path=str(study.path), warehouse=str(study.warehouse))},
    )
    metadata = {
        event.asset_key.path[0]: event.materialization.metadata
        for event in result.get_asset_materialization_events()
    }
    for name in main_tables:
        (picture,) = re.fullmatch(
            r"!\[Chart\]\(data:image/png;base64,(.*)\)", metadata[name]["chart"].value
        ).groups()
        assert base64.b64decode(picture).startswith(b"\x89PNG")
        assert metadata[name]["report_path"].value == str(
            study.warehouse / "reports/town/2023.html"
        )
    statistics = {"raw_readings": "meters", "clusters": "classes", "changes": "level_changes"}
    assert [metadata[table][key].value for table, key in statistics.items()] == [16, 2, 1]
