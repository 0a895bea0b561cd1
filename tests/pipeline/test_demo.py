"""The demo's results against the truth that it keeps."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from sklearn.metrics import adjusted_rand_score

from assets_defs.stages import STEPS
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables import TABLES
from pipelines import cli
from tests.running import invoke, run_steps, select

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("demo"),
    pytest.mark.parametrize("region", ["power", "gas", "water"]),
]


def run_quickly(folder):
    """Without Dagster, and without the stages that no year needs of the year before."""
    late = ("decomposition", "allocation", "report")
    run_steps(folder, [2021, 2022], [step for step in STEPS if step.writes[0].stage not in late])
    run_steps(folder, [2023])


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cli, "_run", run_quickly)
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
    not_in_the_demo |= set() if region == "gas" else {"bills", "bill_attributes"}
    of_other_methods = {"cluster_agreement", "kohonen_nodes"}
    faults = {
        "rejected_rows",
        "input_warnings",
        "unclassed_meters",
        "region_changes",
        "left_out_readings",
    }
    assert empty <= faults | not_in_the_demo | of_other_methods


def test_measured_values_are_the_true_use_and_estimates_are_near_it(stored, truth):
    clean = stored("clean_readings", "year = 2022").pivot(index="start", columns="meter_id")
    use = truth("use").loc[clean.index, clean["value"].columns]
    errors, measured = (clean["value"] - use).abs(), clean["flag"] == "measured"
    assert errors[measured].max(axis=None) < 0.001
    assert (errors / use.mean())[~measured].mean(axis=None) < 0.4


def test_exactly_the_planted_faults_are_found(stored, truth):
    faults = truth("faults")
    found = stored("clean_readings", "fault IN ('spike', 'negative')")
    planted = faults[faults["fault"].isin(["spike", "negative"])]
    starts = pd.to_datetime(planted["start"], utc=True)
    assert set(zip(found["meter_id"], found["start"], found["fault"], strict=True)) == set(
        zip(planted.index, starts, planted["fault"], strict=True)
    )
    left_out = stored("meter_quality", "year = 2022 AND NOT included")["meter_id"]
    assert set(left_out) == set(faults.index[faults["fault"].isin(["dead", "not yet installed"])])


def test_balance_points_are_the_planted_ones(stored, truth):
    models = stored("temperature_models", "year = 2021").set_index("meter_id")
    points = ["heating_balance", "cooling_balance"]
    planted = truth("customers").loc[models.index, points]
    assert (models["corrected"] == planted.notna().any(axis=1)).mean() >= 0.95
    assert (models[points] - planted).abs().median(axis=None) <= 1


def test_classes_are_the_planted_ones_also_for_customers_with_no_meter(stored, truth):
    classes = truth("customers")["class"]
    for _, found in stored("clusters").set_index("meter_id").groupby("year"):
        assert adjusted_rand_score(classes[found.index], found["cluster"]) >= 0.95
        # A step in mid-year gives a meter another season than its class.
        steady = found.drop(truth("changes").index, errors="ignore")
        assert adjusted_rand_score(classes[steady.index], steady["cluster"]) == 1
    leaves = stored("allocations", "year = 2023 AND method = 'tree'").set_index("meter_id")[
        "cluster"
    ]
    assert (classes.groupby(leaves).nunique() == 1).all()


def test_estimates_follow_the_hidden_use_and_add_up_to_the_annual_energy(stored, truth, region):
    estimates = stored("estimated_readings", "year = 2023")
    estimates = estimates.pivot(index="start", columns="meter_id", values="value")
    unmetered = truth("customers").query("not metered")
    use = truth("use").loc[estimates.index, unmetered.index]
    if region == "gas":  # bills come first, and some of them cross the new year
        np.testing.assert_allclose(estimates.sum(), use.sum(), rtol=0.02)
    else:
        np.testing.assert_allclose(estimates.sum(), unmetered["annual_use"], rtol=1e-5)
    total = use.sum(axis=1)
    assert np.corrcoef(estimates.sum(axis=1), total)[0, 1] > 0.95


def test_category_profiles_have_the_planted_weeks(stored, truth):
    found = stored("category_profiles", "year = 2023 AND categorization <> 'two'")
    found = found.pivot(index="start", columns="category", values="value")
    planted = truth("category_profiles").loc[found.index, found.columns]
    slot = [found.index.day_of_week, found.index.hour]
    weeks = [table.groupby(slot).mean() / table.mean() for table in (found, planted)]
    assert weeks[0].corrwith(weeks[1]).min() > 0.97


def test_planted_changes_are_found_and_steady_meters_left_alone(stored, truth):
    planted = truth("changes").assign(first_week=lambda rows: pd.to_datetime(rows["first_week"]))
    found = stored("changes", "changed AND method = 'calibrated'").set_index("meter_id")
    assert len(found.index.difference(planted.index)) <= 1
    own = found[found["kind"] == "level"].sort_values("first_week")
    first_weeks = own["first_week"].groupby("meter_id").min()[planted.index]
    assert first_weeks.tolist() == planted["first_week"].tolist()
    lasting = own[own["ongoing"]].loc[planted.index]
    np.testing.assert_allclose(1 + lasting["size"], planted["factor"], rtol=0.1)


def test_no_steady_meter_moves_between_classes(stored, truth):
    moves = stored("cluster_moves")
    assert set(moves["year"]) == {2022, 2023}
    assert set(moves["meter_id"][moves["moved"]]) <= set(truth("changes").index)


def test_exactly_the_planted_leaks_are_suspected(stored, truth):
    found = stored("meter_figures", "leak_suspected")
    planted = pd.to_datetime(truth("leaks")["first_day"]).dt.year
    assert sorted(zip(found["meter_id"], found["year"], strict=True)) == list(planted.items())
