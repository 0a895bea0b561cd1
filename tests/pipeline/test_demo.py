"""The demo's results, compared with the truth that was planted in it."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from sklearn.metrics import adjusted_rand_score

from assets_defs.stages import STEPS
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables import TABLES
from pipelines.cli import demo as demo_command
from tests.running import invoke, run_steps, select

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("demo"),
    pytest.mark.parametrize("region", ["power", "gas", "water"]),
]


def run_quickly(folder):
    """Run without Dagster. The earlier years skip the stages that the last year does not read."""
    skipped = ("decomposition", "allocation", "report")
    steps = [step for step in STEPS if step.writes[0].stage not in skipped]
    run_steps(folder, [2021, 2022], steps)
    run_steps(folder, [2023])


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo_command, "run_and_print", run_quickly)
        result = invoke("demo", folder)
    assert result.exit_code == 0, result.output
    return folder


@pytest.fixture
def stored(demo, region):
    def rows(table, where="true"):
        return select(demo / "warehouse", f"FROM {table} WHERE region = '{region}' AND {where}")

    return rows


@pytest.fixture
def truth(demo, region):
    def read(name):
        (path,) = (demo / "truth" / region).glob(f"{name}.*")
        if path.suffix == ".csv":
            return pd.read_csv(path, index_col="meter_id")
        return pd.read_parquet(path).tz_convert("UTC")

    return read


def test_every_stage_has_results(demo, region):
    files = {
        table.name: Warehouse(demo / "warehouse").path(table, region, 2023) for table in TABLES
    }
    empty = {name for name, path in files.items() if not pq.read_metadata(path).num_rows}
    not_in_the_demo = {"channel_readings", "feeder_channel_readings", "feeder_balance"}
    if region != "gas":
        not_in_the_demo |= {"bills", "bill_attributes"}
    of_other_methods = {"cluster_agreement", "kohonen_nodes"}
    only_after_problems = {
        "rejected_rows",
        "input_warnings",
        "unclassed_meters",
        "region_changes",
        "left_out_readings",
    }
    assert empty <= only_after_problems | not_in_the_demo | of_other_methods


def test_measured_values_are_the_true_consumption_and_imputed_ones_are_near_it(stored, truth):
    clean = stored("clean_readings", "year = 2022").pivot(index="start", columns="meter_id")
    consumption = truth("use").loc[clean.index, clean["value"].columns]
    errors, measured = (clean["value"] - consumption).abs(), clean["flag"] == "measured"
    assert errors[measured].max(axis=None) < 0.001
    assert (errors / consumption.mean())[~measured].mean(axis=None) < 0.4


def test_exactly_the_planted_faults_are_found(stored, truth):
    faults = truth("faults")
    flagged = stored("clean_readings", "fault IN ('spike', 'negative')")
    planted = faults[faults["fault"].isin(["spike", "negative"])]
    starts = pd.to_datetime(planted["start"], utc=True)
    actual = set(zip(flagged["meter_id"], flagged["start"], flagged["fault"], strict=True))
    assert actual == set(zip(planted.index, starts, planted["fault"], strict=True))
    excluded = stored("meter_quality", "year = 2022 AND NOT included")["meter_id"]
    assert set(excluded) == set(faults.index[faults["fault"].isin(["dead", "not yet installed"])])


def test_balance_points_are_the_planted_ones(stored, truth):
    models = stored("temperature_models", "year = 2021").set_index("meter_id")
    points = ["heating_balance", "cooling_balance"]
    planted = truth("customers").loc[models.index, points]
    assert (models["corrected"] == planted.notna().any(axis=1)).mean() >= 0.95
    assert (models[points] - planted).abs().median(axis=None) <= 1


def test_classes_are_the_planted_ones_also_for_customers_without_interval_data(stored, truth):
    classes = truth("customers")["class"]
    for _, clusters in stored("clusters").set_index("meter_id").groupby("year"):
        assert adjusted_rand_score(classes[clusters.index], clusters["cluster"]) >= 0.95
        # A level shift in mid-year gives a meter a different season from its class.
        steady = clusters.drop(truth("changes").index, errors="ignore")
        assert adjusted_rand_score(classes[steady.index], steady["cluster"]) == 1
    allocations = stored("allocations", "year = 2023 AND method = 'tree'")
    leaves = allocations.set_index("meter_id")["cluster"]
    assert (classes.groupby(leaves).nunique() == 1).all()


def test_estimates_follow_the_true_consumption_and_add_up_to_the_annual_energy(
    stored, truth, region
):
    estimates = stored("estimated_readings", "year = 2023")
    estimates = estimates.pivot(index="start", columns="meter_id", values="value")
    unmetered = truth("customers").query("not metered")
    consumption = truth("use").loc[estimates.index, unmetered.index]
    if region == "gas":  # bills come first, and some of them cross the new year
        np.testing.assert_allclose(estimates.sum(), consumption.sum(), rtol=0.02)
    else:
        np.testing.assert_allclose(estimates.sum(), unmetered["annual_use"], rtol=1e-5)
    total = consumption.sum(axis=1)
    assert np.corrcoef(estimates.sum(axis=1), total)[0, 1] > 0.95


def test_category_profiles_have_the_planted_weeks(stored, truth):
    rows = stored("category_profiles", "year = 2023 AND categorization <> 'two'")
    fitted = rows.pivot(index="start", columns="category", values="value")
    planted = truth("category_profiles").loc[fitted.index, fitted.columns]
    slot = [fitted.index.day_of_week, fitted.index.hour]
    weeks = [table.groupby(slot).mean() / table.mean() for table in (fitted, planted)]
    assert weeks[0].corrwith(weeks[1]).min() > 0.97


def test_planted_changes_are_found_and_steady_meters_are_not_flagged(stored, truth):
    planted = truth("changes").assign(first_week=lambda rows: pd.to_datetime(rows["first_week"]))
    detected = stored("changes", "changed AND method = 'calibrated'").set_index("meter_id")
    assert len(detected.index.difference(planted.index)) <= 1
    level_shifts = detected[detected["kind"] == "level"].sort_values("first_week")
    first_weeks = level_shifts["first_week"].groupby("meter_id").min()[planted.index]
    assert first_weeks.tolist() == planted["first_week"].tolist()
    lasting = level_shifts[level_shifts["ongoing"]].loc[planted.index]
    np.testing.assert_allclose(1 + lasting["size"], planted["factor"], rtol=0.1)


def test_no_steady_meter_moves_between_classes(stored, truth):
    moves = stored("cluster_moves")
    assert set(moves["year"]) == {2022, 2023}
    assert set(moves["meter_id"][moves["moved"]]) <= set(truth("changes").index)


def test_exactly_the_planted_leaks_are_suspected(stored, truth):
    suspected = stored("meter_figures", "leak_suspected")
    planted = pd.to_datetime(truth("leaks")["first_day"]).dt.year
    leaks = sorted(zip(suspected["meter_id"], suspected["year"], strict=True))
    assert leaks == list(planted.items())
