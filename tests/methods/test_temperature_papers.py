"""Gerossier's hourly thresholds and Chen's seasonal percents, and what all three models share."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import linregress
from sklearn.base import clone

from loadprism.temperature import DegreeDayModel, HourlyThresholdModel, SeasonalPercentModel
from loadprism.temperature.normals import interval_means
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid

HOURS = TimeGrid.between("2023-01-01", "2024-01-01", HOUR, "Europe/Paris")
DAYS = HOURS.with_step(DAY)
DAY_OF_HOUR = HOURS.day - HOURS.day[0]
NORMAL = 14 - 10 * np.cos(2 * np.pi * (np.arange(365) - 15) / 365)
DAILY = NORMAL + np.random.default_rng(0).normal(0, 3, 365)
HOURLY = DAILY[DAY_OF_HOUR] - 3 * np.cos(2 * np.pi * HOURS.day_slot / 24)
SLOPES, THRESHOLDS = 1 + np.arange(24) / 10, 10 + np.arange(24) // 6
MODELS = [DegreeDayModel(), HourlyThresholdModel(), SeasonalPercentModel()]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


def feeder(grid, temperature):
    """A feeder's load in mild weather, and its load with heating and cooling."""
    hour = grid.starts.hour.to_numpy()
    mild = 50 + hour + np.where(grid.weekday < 5, 10.0, 0)
    response = SLOPES[hour] * (THRESHOLDS[hour] - temperature).clip(0)
    response += 2 * (temperature - 20).clip(0)
    return mild * grid.step / HOUR, (mild + response) * grid.step / HOUR


def noise(seed, size):
    return np.random.default_rng([3, seed]).normal(0, 1, size)


def test_each_hour_is_least_squares_at_its_planted_thresholds():
    load = feeder(HOURS, HOURLY)[1] + 0.3 * noise(0, 8760)
    model = HourlyThresholdModel().fit([load], HOURS, HOURLY)
    assert (model.heating_threshold_[0] == THRESHOLDS).all()
    assert (model.cooling_threshold_ == 20).all()
    for hour in (0, 9, 23):
        in_hour = HOURS.day_slot == hour
        degrees = [(THRESHOLDS[hour] - HOURLY).clip(0), (HOURLY - 20).clip(0)]
        design = np.column_stack([*degrees, np.eye(7)[HOURS.weekday]])
        slopes = model.heating_slope_[0, hour], model.cooling_slope_[0, hour]
        np.testing.assert_allclose(
            [*slopes, *model.level_[0, hour::24]],
            sm.OLS(load[in_hour], design[in_hour]).fit().params,
        )


@pytest.mark.parametrize("resolution", [600, HOUR])
def test_heating_and_cooling_are_taken_out_at_the_feeders_resolution(resolution):
    grid, temperature = HOURS.with_step(resolution), np.repeat(HOURLY, HOUR // resolution)
    mild, load = feeder(grid, temperature)
    measured = np.arange(len(grid)) >= len(grid) // 12
    model = HourlyThresholdModel().fit([np.where(measured, load, 0)], grid, temperature, [measured])
    np.testing.assert_allclose(model.correct([load], grid, temperature)[0], mild, rtol=1e-3)
    colder = feeder(grid, temperature - 5)[1]
    np.testing.assert_allclose(model.predict(grid, temperature - 5)[0], colder, rtol=1e-3)
    assert model.to_columns()["heating_slope"][0] == pytest.approx(SLOPES.sum(), rel=1e-3)


def test_a_threshold_lies_within_the_temperatures_that_were_seen():
    winter = TimeGrid.between("2023-01-01", "2023-03-01", HOUR, "Europe/Paris")
    temperature = HOURLY[: len(winter)]
    model = HourlyThresholdModel().fit([100 - 3 * temperature], winter, temperature)
    tenth_warmest = np.sort(temperature.reshape(-1, 24), axis=0)[-10]
    assert (model.heating_threshold_[0] < tenth_warmest).all()


def test_hourly_temperatures_are_joined_by_lines_over_six_hours_at_most():
    start = HOURS.edges[[0, 1, 8, 16]]
    grid = TimeGrid.between("2023-01-01", "2023-01-01 18:00", 1800, "Europe/Paris")
    temperatures = interval_means(start, start + HOUR, np.array([0.0, 4, 18, 9]), grid)
    assert temperatures[:5].tolist() == [0, 1, 3, 4.5, 5.5]
    assert np.flatnonzero(np.isnan(temperatures)).tolist() == [*range(18, 32), 34, 35]
    fine = HOURS.edges[0] + 600 * np.arange(6)
    assert interval_means(fine, fine + 600, np.array([0.0, 0, 0, 0, 0, 12]), HOURS)[0] == 2


def seasonal_load(seed):
    share = np.array([-0.03, -0.01, 0.02, 0])[DAYS.starts.month % 12 // 3]
    return 40 * (1 + share * (DAILY - NORMAL)) + noise(seed, 365)


@pytest.mark.parametrize("seed", range(3))
def test_each_season_is_a_regression_with_its_t_test(seed):
    load = seasonal_load(seed)
    model = SeasonalPercentModel().fit([load * DAYS.seconds / DAY], DAYS, DAILY)
    days = pd.DataFrame({"load": load, "mean": DAILY})
    similar = days.groupby([DAYS.starts.month, (DAYS.weekday - 4).clip(0)]).transform("mean")
    x, y = days["mean"] - similar["mean"], days["load"] / similar["load"] - 1
    for index, months in enumerate([(12, 1, 2), (3, 4, 5), (6, 7, 8), (9, 10, 11)]):
        in_season = DAYS.starts.month.isin(months)
        line = linregress(x[in_season], y[in_season])
        sensitivity = line.slope if line.pvalue < 0.05 else 0
        assert model.p_value_[0, index] == pytest.approx(line.pvalue, rel=1e-6, abs=0)
        assert model.sensitivity_[0, index] == pytest.approx(sensitivity)


def test_each_hour_is_divided_as_in_chens_equation_but_at_most_doubled():
    load = seasonal_load(0)[DAY_OF_HOUR] / 24
    model = SeasonalPercentModel().fit([load], HOURS, DAILY)
    temperature = np.where(np.arange(365) == 3, 60, DAILY)
    corrected = model.correct([load], HOURS, temperature, NORMAL)[0]
    january = 1 + model.sensitivity_[0, 0] * (DAILY[0] - NORMAL[:31].mean())
    np.testing.assert_allclose(corrected[:24], load[:24] / january)
    np.testing.assert_allclose(corrected[72:96], 2 * load[72:96])


def temperature_for(model, grid=HOURS):
    hourly = isinstance(model, HourlyThresholdModel)
    return HOURLY[: len(grid)] if hourly else DAILY[: len(grid.with_step(DAY))]


def fit_and_correct(model, values, grid=HOURS, temperature=None):
    temperature = temperature_for(model, grid) if temperature is None else temperature
    model = clone(model).fit(values, grid, temperature)
    normal = [] if isinstance(model, HourlyThresholdModel) else [NORMAL[: len(temperature)]]
    return model, model.correct(values, grid, temperature, *normal)


def panel(seed):
    random = np.random.default_rng(seed)
    slopes = random.uniform(0.02, 0.2, (3, 1))
    return random.gamma(20, 1, (3, 8760)) * (1 + slopes * (random.uniform(8, 18) - HOURLY).clip(0))


@each_model
@pytest.mark.parametrize("seed", range(2))
def test_the_unit_and_the_other_meters_do_not_matter_and_input_is_untouched(model, seed):
    values = panel(seed)
    fitted, corrected = fit_and_correct(model, values)
    assert fitted.responds_.all()
    assert (values == panel(seed)).all()
    assert corrected.min() >= 0
    np.testing.assert_allclose(fit_and_correct(model, values[1:2] / 1e4)[1] * 1e4, corrected[1:2])


@each_model
def test_stored_columns_predict_as_the_model_does(model):
    fitted, temperature = fit_and_correct(model, panel(0))[0], temperature_for(model) - 2
    rows = pd.DataFrame({name: list(column) for name, column in fitted.to_columns().items()})
    rebuilt = type(model).from_columns(rows)
    assert (rebuilt.predict(HOURS, temperature) == fitted.predict(HOURS, temperature)).all()
    with pytest.raises(ValueError, match="Select those whose `method`"):
        type(model).from_columns(rows.assign(method="other"))


@each_model
def test_flat_empty_and_idle_meters_stay_exactly_as_they_are(model):
    weekly = np.where(HOURS.weekday < 5, 0.8, 0.1)
    values = np.array([np.zeros(8760), np.full(8760, 0.1), weekly], dtype=np.float32)
    fitted, corrected = fit_and_correct(model, values)
    assert (fitted.has_data_ & ~fitted.responds_).all()
    assert corrected.dtype == np.float32
    assert (corrected == values).all()


@pytest.mark.parametrize(("model", "share"), [*zip(MODELS, [0.05, 0.05, 0.35], strict=True)])
def test_few_meters_are_temperature_sensitive_by_chance(model, share):
    # Four tests at 5 % give about a fifth, which is Chen's method as published.
    assert fit_and_correct(model, 10 + noise(0, (60, 8760)))[0].responds_.mean() <= share


@each_model
@pytest.mark.parametrize(("hours", "factor"), [(1, 1), (27 * 24, 1), (60 * 24, np.nan)])
def test_too_few_days_with_a_temperature_give_no_model(model, hours, factor):
    grid = TimeGrid(HOURS.edges[: hours + 1], HOUR, HOURS.timezone)
    values = panel(0)[:, :hours]
    fitted, corrected = fit_and_correct(model, values, grid, factor * temperature_for(model, grid))
    assert not fitted.has_data_.any()
    assert (corrected == values).all()


@each_model
def test_bad_input_is_named(model):
    temperature = temperature_for(model)
    with pytest.raises(ValueError, match="for each of the grid's"):
        clone(model).fit(panel(0), HOURS, temperature[1:])
    with pytest.raises(ValueError, match="in °C"):
        clone(model).fit(panel(0), HOURS, temperature + 273)


@pytest.mark.parametrize(("model", "step"), [(MODELS[1], DAY), (MODELS[2], MONTH)])
def test_readings_that_are_too_coarse_are_refused(model, step):
    grid = HOURS.with_step(step)
    with pytest.raises(ValueError, match="Use DegreeDayModel"):
        clone(model).fit(np.ones((1, len(grid))), grid, DAILY)
