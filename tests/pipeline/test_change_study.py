"""Change detection through the stages, on studies with planted changes."""

import numpy as np
import pandas as pd
import pytest

from loadprism.change_detection.registry import CHANGE_METHODS
from tests.running import run_steps, steps_for
from tests.studies import hours, long, panel, shapes, write_study

METHODS = list(CHANGE_METHODS)
LEVEL_SHIFT, SHAPE_SWITCH = "2023-03-06", "2023-05-08"
pytestmark = pytest.mark.xdist_group("changes")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Hourly meters, one daily and one monthly, from autumn 2021 to a year in progress."""
    times = hours("2021-09-01", "2023-09-01")
    readings = panel(times, 14)
    readings.loc[LEVEL_SHIFT:, ["m01", "m12"]] *= 0.6
    readings.loc["2023-04-01":, "m13"] *= 1.5
    readings.loc[SHAPE_SWITCH:, "m02"] *= shapes(times)["office"] / shapes(times)["home"]
    readings.loc["2022-10-17":, "m03"] *= 1.5
    readings.loc["2023-02-06":"2023-04-30", "m05"] *= 1.5
    readings.loc["2022-01-01":"2022-02-28", "m05"] = np.nan  # so cleaning excludes it
    coarse = [readings.pop("m12").resample("D").sum(), readings.pop("m13").resample("MS").sum()]
    rows = pd.concat([long(readings), *(long(meter.to_frame()) for meter in coarse)])
    settings = {
        "change_detection": {"methods": METHODS, "centroids": 2, "membership_threshold": 0.5},
        "clustering": {"methods": "kmeans", "clusters": 2},
    }
    folder = write_study(tmp_path_factory.mktemp("changes"), {"readings": rows.round(3)}, settings)
    run_steps(
        folder,
        [2021, 2022],
        steps_for("left_out_readings", "weekly_segments", "pattern_vectors", "yearly_patterns"),
    )
    return run_steps(folder, [2023], steps_for("changed_profiles"))


def test_exactly_the_planted_changes_are_listed(results):
    rows = results("""
        SELECT meter_id, kind, first_week::TEXT, coalesce(last_week::TEXT, '') FROM changes
        WHERE method = 'calibrated' AND changed ORDER BY ALL""")
    assert rows.to_numpy().tolist() == [
        ["m01", "level", LEVEL_SHIFT, ""],
        ["m02", "shape", SHAPE_SWITCH, ""],
        ["m05", "level", "2023-02-06", "2023-04-24"],
        ["m12", "level", LEVEL_SHIFT, ""],
        ["m13", "level", "2023-04-03", ""],
    ]
    assert results.value("SELECT list(meter_id) FROM changes WHERE status = 'earlier'") == ["m03"]
    assert (
        results.notes["changes"]
        == "4 of 14 meters changed in level. 1 of 13 meters changed in shape."
    )


def test_sizes_are_the_planted_ones(results):
    rows = results(
        "FROM changes WHERE method = 'calibrated' AND direction NOT NULL ORDER BY meter_id"
    )
    np.testing.assert_allclose(rows["size"], [-0.4, 0.5, -0.4, 0.5], atol=0.02)
    np.testing.assert_allclose(rows["yearly_size"], 8766 * rows["size"] * [2, 6, 13, 14], rtol=0.15)


def test_every_meter_has_a_verdict_or_a_reason_from_every_method(results):
    rows = results("FROM changes")
    assert (rows.groupby(["method", "kind"])["meter_id"].nunique() == 14).all()
    assert (rows["changed"].isna() == rows["reason"].notna()).all()
    monthly = rows[(rows["meter_id"] == "m13") & rows["changed"].notna()]
    assert monthly[["method", "kind"]].to_numpy().tolist() == [["calibrated", "level"]]


@pytest.mark.parametrize("method", ["membership", "daily_class"])
def test_chens_methods_for_shape_date_the_switch(results, method):
    rows = results(
        f"SELECT meter_id, first_week::TEXT FROM changes WHERE method = '{method}' AND changed"
    )
    assert ["m02", SHAPE_SWITCH] in rows.to_numpy().tolist()


def test_the_evidence_adds_up_to_each_verdict(results):
    rows = results("""
        FROM changes JOIN (
            SELECT method, meter_id, kind, count(*) AS weeks, count_if(outside) AS beyond
            FROM change_evidence GROUP BY ALL) USING (method, meter_id, kind)""")
    assert set(rows["method"]) == set(METHODS) - {"reclassification"}
    assert (rows["weeks"] == rows["weeks_compared"]).all()
    thesis = rows[rows["method"] != "calibrated"]
    assert (thesis["beyond"] == thesis["weeks_outside"]).all()


def test_overlaps_and_first_weeks_are_counts_of_the_changes(results):
    overlaps = """
        WITH verdicts AS (
            SELECT method, kind, meter_id, bool_or(changed) AS hit FROM changes
            WHERE changed NOT NULL GROUP BY ALL)
        SELECT a.method, a.kind, b.method, b.kind, count_if(a.hit AND b.hit),
            count_if(a.hit > b.hit), count_if(a.hit < b.hit), count_if(NOT a.hit AND NOT b.hit)
        FROM verdicts a JOIN verdicts b USING (meter_id)
        WHERE (a.method, a.kind) <> (b.method, b.kind)
        GROUP BY ALL"""
    weeks = """
        SELECT method, kind, first_week, count(*) FROM changes
        WHERE first_week NOT NULL GROUP BY ALL"""
    for table, query in {"change_overlaps": overlaps, "change_weeks": weeks}.items():
        stored = results(f"SELECT * EXCLUDE (region, year) FROM {table} ORDER BY ALL")
        assert (
            stored.to_numpy().tolist() == results(f"{query} ORDER BY ALL").to_numpy().tolist() != []
        )


def test_a_changed_meter_gets_the_class_and_profile_of_its_weeks_since(results):
    rows = results("FROM changed_profiles").set_index("meter_id")
    classes = results("FROM clusters").set_index("meter_id")["cluster"]
    assert set(rows.index) == {"m01", "m02", "m05", "m12", "m13"}
    assert rows.loc["m02", "cluster"] == classes["m07"] != classes["m00"]
    office = shapes(hours("2023-01-02", "2023-01-09"))["office"]
    np.testing.assert_allclose(rows.loc["m02", "curve"], office, rtol=0.15)
    assert rows.loc["m05", "since"] == pd.Timestamp("2023-05-01")
    np.testing.assert_allclose(rows.loc[["m01", "m05", "m13"], "mean_use"], [1.2, 6, 21], rtol=0.03)


@pytest.mark.parametrize("name", ["weekly_pattern", "pattern_vector", "daily_year", "monthly_year"])
def test_the_class_since_a_change_comes_from_whichever_curve_is_clustered(tmp_path, name):
    days = hours("2022", "2024", step="D")
    winter = 1.5 + np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365)
    weekend = days.day_of_week > 4
    kinds = np.column_stack([winter * np.where(weekend, 2, 1), np.where(weekend, 1.0, 2.0)])
    noise = np.random.default_rng(0).gamma(400, 1 / 400, (len(days), 8))
    readings = pd.DataFrame(np.tile(kinds, 4) * noise, days, list("abcdefgh"))
    readings.loc["2023-07-03":, "a"] = 3 * readings["b"]
    settings = {"clustering": {"methods": "kmeans", "clusters": 2, "representation": name}}
    results = run_steps(
        write_study(tmp_path, {"readings": readings}, settings), steps=steps_for("changed_profiles")
    )
    since = results.value("SELECT cluster FROM changed_profiles WHERE meter_id = 'a'")
    donor = results.value("SELECT cluster FROM clusters WHERE meter_id = 'b' AND year = 2023")
    assert since == donor


def test_readings_that_the_files_mark_as_estimates_are_no_evidence(tmp_path):
    days = hours("2022", "2024", step="D")
    rows = long(panel(days, 2) + 5).assign(quality="A")
    times, meters = rows.index.get_level_values(0), rows.index.get_level_values(1)
    halved = (times.year == 2023) & (times.month >= 9)
    rows.loc[halved, "value"] *= 0.5
    rows.loc[halved & (meters == "m00"), "quality"] = "Estimated"
    results = run_steps(write_study(tmp_path, {"readings": rows}), steps=steps_for("changes"))
    changed = results("FROM changes WHERE method = 'calibrated' AND changed")
    assert changed["meter_id"].tolist() == ["m01"]


def test_a_shift_of_the_region_is_found_in_a_gas_year_whose_meters_changed_resolution(tmp_path):
    readings = panel(hours("2021-10-01", "2023-10-01", step="D"), 12) + 5
    readings.loc["2023-01-16":] *= 0.75
    monthly = readings.loc[:"2022-09-30", ["m00"]].resample("MS").sum()
    readings.loc[:"2022-09-30", "m00"] = np.nan
    tables = {"readings": pd.concat([long(monthly), long(readings)])}
    results = run_steps(
        write_study(tmp_path, tables, year_start_month=10), steps=steps_for("changes")
    )
    assert (
        "Across the region: 25 % less consumption from 2023-01-16 on." in results.notes["changes"]
    )
    rows = results("FROM changes WHERE method = 'calibrated' AND changed").set_index("meter_id")
    assert rows["status"].to_dict() == {"m00": "changed"} | dict.fromkeys(
        readings.columns[1:], "regional"
    )
    assert rows["weeks_compared"]["m00"] == 12
