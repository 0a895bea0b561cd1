"""Public data sets, run with their own study files. Skipped where ../shared is absent."""

import runpy

import numpy as np
import pandas as pd
import pytest

from tests.running import ROOT, run_steps, steps_for
from tests.studies import write_study

pytestmark = pytest.mark.slow

DATA = ROOT.parent / "shared" / "data"
CAMBRIDGE_YEARS = [2018, 2019, 2020]


def results_of(name, tmp_path_factory, *tables, years=None):
    if not (DATA / name).exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return run_steps(DATA / name, years, steps_for(*tables), tmp_path_factory.mktemp(name))


@pytest.fixture(scope="module")
def cambridge(tmp_path_factory):
    return results_of("cambridge", tmp_path_factory, "changes", "clusters", years=CAMBRIDGE_YEARS)


@pytest.mark.xdist_group("cambridge")
@pytest.mark.parametrize(("region", "folder"), [("power", "electricity"), ("gas", "gas")])
def test_cambridge_stores_each_buildings_sum(cambridge, region, folder):
    sums = pd.Series(
        {
            (path.parts[-3].removeprefix("UCam_Building_"), path.name): pd.read_csv(
                path, usecols=[1]
            ).sum(axis=None)
            for year in CAMBRIDGE_YEARS
            for path in DATA.glob(f"cambridge/*/{folder}/{year}.csv")
        }
    )
    stored = cambridge(
        f"SELECT meter_id, sum(value) AS total FROM raw_readings "
        f"WHERE region = 'cambridge-{region}' GROUP BY 1"
    )
    assert dict(stored.to_numpy()) == pytest.approx(sums.groupby(level=0).sum().to_dict())


@pytest.mark.xdist_group("cambridge")
def test_cambridge_shows_the_lockdown(cambridge):
    def spring(table, year):
        totals = cambridge(
            f"SELECT meter_id, year, sum(value) AS total FROM {table} "
            "WHERE region = 'cambridge-power' AND month(start) IN (4, 5) GROUP BY ALL"
        ).pivot(index="meter_id", columns="year", values="total")
        return (totals[year] / totals[year - 1]).dropna()

    raw = spring("raw_readings", 2020)
    assert raw.median() == pytest.approx(0.65, abs=0.01)
    assert spring("raw_readings", 2019).median() == pytest.approx(0.97, abs=0.01)
    # Cleaning excludes buildings with long outages, so it is compared on those that it keeps.
    for table in ("clean_readings", "corrected_readings"):
        ratios = spring(table, 2020)
        assert len(ratios) > 0.8 * len(raw)
        assert ratios.median() == pytest.approx(raw[ratios.index].median(), abs=0.01)


@pytest.mark.xdist_group("cambridge")
def test_the_lockdown_is_dated_for_the_region_and_for_most_buildings_that_it_hit(cambridge):
    lockdown = pd.Timestamp("2020-03-23")
    assert (
        cambridge.value("SELECT min(first_week) FROM region_changes WHERE kind = 'level'")
        == lockdown
    )
    spring = cambridge(
        "SELECT meter_id, year, avg(value) AS total FROM raw_readings "
        "WHERE region = 'cambridge-power' AND month(start) IN (4, 5) GROUP BY ALL"
    ).pivot(index="meter_id", columns="year", values="total")
    fell = spring.index[spring[2020] <= 0.8 * spring[2019]]
    drops = cambridge("FROM changes WHERE method = 'calibrated' AND direction = 'down'")
    dated = drops["meter_id"][(drops["first_week"] - lockdown).abs() <= pd.Timedelta(weeks=1)]
    assert fell.isin(dated).mean() >= 0.8


@pytest.mark.xdist_group("cambridge")
def test_weather_normalisation_brings_the_two_years_of_gas_closer(cambridge):
    def gap(table):
        weeks = cambridge(
            f"SELECT meter_id, week(start) AS week, year, avg(value) AS level FROM {table} "
            "WHERE region = 'cambridge-gas' GROUP BY ALL"
        ).pivot(index=["meter_id", "week"], columns="year", values="level")
        squares = ((weeks[2019] - weeks[2018]) ** 2).groupby("meter_id").mean()
        return (squares**0.5 / weeks[2019].groupby("meter_id").mean()).median()

    assert gap("corrected_readings") < 0.75 * gap("clean_readings")


@pytest.mark.xdist_group("cambridge")
def test_gas_buildings_that_stop_in_summer_are_classed_apart_from_those_that_go_on(cambridge):
    buildings = cambridge(
        "SELECT cluster, avg(value) FILTER (month(start) IN (7, 8)) / avg(value) AS summer "
        "FROM raw_readings JOIN clusters USING (region, year, meter_id) "
        "WHERE region = 'cambridge-gas' AND year = 2019 GROUP BY meter_id, cluster"
    )
    stop, go_on = (
        set(buildings.query(rule)["cluster"]) for rule in ("summer < 0.01", "summer > 0.4")
    )
    assert min(len(stop), len(go_on)) > 0
    assert not stop & go_on


def test_swiss_homes_keep_their_totals_and_are_classed_and_allocated_by_their_heating(
    tmp_path_factory,
):
    stored = results_of("swiss-homes", tmp_path_factory, "weekly_segments", "allocations")
    readings = pd.read_csv(DATA / "swiss-homes" / "readings.csv.gz", index_col=0)
    totals = stored("SELECT meter_id, sum(value) FROM raw_readings GROUP BY 1")
    assert dict(totals.to_numpy()) == pytest.approx(readings.sum().to_dict())

    quality = stored("FROM meter_quality").set_index("meter_id")
    assert quality.loc[readings.columns[(readings == 0).all()], "reason"].str.contains("dead").all()
    assert quality["included"].sum() >= 525
    assert (
        stored("SELECT count(*) FROM weekly_segments").iloc[0, 0] == 7 * quality["included"].sum()
    )
    # The survey took no part in the classes, so it checks them: storage heaters charge at night.
    heating = stored(
        "SELECT attributes['heating_type'] AS kind, name, max_load FROM clusters "
        "JOIN customers USING (meter_id) JOIN (SELECT cluster, name, list_max(curve) AS max_load "
        "FROM cluster_profiles) USING (cluster) WHERE kind NOT NULL"
    )
    sharp = heating["name"].str.startswith("night") & (heating["max_load"] > 3)
    electric = heating["kind"] == "electric heating"
    assert electric[sharp].mean() > 0.8 > 0.3 > electric[~sharp].mean()

    ratios = dict(stored("SELECT method, rmse / baseline_rmse FROM allocation_scores").to_numpy())
    assert ratios["tree"] <= 0.87
    assert ratios["logit"] <= 0.89
    assert ratios["forest"] <= 0.845


def test_estimates_from_quarterly_bills_beat_one_profile_for_cambridge_gas(tmp_path):
    if not (DATA / "cambridge").exists():
        pytest.skip("../shared/data/cambridge is absent")
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "hidden_meters.py"))
    region = "cambridge-gas", 2019
    study, truth = benchmark["clean_curves"](tmp_path, DATA / "cambridge", *region)
    hidden = truth.columns[::3]
    errors, _ = benchmark["one_turn"](tmp_path / "hidden", study, *region, truth, hidden, 3)
    assert errors["off its bills"].max() < 1e-6
    assert errors["estimate"].median() < min(errors["panel profile"].median(), 0.3)
    assert (errors["estimate"] ** 2).mean() < (errors["panel profile"] ** 2).mean()


def test_us_areas_keep_their_totals_and_score_as_a_plain_fit_does(tmp_path_factory):
    stored = results_of("us-areas", tmp_path_factory, "decomposition_scores")
    megawatts = pd.read_csv(DATA / "us-areas" / "demand_mw.csv", index_col=0)
    totals = stored("SELECT feeder_id, sum(value) / 1000 FROM raw_feeder_readings GROUP BY 1")
    assert dict(totals.to_numpy()) == pytest.approx(megawatts.sum().to_dict())

    scores = stored("FROM decomposition_scores")
    assert sorted(scores["categorization"]) == ["three", "two"]
    assert (scores["rmse"] < scores["baseline_rmse"]).all()
    # A plain NumPy fit with no temperature step gives 8.65 % against 9.12 %.
    np.testing.assert_allclose(
        scores[["rmse", "baseline_rmse"]], [[0.0865, 0.0912]] * 2, atol=0.007
    )


def test_feeders_mixed_from_elmas_give_back_its_profiles_within_their_bands(tmp_path):
    if not (DATA / "elmas").exists():
        pytest.skip("../shared/data/elmas is absent")
    (path,) = DATA.glob("elmas/*.csv")
    loads = pd.read_csv(path, sep=";", decimal=",", index_col=0, parse_dates=True).iloc[:, ::3]
    loads, random = (loads / loads.mean()).add_prefix("c"), np.random.default_rng(0)
    names = pd.Index([f"f{n}" for n in range(60)], name="feeder_id")
    mix = pd.DataFrame(random.gamma(1, 100, (60, 6)), names, loads.columns)
    feeders = (loads @ mix.T * random.normal(1, 0.05, (len(loads), 60))).round(1)
    tables, settings = {"feeder_readings": feeders, "feeder_mix": mix}, {"resamples": 200}
    study = write_study(tmp_path, tables, {"decomposition": settings}, timezone="UTC")
    stored = run_steps(study, steps=steps_for("category_profiles"))
    assert stored.value("SELECT feeders FROM decomposition_scores") == 60

    profiles = stored("FROM category_profiles").pivot(index="start", columns="category")
    value, low, high = (
        profiles[name][loads.columns].to_numpy() for name in ("value", "low", "high")
    )
    truth = (loads / loads.groupby(pd.Grouper(freq="W")).transform("mean")).to_numpy()
    assert np.sqrt(np.mean((value - truth) ** 2)) < 0.05
    assert 0.85 < ((low <= truth) & (truth <= high)).mean() < 0.95


def test_alicantes_registers_give_their_advance_and_not_their_jump(tmp_path_factory):
    alicante = results_of("alicante-water", tmp_path_factory, "clusters")
    litres = pd.read_csv(DATA / "alicante-water" / "swm_trialA.zip", sep=";")
    registers = litres.groupby("user key")["meter reading"]
    stored = alicante("SELECT meter_id, 1000 * sum(value) FROM raw_readings GROUP BY 1")
    assert dict(stored.to_numpy()) == pytest.approx(
        (registers.last() - registers.first()).to_dict()
    )
    assert alicante("SELECT max(value) FROM clean_readings").iloc[0, 0] < 1


def test_the_districts_flows_become_cubic_metres(tmp_path_factory):
    districts = results_of(
        "water-districts", tmp_path_factory, "rejected_rows", "raw_readings", years=[2022]
    )
    flows = pd.read_excel(DATA / "water-districts" / "InflowData.xlsx", engine="openpyxl")
    flows = flows.set_index(flows.columns[0]).filter(like="/2022 ", axis=0)
    stored = districts("SELECT meter_id || ' (L/s)', sum(value) FROM raw_readings GROUP BY 1")
    assert dict(stored.to_numpy()) == pytest.approx((3.6 * flows.sum()).to_dict())
    assert districts("FROM rejected_rows").empty
