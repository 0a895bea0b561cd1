"""Every registered weather method through the common interface, and what is built on it."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from loadprism.study.temperature import TemperatureSettings
from loadprism.temperature.design import DesignWeather
from loadprism.temperature.methods import WEATHER_METHODS, method_or_fallback, weather_method
from loadprism.temperature.normalisation import (
    NO_NORMAL_WEATHER,
    NOT_SENSITIVE,
    TOO_FEW_DAYS,
    fitted_values,
    normalise_for_weather,
)
from loadprism.temperature.stations import StationWeather
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid

HOURS = TimeGrid.between("2023-01-01", "2023-03-01", HOUR, "UTC")
DAYS = HOURS.with_step(DAY)
DAILY = np.random.default_rng(0).uniform(-5, 20, len(DAYS))
NORMAL, BALANCE = 5.0, 15.0
IDS = pd.Index(["heated", "flat", "unmeasured"])
each_method = pytest.mark.parametrize("name", WEATHER_METHODS)
# `seasonal_percent` draws a straight line through the balance point.
TOLERANCE = 0.1


def heated(temperature):
    """The load in kW."""
    return 20 + np.clip(BALANCE - temperature, 0, None)


def station(normal=NORMAL, spacing=HOUR, daily=DAILY):
    days = pd.DataFrame(
        {
            "day": DAYS.starts.tz_localize(None),
            "temperature": daily,
            "normal": normal,
            "normal_smoothed": [np.full(80, normal)] * len(DAYS),
            "normal_month": normal,
            "days_before": None,
        }
    )
    starts = HOURS.with_step(spacing).starts
    values = np.repeat(daily, DAY // spacing)
    readings = pd.DataFrame(
        {"start": starts, "end": starts + pd.Timedelta(seconds=spacing), "value": values}
    )
    return StationWeather(days, readings.dropna())


LOAD = np.repeat([heated(DAILY), np.full(len(DAYS), 3), heated(DAILY)], 24, axis=1)


def normalise(name, weather):
    """The normalised load, and the models as the table holds them."""
    method = weather_method(name)
    measured = np.repeat([[True], [True], [False]], len(HOURS), axis=1)
    model = TemperatureSettings(method=name).build(method.estimator)
    normalised, columns = normalise_for_weather(method, model, LOAD, HOURS, measured, weather)
    models = pd.DataFrame({key: list(column) for key, column in columns.items()}, IDS)
    return normalised, models.assign(method=name, station="airport")


@each_method
def test_a_method_normalises_the_planted_load_and_says_why_it_leaves_the_others(name):
    normalised, models = normalise(name, station())
    target = heated(BALANCE if weather_method(name).removes_weather else NORMAL)
    assert np.median(normalised[0]) == pytest.approx(target, rel=TOLERANCE)
    assert normalised[0].std() < 0.3 * LOAD[0].std()
    assert (normalised[1:] == LOAD[1:]).all()
    assert models["corrected"].tolist() == [True, False, False]
    assert models["reason"].tolist()[1:] == [NOT_SENSITIVE, TOO_FEW_DAYS]


@each_method
def test_stored_models_predict_the_actual_weather(name):
    fitted = fitted_values(normalise(name, station())[1], LOAD, HOURS, station())
    assert np.abs(fitted[0] / LOAD[0] - 1).mean() < TOLERANCE
    assert (fitted[1:] == LOAD[1:]).all()


@each_method
def test_a_design_temperature_adds_the_planted_heating(name):
    design = DesignWeather(-5, normalise(name, station())[1], {"airport": station()})
    added = design.added_power(IDS, DAYS)
    assert added[0].mean() == pytest.approx((heated(-5) - heated(DAILY)).mean(), rel=TOLERANCE)
    assert (added[1] == 0).all()
    assert np.isnan(added[2]).all()


@each_method
def test_with_no_normal_weather_only_a_method_that_needs_none_changes_the_load(name):
    normalised, models = normalise(name, station(normal=np.nan))
    if weather_method(name).removes_weather:
        assert models["corrected"]["heated"]
    else:
        assert models["reason"]["heated"] == NO_NORMAL_WEATHER
        assert (normalised == LOAD).all()


def test_an_unknown_method_is_an_error_in_the_library_and_in_a_study():
    with pytest.raises(ValueError, match="no weather method `spline`"):
        weather_method("spline")
    for key in ("method", "feeder_method"):
        with pytest.raises(ValidationError, match="seasonal_percent"):
            TemperatureSettings(**{key: "spline"})


def test_the_significance_level_reaches_its_estimator():
    estimator = weather_method("seasonal_percent").estimator
    assert TemperatureSettings(significance=0.2).build(estimator).significance == 0.2


@pytest.mark.parametrize(
    ("name", "resolution", "spacing", "used", "reason"),
    [
        ("hourly_threshold", HOUR, HOUR, "hourly_threshold", None),
        ("hourly_threshold", DAY, HOUR, "degree_day", "the readings are coarser than hourly"),
        ("hourly_threshold", HOUR, DAY, "degree_day", "the temperatures are over 6 hours apart"),
        ("seasonal_percent", DAY, DAY, "seasonal_percent", None),
        ("seasonal_percent", MONTH, DAY, "degree_day", "the readings are monthly"),
        ("degree_day", MONTH, DAY, "degree_day", None),
    ],
)
def test_data_that_are_too_coarse_fall_back_to_degree_days(name, resolution, spacing, used, reason):
    method, why = method_or_fallback(weather_method(name), resolution, station(spacing=spacing))
    assert (method.name, why) == (used, reason)


def test_a_day_with_no_temperature_is_imputed_with_its_normal():
    weather = station(daily=np.where(np.arange(len(DAYS)) == 3, np.nan, DAILY))
    observed, filled = weather.intervals(HOURS)
    assert np.isnan(observed[72:96]).all()
    assert (filled[72:96] == NORMAL).all()
    assert weather.days(HOURS).filled[2:4].tolist() == [DAILY[2], NORMAL]


@pytest.mark.parametrize(("temperature", "sign", "is_far"), [(-8, 1, False), (40, -1, True)])
def test_the_design_days_are_the_coldest_or_warmest_fortnight(temperature, sign, is_far):
    models = pd.DataFrame({"cv_rmse": [0.1], "station": "airport"}, ["f"])
    design = DesignWeather(temperature, models, {"airport": station()})
    observed = design.observed_days(DAYS, "f")
    marked = np.flatnonzero(design.design_intervals(DAYS, observed))
    assert set(marked) == set(np.argsort(sign * DAILY)[:14])
    assert design.is_far_from(observed) == is_far


def test_a_new_area_has_the_mean_weather_of_all_feeders():
    models = pd.DataFrame({"cv_rmse": 0.1, "station": ["low", "low", "high"]}, list("abc"))
    design = DesignWeather(0, models, {"low": station(), "high": station(daily=DAILY - 3)})
    np.testing.assert_allclose(design.observed_days(DAYS, None), DAILY - 1)
    np.testing.assert_allclose(design.observed_days(DAYS, "c"), DAILY - 3)
