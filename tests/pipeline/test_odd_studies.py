"""Studies that lack an input, or whose meters are not all hourly."""

import numpy as np
import pandas as pd
import pytest

from loadprism._errors import InputError
from loadprism.warehouse.tables import TABLES
from tests.running import run_steps, steps_for
from tests.studies import hours, long, panel, shapes, write_study

pytestmark = pytest.mark.slow

WEEKS = hours("2023-03-06", "2023-04-17")


def customers(count, **columns):
    ids = pd.Index([f"m{n:02}" for n in range(count)], name="meter_id")
    return pd.DataFrame({"kind": ["home", "office"] * (count // 2), **columns}, ids)


def test_absent_inputs_leave_tables_empty_with_a_reason(tmp_path):
    results = run_steps(write_study(tmp_path, {"readings": panel(WEEKS, 3)}))
    assert results.notes["corrected_readings"].startswith("Readings are not weather-normalised.")
    assert results("SELECT value FROM corrected_readings").equals(
        results("SELECT value FROM clean_readings")
    )
    for table, reason in {
        "temperature_models": "no `temperature` source",
        "clusters": "Too few meters: 3",
        "category_profiles": "no `feeder_readings` source",
        "estimated_readings": "no `customers` source",
        "changes": "no year before",
    }.items():
        assert results.value(f"SELECT count(*) FROM {table}") == 0
        assert reason in results.notes[table]


def test_a_year_with_no_data_empties_every_table_even_one_filled_before(small_copy):
    study = small_copy / "loadprism.yaml"
    study.write_text(study.read_text().replace("    commodity:", "    years: 2022\n    commodity:"))
    results = run_steps(small_copy, years=[2023])
    for table in TABLES:
        assert results.value(f"SELECT count(*) FROM {table.name} WHERE year = 2023") == 0
        assert "`years` do not include 2023" in results.notes[table.name]
    assert results.value("SELECT count(*) FROM clusters WHERE year = 2022") == 16


def test_a_year_before_that_was_not_run_is_named(tmp_path):
    readings = panel(hours("2022-11-01", "2023-02-01"), 2)
    results = run_steps(
        write_study(tmp_path, {"readings": readings}), years=[2023], steps=steps_for("changes")
    )
    assert "Run 2022" in results.notes["changes"]


def test_a_year_of_one_hour_is_kept(tmp_path):
    readings = panel(hours("2022-12-01", "2023-01-01", "UTC"), 8)
    weather = pd.DataFrame({"airport": 5.0}, readings.index)
    feeders = readings.add_prefix("f")
    mix = pd.DataFrame({"a": range(8), "b": 1}, feeders.columns.rename("feeder_id"))
    tables = {"temperature": weather, "feeder_readings": feeders, "feeder_mix": mix}
    results = run_steps(write_study(tmp_path, {"readings": readings, **tables}))
    assert results.value("SELECT count(*) FROM clean_readings WHERE year = 2023") == 8
    assert "No meter can be assessed" in results.notes["changes"]


def test_every_excluded_meter_has_a_reason(tmp_path):
    readings = panel(WEEKS, 3).assign(m00=0.0, m01=np.nan)
    readings.iloc[100:400, 2] = np.nan
    results = run_steps(write_study(tmp_path, {"readings": readings}))
    reasons = results("FROM meter_quality ORDER BY meter_id")["reason"].str.split(":").str[0]
    assert reasons.tolist() == ["dead meter", "no readings", "low coverage"]
    assert "Every meter was excluded" in results.notes["clusters"]


def test_daily_and_monthly_meters_keep_their_resolution_beside_hourly_ones(tmp_path):
    hourly = panel(hours("2023-01-01", "2024-01-01"), 12)
    daily, monthly = hourly.iloc[:, 2:11].resample("D").sum(), hourly[["m11"]].resample("MS").sum()
    readings = pd.concat([long(part) for part in (hourly.iloc[:, :2], daily, monthly)])
    weather = pd.DataFrame({"airport": 10 + 8 * np.cos(np.arange(365) / 58)}, daily.index)
    tables = {"readings": readings, "customers": customers(14), "temperature": weather}
    results = run_steps(write_study(tmp_path, tables))

    stored = results(
        "SELECT count(*) AS n, sum(value) FROM clean_readings GROUP BY meter_id ORDER BY meter_id"
    )
    assert stored["n"].tolist() == [8760] * 2 + [365] * 9 + [12]
    np.testing.assert_allclose(stored.iloc[:, 1], hourly.sum(), rtol=1e-6)
    last_day = results.value("""SELECT max("end") FROM clean_readings WHERE meter_id = 'm11'""")
    assert last_day == pd.Timestamp("2024-01-01", tz="Europe/Paris")
    assert results("SELECT DISTINCT len(curve) FROM weekly_patterns").to_numpy().tolist() == [[7]]
    assert "monthly" in results.value("SELECT reason FROM pattern_quality WHERE meter_id = 'm11'")
    assert results.value("SELECT count(*) FROM estimated_readings") == 2 * 365


def test_flat_and_identical_meters_give_a_reason_or_one_class(tmp_path):
    readings = pd.DataFrame({f"m{n:02}": shapes(WEEKS)["home"] for n in range(7)}).assign(flat=2.0)
    results = run_steps(write_study(tmp_path, {"readings": readings}), steps=steps_for("clusters"))
    assert results(
        "SELECT meter_id, reason FROM pattern_quality WHERE NOT included"
    ).to_numpy().tolist() == [["flat", "its pattern is flat"]]
    assert results("FROM cluster_profiles")["meters"].tolist() == [7]


def test_sampling_weights_set_the_classes_shares(tmp_path):
    tables = {"readings": panel(WEEKS, 12), "customers": customers(12, weight=[1, 3] * 6)}
    results = run_steps(write_study(tmp_path, tables), steps=steps_for("clusters"))
    assert sorted(results("FROM cluster_profiles")["share"]) == [0.25, 0.75]


def test_customers_with_no_attributes_get_the_panels_mean_curve(tmp_path):
    tables = {"readings": panel(WEEKS, 6), "customers": customers(8).assign(kind=None)}
    results = run_steps(write_study(tmp_path, tables), steps=steps_for("estimated_readings"))
    assert results.value("SELECT rule FROM allocation_classes") == "every customer"
    assert results.value("SELECT avg(value) FROM estimated_readings") == pytest.approx(
        3.5, rel=0.01
    )


def test_each_meter_is_normalised_with_its_own_station(tmp_path):
    days = hours("2023-01-01", "2023-04-01", step="D")
    random = np.random.default_rng(0)
    weather = pd.DataFrame(random.normal(5, 4, (len(days), 2)).round(1), days, ["m00", "hill"])
    heating = 10 + 2 * (15 - weather).clip(lower=0)
    readings = pd.DataFrame({"m00": heating["m00"], "m01": heating["hill"], "m02": heating["hill"]})
    tables = {"temperature": weather, "customers": customers(2, station=[None, "hill"])}
    results = run_steps(
        write_study(tmp_path, {"readings": readings, **tables}),
        steps=steps_for("temperature_models"),
    )
    models = results("FROM temperature_models ORDER BY meter_id")
    assert models["heating_slope"].tolist()[:2] == pytest.approx([2, 2], rel=0.01)
    assert "m02: no station" in results.warnings["temperature_models", "has_weather"]


def test_a_customers_file_may_have_nothing_but_stations(tmp_path):
    tables = {
        "readings": panel(WEEKS[:48], 2),
        "customers": customers(2, station="hill")[["station"]],
    }
    results = run_steps(write_study(tmp_path, tables), steps=steps_for("customers"))
    assert results("FROM customers")["station"].tolist() == ["hill", "hill"]


def test_normal_weather_is_frozen_at_the_first_run(tmp_path):
    days = hours("2022-01-01", "2024-01-01", step="D")
    weather = pd.DataFrame({"airport": np.where(days.year == 2022, 5.0, 15.0)}, days)

    def normal(temperature, **region):
        tables = {"readings": panel(days[:365], 2), "temperature": temperature}
        results = run_steps(
            write_study(tmp_path, tables, **region), steps=steps_for("daily_weather")
        )
        return results.value("SELECT avg(normal) FROM daily_weather")

    assert (normal(weather[:365]), normal(weather)) == (5, 5)
    assert normal(weather, normal_years=[2023, 2023]) == 15
    with pytest.raises(InputError, match="normal_years"):
        normal(weather, normal_years=[2001, 2010])


def test_feeders_keep_their_resolution_and_one_with_no_mix_is_named(tmp_path):
    quarters = hours("2023-03-06", "2023-03-20", step="15min")
    mix = pd.DataFrame({"home": [1, 2, 3, 4, 5], "office": 3}, pd.Index(list("abcde"), name="id"))
    feeders = (shapes(quarters) @ mix.T).assign(lost=1.0)
    results = run_steps(
        write_study(tmp_path, {"feeder_readings": feeders, "feeder_mix": mix}),
        steps=steps_for("feeder_fits"),
    )
    assert results.value("SELECT count(*) FROM category_profiles") == 2 * len(quarters)
    assert results.value("SELECT rmse FROM decomposition_scores") < 1e-4
    assert results.warnings["feeder_fits", "all_feeders_used"] == "lost: the mix gives it no energy"


def test_monthly_feeders_are_cleaned_but_not_decomposed(tmp_path):
    feeders = panel(hours("2023-01-01", "2024-01-01"), 6).resample("MS").sum()
    mix = pd.DataFrame({"a": range(6), "b": 1}, feeders.columns.rename("feeder_id"))
    results = run_steps(
        write_study(tmp_path, {"feeder_readings": feeders, "feeder_mix": mix}),
        steps=steps_for("feeder_fits"),
    )
    assert set(results("FROM feeder_fits")["reason"]) == {"monthly readings have no weeks"}


def test_a_half_hour_daylight_saving_shift_loses_no_energy(tmp_path):
    zone = "Australia/Lord_Howe"
    readings = panel(hours("2022-09-01", "2023-01-01", zone, "30min"), 2)
    weather = pd.DataFrame({"airport": 18.0}, readings.index)
    tables = {"readings": readings, "temperature": weather}
    results = run_steps(write_study(tmp_path, tables, timezone=zone))
    total = results.value("SELECT sum(raw_value) FROM clean_readings")
    assert total == pytest.approx(readings.sum(axis=None))


@pytest.mark.parametrize("layout", [long, pd.DataFrame], ids=["long", "wide"])
def test_new_and_vanished_meters_are_listed_as_such(tmp_path, layout):
    readings = panel(hours("2022-01-03", "2022-04-04").append(hours("2023-01-02", "2023-04-03")), 3)
    readings.loc["2022", "m01"] = readings.loc["2023", "m02"] = np.nan
    rows = layout(readings)
    results = run_steps(write_study(tmp_path, {"readings": rows}), steps=steps_for("changes"))
    changes = results("FROM changes ORDER BY meter_id")
    for _, group in changes.groupby(["method", "kind"]):
        assert group["reason"].fillna("").str.split(":").str[0].tolist() == ["", "new", "vanished"]
        assert group["status"].tolist() == ["steady", "new", "vanished"]
        assert group["changed"].isna().tolist() == [False, True, True]


def test_users_text_stays_text_in_sql_and_paths(tmp_path):
    ids = ["x'); DROP TABLE clusters; --", '"{raw_readings}"', "../../up", "=1+1", "é *", "%s"]
    readings = panel(WEEKS, 6).set_axis(ids, axis=1)
    attributes = pd.DataFrame({'it\'s "odd"': list("ababab")}, pd.Index(ids, name="meter_id"))
    folder, name = tmp_path / "it's [a] {study}*", "../x'y=*"
    results = run_steps(
        write_study(folder, {"readings": readings, "customers": attributes}, name=name)
    )
    stored = results(
        "SELECT region, meter_id FROM allocations JOIN clusters USING (region, meter_id)"
    )
    assert (set(stored["region"]), set(stored["meter_id"])) == ({name}, set(ids))
    assert len(list((results.warehouse / "tables" / "clusters").glob("*/2023.parquet"))) == 1
