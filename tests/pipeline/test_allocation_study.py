"""Two years of homes and offices, of which some have only bills or part of a curve."""

import shutil
from itertools import pairwise

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from assets_defs.stages import STEPS
from loadprism._errors import InputError
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables.allocation import ESTIMATED_READINGS
from tests.running import invoke, run_steps, select, steps_for
from tests.studies import ZONE, hours, panel, write_study

pytestmark = pytest.mark.xdist_group("allocation")

TIMES = hours("2022-01-01", "2024-01-01")
WINTER = 1 + 0.6 * np.cos(2 * np.pi * (TIMES.day_of_year.to_numpy() - 15) / 365)
LOADS = panel(TIMES, 34)
LOADS.iloc[:, ::2] = LOADS.iloc[:, ::2].mul(WINTER, axis=0).round(3)  # homes heat
METERED, BILLED = LOADS.columns[:24], LOADS.columns[24:30]
ANNUAL, UNKNOWN, PART_HOME, PART_OFFICE = LOADS.columns[30:]
CUSTOMERS = pd.DataFrame(
    {
        "kind": ["home", "=office"] * 15 + ["home", "=office", None, None],
        "annual": [np.nan] * 30 + [LOADS[ANNUAL]["2023"].sum(), np.nan, np.nan, np.nan],
        "feeder": ["f1"] * 12 + ["f2"] * 12 + ["f1", "f1", "f2", "f2"] * 2 + ["f1"] * 2,
    },
    LOADS.columns.rename("meter_id"),
)
CUSTOMERS.loc[UNKNOWN, "feeder"] = None
SETTINGS = {"annual_energy": "annual", "night_column": "night_kwh"}


def make_bills():
    """Bills that start on different days; the first meter has a gap, and the second an overlap."""
    rows = []
    for number, meter in enumerate(BILLED):
        dates = pd.date_range("2022-01-01", "2024-01-01", freq="73D")
        dates += pd.Timedelta(days=9 * number)
        periods = [(start, end) for start, end in pairwise(dates) if end.year < 2024]
        if number == 0:
            del periods[6]
        if number == 1:
            periods.append((dates[5] - pd.Timedelta(days=9), dates[7]))
        for start, end in periods:
            in_period = (start.tz_localize(ZONE) <= TIMES) & (end.tz_localize(ZONE) > TIMES)
            hourly = LOADS[meter][in_period]
            at_night = hourly[~hourly.index.hour.isin(range(6, 22))]
            rows.append((meter, start.date(), end.date(), hourly.sum(), at_night.sum()))
    columns = ["meter_id", "start", "end", "kwh", "night_kwh"]
    return pd.DataFrame(rows, columns=columns).set_index("meter_id")


BILLS = make_bills()


def write_billed_study(folder, **settings):
    readings = LOADS[[*METERED, PART_HOME, PART_OFFICE]].copy()
    readings.loc[~TIMES.month.isin([3]), [PART_HOME, PART_OFFICE]] = np.nan
    feeders = LOADS.T.groupby(CUSTOMERS["feeder"]).sum().T * [1.03, 1.5]
    tables = {
        "readings": readings,
        "customers": CUSTOMERS,
        "bills": BILLS,
        "feeder_readings": feeders,
    }
    bills = {"files": "bills.csv", "value_column": "kwh"}
    return write_study(folder, tables, {"allocation": SETTINGS | settings}, bills=bills)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return run_steps(
        write_billed_study(tmp_path_factory.mktemp("bills")), steps=steps_for("feeder_balance")
    )


def rerun_allocation(stored, folder, **settings):
    shutil.copytree(stored.warehouse, folder / "warehouse")
    steps = [
        step for step in steps_for("estimated_readings") if step.writes[0].stage == "allocation"
    ]
    return run_steps(write_billed_study(folder, **settings), [2023], steps)


def curves(results, where="true"):
    rows = results(f"FROM estimated_readings WHERE {where}")
    return rows.pivot(index="start", columns="meter_id", values="value").tz_convert(ZONE)


def assert_bills_are_met(estimates):
    for meter, bill in BILLS.iterrows():
        start, end = (pd.Timestamp(day, tz=ZONE) for day in bill[["start", "end"]])
        inside = (estimates.index >= start) & (estimates.index < end)
        assert estimates[meter][inside].sum() == pytest.approx(bill["kwh"], rel=1e-5)


def test_estimates_add_up_to_every_bill_and_follow_the_truth(stored):
    estimates = curves(stored)
    assert list(estimates.columns) == [*BILLED, ANNUAL, UNKNOWN]
    assert_bills_are_met(estimates)
    errors = (estimates - LOADS[estimates.columns]).abs().mean() / LOADS.mean()
    assert errors[[*BILLED, ANNUAL]].max() < 0.15  # the noise alone gives 0.11
    bases = stored(
        "SELECT meter_id, list_sort(list(DISTINCT basis)) FROM estimated_readings GROUP BY 1"
    )
    bases = {meter: list(names) for meter, names in bases.to_numpy()}
    assert bases[BILLED[0]] == ["bill", "other_bills"]
    assert (bases[ANNUAL], bases[UNKNOWN]) == (["annual_energy"], ["typical_size"])
    assert estimates[UNKNOWN].mean() == pytest.approx(LOADS[METERED[1::2]].mean(axis=None), rel=0.5)


def test_bills_become_attributes_for_the_billed_and_the_metered_alike(stored):
    attributes = stored("FROM bill_attributes WHERE year = 2023").set_index("meter_id").sort_index()
    truth = LOADS.loc["2023", attributes.index]
    assert attributes["source"].tolist() == ["readings"] * 24 + ["bills"] * 6
    np.testing.assert_allclose(attributes["bill_annual_energy"], truth.sum(), rtol=0.03)
    for name, is_counted in {
        "winter": truth.index.month.isin([11, 12, 1, 2, 3]),
        "night": ~truth.index.hour.isin(range(6, 22)),
    }.items():
        np.testing.assert_allclose(
            attributes[f"bill_{name}_share"], truth[is_counted].sum() / truth.sum(), atol=0.02
        )


def test_every_method_is_scored_and_the_best_supplies_the_estimates(stored):
    scores = stored("FROM allocation_scores WHERE year = 2023").set_index("method")
    assert list(scores.index) == ["tree", "logit", "nearest", "forest"]
    assert (scores["rmse"] < 0.5 * scores["baseline_rmse"]).all()
    assert scores["chosen"].idxmax() == scores["estimate_rmse"].drop("nearest").idxmin()
    groups = stored("FROM allocation_group_scores WHERE year = 2023 AND method = 'tree'")
    assert groups["customers"].tolist() == [10, 100, 1000]
    assert groups["baseline_rmse"].is_monotonic_decreasing
    assert "feeder" not in set(stored("FROM allocation_importances")["attribute"])


def test_the_stored_sql_gives_the_stored_leaves(stored):
    case = stored.value("SELECT sql FROM allocation_models WHERE year = 2023 AND method = 'tree'")
    leaves = stored(f"""
        SELECT cluster, {case} AS leaf FROM allocations
        JOIN (SELECT *, attributes['kind'] AS kind FROM customers) USING (year, meter_id)
        LEFT JOIN bill_attributes USING (year, meter_id) WHERE year = 2023 AND method = 'tree'""")
    assert len(leaves) == len(CUSTOMERS)
    assert leaves["cluster"].tolist() == leaves["leaf"].tolist()
    assert leaves["leaf"].nunique() > 1


def test_totals_are_the_sums_of_the_estimates_and_of_the_meters(stored):
    rows = stored("FROM estimated_totals WHERE year = 2023 AND level = 'home' ORDER BY start")
    homes = CUSTOMERS.index[CUSTOMERS["kind"] == "home"]
    estimates = curves(stored, "year = 2023").filter(homes)
    np.testing.assert_allclose(rows["value"], estimates.sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(
        rows["metered"], LOADS.loc["2023", METERED[::2]].sum(axis=1), rtol=1e-5
    )
    truth = LOADS.loc["2023", estimates.columns].sum(axis=1).to_numpy()
    assert 0.8 < ((rows["low"] <= truth) & (truth <= rows["high"])).mean() < 0.99


def test_a_feeder_that_its_customers_do_not_add_up_to_is_named(stored):
    rows = stored("FROM feeder_balance WHERE year = 2023 ORDER BY feeder_id")
    np.testing.assert_allclose(rows["ratio"], [1 / 1.03, 1 / 1.5], rtol=0.01)
    assert rows["rmse"].max() < 0.06
    assert stored.warnings["feeder_balance", "matches_feeder"].startswith(
        "f2: its customers have 67%"
    )
    assert ";" not in stored.warnings["feeder_balance", "matches_feeder"]


def test_the_logits_mixed_curves_meet_the_bills_and_part_curves_are_completed(stored, tmp_path):
    results = rerun_allocation(stored, tmp_path, methods=["logit", "nearest"], part_read=True)
    assert_bills_are_met(curves(results))
    parts = curves(results, "basis = 'readings'")
    assert list(parts.columns) == [PART_HOME, PART_OFFICE]
    assert ((parts - LOADS.loc["2023", parts.columns]).abs().mean() / parts.mean()).max() < 0.15
    np.testing.assert_allclose(
        parts.loc["2023-03"].sum(), LOADS.loc["2023-03", parts.columns].sum(), 1e-5
    )
    sums = results("SELECT sum(value) FROM estimated_totals WHERE year = 2023 AND attribute = ''")
    assert sums.iloc[0, 0] == pytest.approx(curves(results, "year = 2023").sum(axis=None), rel=1e-5)


def test_customers_that_are_newer_than_their_allocations_are_refused(stored, tmp_path):
    shutil.copytree(stored.warehouse, tmp_path / "warehouse")
    with (write_billed_study(tmp_path) / "customers.csv").open("a") as file:
        file.write("late,home,,f1\n")
    steps = [step for step in STEPS if step.name in ("ingest_customers", "estimate_readings")]
    with pytest.raises(InputError, match="allocations lacks late"):
        run_steps(tmp_path, [2023], steps)


def test_stored_estimates_with_no_periods_still_open(stored, tmp_path):
    folder = shutil.copytree(stored.warehouse, tmp_path / "warehouse")
    for year in (2022, 2023):
        path = Warehouse(folder).open().path(ESTIMATED_READINGS, "town", year)
        pq.write_table(
            pq.read_table(path).drop_columns(["weights", "firsts", "factors", "bases"]), path
        )
    shutil.rmtree(folder / "tables" / "estimate_profiles" / "town")
    query = f"FROM estimated_readings WHERE meter_id = '{ANNUAL}' ORDER BY start"
    pd.testing.assert_frame_equal(select(folder, query), stored(query))


def allocate(stored, *flags):
    return invoke("allocate", stored.warehouse.parent, *flags)


def test_the_command_gives_new_customers_what_the_study_gave_the_same_ones(stored, tmp_path):
    folder, out, curves_file = (
        stored.warehouse.parent,
        tmp_path / "out.csv",
        tmp_path / "curves.parquet",
    )
    CUSTOMERS[24:].to_csv(tmp_path / "new.csv")
    later = LOADS.loc["2023-03-06":"2023-03-12", [PART_HOME, PART_OFFICE]].shift(104 * 168, "h")
    later.to_csv(tmp_path / "later.csv")
    files = "--bills", folder / "bills.csv", "--readings", tmp_path / "later.csv"
    result = allocate(
        stored, tmp_path / "new.csv", *files, "--output", out, "--curves", curves_file
    )
    assert result.exit_code == 0, result.output
    rows = pd.read_csv(out, index_col="meter_id")
    assert list(rows.index) == list(CUSTOMERS.index[24:])
    allocations = stored("FROM allocations WHERE year = 2023").set_index(["meter_id", "method"])
    expected = allocations.loc[list(zip(rows.index, rows["method"], strict=True))]
    assert rows["cluster"].tolist() == expected["cluster"].tolist()
    assert rows["method"][PART_HOME] == "nearest"
    assert rows["use"][PART_HOME] == pytest.approx(LOADS.loc["2023", PART_HOME].sum(), rel=0.05)

    exported = duckdb.read_parquet(str(curves_file)).df()
    exported = exported.pivot(index="start", columns="meter_id", values="value")
    in_study = curves(stored, "year = 2023")
    np.testing.assert_allclose(exported[in_study.columns], in_study, rtol=1e-5)
    np.testing.assert_allclose(exported.sum()[rows.index], rows["use"])


def test_the_command_prints_rules_and_says_what_the_panel_lacks(stored, tmp_path):
    (tmp_path / "new.csv").write_text("id,kind,annual\nx,Home,\ny,home,8760\n")
    result = allocate(stored, tmp_path / "new.csv", "--method", "logit")
    assert 'no metered customer has Home in "kind"' in result.output
    assert "does better with --bills" in result.output
    assert "tree_rule" in result.output
    assert "8760.0 annual_energy" in " ".join(result.output.split())


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("id,annual\nx,1\n", "--method logit", 'needs the attribute "kind"'),
        ("id,kind,annual\nx,home,much\n", "--method logit", '"annual" holds text'),
        ("id,kind\nx,home\n", "--method tre", "Did you mean `tree`"),
        ("id,kind\nx,home\n", "--output out.xlsx", "must end in .csv"),
        ("id,kind\nx,home\n", "--output {new}", "is also an input"),
        ("id,kind\nx,home\n", "--bills {bills}", "none of its ids is a customer's"),
        ("id,kind\nx,home\n", "--bills none.csv", "is not a file"),
    ],
)
def test_a_wrong_file_or_flag_says_what_to_do(stored, tmp_path, text, flags, message):
    (new := tmp_path / "new.csv").write_text(text)
    names = {"new": new, "bills": stored.warehouse.parent / "bills.csv"}
    result = allocate(stored, new, *(flag.format(**names) for flag in flags.split()))
    assert (result.exit_code, message in result.output) == (2, True), result.output


def test_bills_alone_are_enough_and_a_closed_account_gets_no_curve(tmp_path):
    weeks = LOADS.loc["2023-01-02":"2023-02-26", METERED[:10]]
    rows = [
        ("a", "2023-01-09", "2023-02-05", 280),
        ("a", "2023-02-06", "2023-02-12", -9),
        ("old", "2021-01-01", "2021-03-31", 50),
    ]
    bills = pd.DataFrame(rows, columns=["meter_id", "start", "end", "kwh"]).set_index("meter_id")
    results = run_steps(
        write_study(tmp_path, {"readings": weeks, "bills": bills}),
        steps=steps_for("estimated_readings"),
    )
    assert list(curves(results).columns) == ["a"]
    assert curves(results)["2023-01-09":"2023-02-05"]["a"].sum() == pytest.approx(280)
    assert "excluding 1 credit" in results.notes["bill_attributes"]


def test_classes_are_found_anew_without_the_held_out_customers(tmp_path):
    """Each meter has a unique shape, which only a class learnt from it could know."""
    times = hours("2023-01-02", "2023-01-30")
    shapes = np.random.default_rng(0).gamma(1, size=(168, 10)) + 0.1
    readings = pd.DataFrame(np.tile(shapes, (4, 1)), times).add_prefix("m").round(3)
    customers = pd.DataFrame({"kind": "any"}, readings.columns.rename("meter_id"))
    settings = {
        "clustering": {"clusters": 10, "resamples": 0},
        "allocation": {"methods": ["nearest", "logit"]},
    }
    study = write_study(tmp_path, {"readings": readings, "customers": customers}, settings)
    results = run_steps(study, steps=steps_for("allocation_scores"))
    scores = results("FROM allocation_scores")
    assert (scores["rmse"] > 0.95 * scores["baseline_rmse"]).all()
    assert ("allocation_scores", "fit_quality") in results.warnings


def test_bills_in_another_unit_than_the_readings_are_not_used(tmp_path):
    bills = BILLS[["start", "end", "kwh"]].rename(columns={"kwh": "m3"})
    tables = {"readings": LOADS.loc["2023-01", METERED[:8]], "bills": bills, "customers": CUSTOMERS}
    study = write_study(tmp_path, tables, commodity="gas")
    results = run_steps(study, steps=steps_for("estimated_readings"))
    assert "they are in m3 and the readings in kWh" in results.notes["bill_attributes"]
    assert "bill" not in results.notes["estimated_readings"]
