"""The temperature stage through the warehouse: its methods, fallbacks and stable results."""

import re

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from assets_defs.stages import STEPS
from loadprism._errors import InputError
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from loadprism.study.temperature import TemperatureSettings
from loadprism.temperature import DegreeDayModel, HourlyThresholdModel, SeasonalPercentModel
from loadprism.timegrid import DAY, HOUR, TimeGrid
from loadprism.warehouse.tables.loads import FEEDERS, METERS
from tests.running import run_steps, steps_for
from tests.studies import ZONE, hours, write_study

DAYS = hours("2021-01-01", "2024-01-01", step="D")
WEATHER = pd.Series(
    11 - 8 * np.cos(DAYS.day_of_year / 58) + np.random.default_rng(0).normal(0, 4, len(DAYS)), DAYS
).round(1)
WEATHER["2021-12-29":"2021-12-31"] = WEATHER["2022-12-29":"2022-12-31"] = -10
SLOW_HOUSE = 10 + 4 * (15 - WEATHER.ewm(alpha=0.5).mean()).clip(lower=0)
SPRING = hours("2023-01-02", "2023-03-20")
HOURLY = WEATHER.reindex(SPRING, method="ffill") + 8 - 2 * np.cos(SPRING.hour / 3.8)


def run(folder, tables, years=None, settings=None):
    """Run only the steps that weather normalisation needs."""
    write_study(folder, tables, {"temperature": settings or {}})
    wanted = [loads.models.name for loads in (METERS, FEEDERS) if loads.source in tables]
    results = run_steps(folder, years, steps_for(*wanted))
    results.warnings = {check: text for (_, check), text in results.warnings.items()}
    return results


def house(first, last, weather=WEATHER, **stations):
    temperature = pd.DataFrame({"airport": weather[first:last], **stations}).rename_axis("time")
    customers = pd.DataFrame({"meter_id": ["house"], "station": "airport", "rooms": 4}).set_index(
        "meter_id"
    )
    readings = SLOW_HOUSE[first:last].round(3).to_frame("house")
    return {"readings": readings, "temperature": temperature, "customers": customers}


def test_new_years_and_stations_change_no_old_result(tmp_path):
    query = "FROM corrected_readings JOIN temperature_models USING (year) WHERE year = 2022"
    first = run(tmp_path, house("2022", "2022"))(f"{query} ORDER BY start")
    grown = run(tmp_path, house("2021", "2023", hill=WEATHER - 3), years=[2022, 2023])
    pd.testing.assert_frame_equal(grown(f"{query} ORDER BY start"), first, check_exact=True)
    assert grown.warnings == {}

    # Both years are in the same normal weather, and the new one feels the frost before it.
    totals = grown("SELECT sum(value) FROM corrected_readings GROUP BY year").to_numpy().ravel()
    assert totals[0] == pytest.approx(totals[1], rel=0.005)
    assert SLOW_HOUSE["2022"].sum() != pytest.approx(SLOW_HOUSE["2023"].sum(), rel=0.01)
    starts = grown("SELECT value FROM corrected_readings WHERE year = 2023 ORDER BY start LIMIT 4")
    assert starts["value"][0] == pytest.approx(starts["value"][3], rel=0.05)
    model = DegreeDayModel.from_columns(grown("FROM temperature_models WHERE year = 2023"))
    days = grown("FROM daily_weather WHERE year = 2023 AND station = 'airport' ORDER BY day")
    grid = TimeGrid.between("2023", "2024", DAY, ZONE)
    predicted = model.predict(grid, days["temperature"], days["days_before"][0])[0]
    np.testing.assert_allclose(predicted[:60], SLOW_HOUSE["2023"][:60], rtol=0.01)


def test_new_days_within_the_normal_years_are_reported(tmp_path):
    with_gap = WEATHER.mask((DAYS >= "2022-03-01") & (DAYS < "2022-03-10"))
    assert run(tmp_path, house("2022", "2022", with_gap)).warnings == {}
    results = run(tmp_path, house("2022", "2023"), years=[2023])
    assert results.warnings == {"same_normal": "airport has changed since the last run of 2022"}

    (path,) = results.warehouse.glob("tables/daily_weather/*/2023.parquet")
    pq.write_table(pq.read_table(path).drop_columns("days_before"), path)
    (step,) = (step for step in STEPS if step.name == "correct_meters")
    with pytest.raises(InputError, match="older release"):
        step.run(RegionInputs(load_study(tmp_path), "town"), 2023)


def test_feeders_lose_their_heating_at_their_resolution_also_in_a_gap_of_the_weather(tmp_path):
    times = hours("2023-01-02", "2023-03-20", step="10min")
    middles = HOURLY.set_axis(SPRING + pd.Timedelta("25min")).resample("5min").interpolate()
    temperature = middles.reindex(times, method="nearest")
    heating, mild = 0.5 * (12 - temperature).clip(lower=0), 20.0 + times.hour.to_numpy()
    weather = HOURLY.to_frame("airport").drop(SPRING[200:212])
    feeders = (mild + heating).round(3).to_frame("f")
    tables = {"feeder_readings": feeders, "readings": feeders, "temperature": weather}
    results = run(tmp_path, tables, settings={"method": "seasonal_percent"})

    residual = results("SELECT value FROM corrected_feeder_readings ORDER BY start")["value"] - mild
    assert residual.abs().median() < 0.02
    assert residual[1200:1272].abs().mean() < 0.3 * heating[1200:1272].mean()
    model = HourlyThresholdModel.from_columns(results("FROM feeder_temperature_models"))
    grid = TimeGrid.between(SPRING[0], "2023-03-20", 600, ZONE)
    assert np.abs(model.predict(grid, temperature)[0] - feeders["f"]).mean() < 0.05

    model = SeasonalPercentModel.from_columns(results("FROM temperature_models"))
    assert model.sensitivity_[0, 0] < 0
    predicted = model.predict(grid.with_step(HOUR), HOURLY.resample("D").mean())[0]
    np.testing.assert_allclose(predicted, feeders["f"].resample("h").sum(), rtol=0.2)


def test_gas_feeders_keep_their_heating_unless_the_study_says_otherwise():
    assert TemperatureSettings().for_feeders("gas") == "degree_day"
    chosen = TemperatureSettings(feeder_method="hourly_threshold")
    assert chosen.for_feeders("gas") == "hourly_threshold"


def test_coarse_data_fall_back_to_degree_days_and_say_so(tmp_path):
    daily = 10 + (15 - WEATHER["2023"]).clip(lower=0).round(1)
    hourly = daily.reindex(hours("2023-01-01", "2024-01-01"), method="ffill")
    feeders = pd.concat({"daily": daily, "hourly": hourly}, names=["feeder_id"]).swaplevel()
    tables = {
        "readings": daily.resample("MS").sum().round(1).to_frame("monthly"),
        "feeder_readings": feeders.to_frame("value"),
        "temperature": WEATHER["2023"].to_frame("airport"),
    }
    results = run(tmp_path, tables, settings={"method": "seasonal_percent"})
    for table, name, method, reason in [
        (METERS.models, "monthly", "seasonal_percent", "the readings are monthly"),
        (FEEDERS.models, "daily", "hourly_threshold", "the readings are coarser than hourly"),
        (FEEDERS.models, "hourly", "hourly_threshold", "the temperatures are over 6 hours apart"),
    ]:
        (row,) = results(f"FROM {table.name} WHERE {table.key[0]} = '{name}'").itertuples()
        assert (row.method, row.fallback, row.heating_balance) == ("degree_day", reason, 15)
        assert re.search(f"replaced `{method}` for 1 [a-z]+: {reason}", results.notes[table.name])
