import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from loadprism.temperature import DegreeDayModel, normal_weather
from loadprism.temperature.normals import monthly_normals
from loadprism.temperature.stations import serving_stations
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid

DAYS = TimeGrid.between("2023-01-01", "2024-01-01", DAY, "UTC")
NORMAL = 13 - 10 * np.cos(2 * np.pi * (np.arange(365) - 15) / 365)
WEATHER = NORMAL + np.random.default_rng(0).normal(0, 3, 365)
DAY_TYPE = (DAYS.weekday - 4).clip(0)


def daily_load(temperature):
    heating, cooling = (14 - temperature).clip(0), (temperature - 20).clip(0)
    return np.array([30, 25, 20])[DAY_TYPE] + 3 * heating + 2 * cooling


def noise(seed, size=365):
    return np.random.default_rng(seed).normal(0, 1, size)


@pytest.mark.parametrize("seed", range(4))
def test_the_fit_is_least_squares_at_the_planted_balance_points(seed):
    load = daily_load(WEATHER) + noise(seed)
    model = DegreeDayModel(special_days=False).fit([load], DAYS, WEATHER)
    design = np.column_stack([np.eye(3)[DAY_TYPE], (14 - WEATHER).clip(0), (WEATHER - 20).clip(0)])
    assert (model.heating_balance_[0], model.cooling_balance_[0]) == (14, 20)
    coefficients = [*model.base_[0], model.heating_slope_[0], model.cooling_slope_[0]]
    np.testing.assert_allclose(coefficients, sm.OLS(load, design).fit().params)


def test_corrected_hours_are_those_of_normal_weather():
    grid = DAYS.with_step(HOUR)
    shape = np.tile(np.arange(1, 25) / 300, 365)
    load = [np.repeat(daily_load(WEATHER), 24) * shape]
    corrected = DegreeDayModel().fit(load, grid, WEATHER).correct(load, grid, WEATHER, NORMAL)
    np.testing.assert_allclose(corrected[0], np.repeat(daily_load(NORMAL), 24) * shape, rtol=1e-6)


def test_an_office_that_heats_less_at_weekends_is_corrected_less_then():
    def office(temperature):
        return np.array([1, 0.2, 0.2])[DAY_TYPE] * (10 + 5 * (14 - temperature).clip(0))

    model = DegreeDayModel().fit([office(WEATHER)], DAYS, WEATHER)
    corrected = model.correct([office(WEATHER)], DAYS, WEATHER, NORMAL)
    np.testing.assert_allclose(corrected[0], office(NORMAL), rtol=1e-6)


def test_a_heavy_load_on_a_mild_day_gains_no_more_than_the_model_adds():
    model = DegreeDayModel().fit([daily_load(WEATHER)], DAYS, WEATHER)
    corrected = model.correct([daily_load(WEATHER) + 200], DAYS, WEATHER, NORMAL)
    np.testing.assert_allclose(corrected[0], daily_load(NORMAL) + 200)


def test_meters_that_are_not_temperature_sensitive_stay_as_they_are():
    load = 20 + noise(1, (200, 365))
    corrected = DegreeDayModel().fit(load, DAYS, WEATHER).correct(load, DAYS, WEATHER, NORMAL)
    assert (corrected == load).all(axis=1).mean() >= 0.95


def test_imputed_days_and_days_without_temperature_are_not_fitted():
    load, weather, measured = daily_load(WEATHER), WEATHER.copy(), np.arange(365) >= 30
    load[:30], weather[100:110] = 1000, np.nan
    model = DegreeDayModel().fit([load], DAYS, weather, [measured])
    assert model.heating_slope_[0] == pytest.approx(3)
    assert (model.correct([load], DAYS, weather, NORMAL)[0, 100:110] == load[100:110]).all()


def test_monthly_readings_are_fitted_on_monthly_degree_days():
    months = pd.Series(8 + 3 * (14 - WEATHER).clip(0)).groupby(DAYS.starts.month).sum()
    model = DegreeDayModel().fit([months], DAYS.with_step(MONTH), WEATHER)
    assert (model.heating_balance_[0], model.heating_slope_[0]) == pytest.approx((14, 3))


def test_normal_weather_has_the_climates_mean_and_spread():
    dates = pd.date_range("2001-01-01", "2020-12-31")
    climate = 13 - 10 * np.cos(2 * np.pi * (dates.day_of_year - 16) / 365.25)
    normal = normal_weather(pd.Series(climate + 3 * noise(2, len(dates)), dates), DAYS)
    np.testing.assert_allclose(normal.mean(axis=1), NORMAL, atol=0.5)
    assert np.median(normal.std(axis=1)) == pytest.approx(3, abs=0.25)


def test_a_station_serves_the_meter_of_its_id_then_those_that_name_it():
    assigned = {"a": "north", "north": "south", "b": "nowhere"}
    assert serving_stations(["a", "north", "b"], {"north", "south"}, assigned) == [
        "north",
        "north",
        None,
    ]
    assert serving_stations(["c"], {"north"}, assigned) == ["north"]


def test_a_months_normal_is_its_mean_over_all_years_if_it_has_ten_days():
    dates = pd.date_range("2021-01-01", periods=5).append(pd.date_range("2022-01-27", periods=14))
    history = pd.Series([1.0] * 5 + [4.0] * 14, dates)  # 10 days of January, and 9 of February
    normals = monthly_normals(history, pd.DatetimeIndex(["2023-01-20", "2023-02-01"]))
    np.testing.assert_array_equal(normals, [2.5, np.nan])
