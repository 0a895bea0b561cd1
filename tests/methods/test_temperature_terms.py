"""The degree-day model's inertia, season and special days, and what it predicts and stores."""

from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from loadprism.temperature import DegreeDayModel, normal_weather
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid

HOLIDAYS = {date(2023, month, 3) for month in (1, 2, 3, 4, 5, 7, 8, 10, 11)}  # all on weekdays
DAYS = TimeGrid.between("2023-01-01", "2024-01-01", DAY, "Europe/Paris", HOLIDAYS)
PLAIN = {"inertia": False, "season": False, "special_days": False}
LENGTH = DAYS.seconds / DAY


def climate(dates, warmest=200):
    return 11 + 8 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - warmest) / 365.25)


def weather(dates, seed=0, warmest=200):
    shocks = np.random.default_rng(seed).normal(0, 3, len(dates))
    return pd.Series(climate(dates, warmest) + lfilter([1], [1, -0.6], shocks), dates)


def heated(temperature, inertia=0.0, balance=15):
    effective = pd.Series(temperature).ewm(alpha=1 - inertia).mean()
    return 10 + 4 * (balance - effective).clip(lower=0)


HISTORY = weather(pd.date_range("2012-01-01", "2023-12-31"))
WEATHER, BEFORE = HISTORY["2023"].to_numpy(), HISTORY["2022"].to_numpy()


def fit(load, temperature=WEATHER, **terms):
    return DegreeDayModel(**terms).fit(np.atleast_2d(load) * LENGTH, DAYS, temperature)


def noise(seed, size=365):
    return np.random.default_rng([7, seed]).normal(0, 1, size)


def brute_force_search(load, temperature, measured, design):
    """Find the balance points by trying every pair; `design` turns daily columns into periods."""
    points, count, best = range(0, 26), measured.sum(), (np.inf,)
    for pair in product([None, *points], repeat=2):
        terms = [
            (sign * (temperature - point)).clip(0)
            for sign, point in zip((-1, 1), pair, strict=True)
            if point is not None
        ]
        if len(terms) == 2 and pair[0] > pair[1]:
            continue
        columns, measured_days = design(terms)
        if any((term[measured_days] > 0).sum() < 10 for term in terms):
            continue
        slopes = np.linalg.lstsq(columns[measured], load[measured])[0]
        error = ((load - columns @ slopes)[measured] ** 2).sum()
        bic = count * np.log(error) + 2 * len(terms) * np.log(count)
        if (slopes[: len(terms)] > 0).all() and bic < best[0]:
            best = (bic, np.array(pair, dtype=float), slopes[: len(terms)])
    return best[1:]


@pytest.mark.parametrize(
    ("seed", "step", "heating_slope", "cooling_slope"),
    [(0, DAY, 3, 4), (1, DAY, 0, 4), (2, DAY, 3, 0), (3, MONTH, 3, 4), (4, MONTH, 3, 4)],
)
def test_the_search_equals_brute_force(seed, step, heating_slope, cooling_slope):
    random, grid = np.random.default_rng(seed), DAYS.with_step(step)
    heating, cooling = random.uniform(8, 14), random.uniform(14, 18)
    load = 30 + heating_slope * (heating - WEATHER).clip(0) + 2 * noise(seed)
    load += cooling_slope * (WEATHER - cooling).clip(0)
    period = grid.locate(DAYS.edges[:-1])
    measured = random.random(len(grid)) > (0.2 if step == DAY else 0)
    day_types = np.eye(3)[np.where(DAYS.is_holiday, 2, (DAYS.weekday - 4).clip(0))]

    def design(terms):
        columns = np.column_stack([*terms, day_types if step == DAY else np.ones(365)])
        return pd.DataFrame(columns).groupby(period).mean().to_numpy(), measured[period]

    load = pd.Series(load).groupby(period).mean().to_numpy()
    model = DegreeDayModel(**PLAIN).fit([load * grid.seconds / DAY], grid, WEATHER, [measured])
    points, slopes = brute_force_search(load, WEATHER, measured, design)
    np.testing.assert_array_equal([*model.heating_balance_, *model.cooling_balance_], points)
    fitted_slopes = np.array([*model.heating_slope_, *model.cooling_slope_])
    np.testing.assert_allclose(fitted_slopes[fitted_slopes > 0], slopes)


@pytest.mark.parametrize("inertia", [0, 0.3, 0.5, 0.7])
def test_planted_inertia_is_found_and_reaches_back_before_the_first_day(inertia):
    load = heated(HISTORY, inertia)["2023"].to_numpy() * LENGTH
    model = DegreeDayModel().fit([load], DAYS, WEATHER, before=BEFORE)
    assert (model.inertia_[0], model.season_weight_[0]) == (inertia, 0)
    assert model.heating_balance_[0] == 15
    np.testing.assert_allclose(model.predict(DAYS, WEATHER, BEFORE)[0], load, atol=0.5)


@pytest.mark.parametrize("warmest", [200, 20], ids=["north", "south"])
def test_the_season_is_found_in_both_hemispheres(warmest):
    temperature = weather(DAYS.starts, 1, warmest).to_numpy()
    model = fit(heated(0.6 * temperature + 0.4 * climate(DAYS.starts, warmest)), temperature)
    assert model.season_weight_[0] == 0.4
    assert model.season_wave_[0, 2] == pytest.approx(warmest, abs=8)


@pytest.mark.parametrize(("warmest", "first", "last"), [(200, 135, 270), (20, 320, 90)])
def test_heating_that_is_off_in_summer_is_not_corrected_then(warmest, first, last):
    temperature = weather(DAYS.starts, 1, warmest).to_numpy()
    since = (DAYS.starts.day_of_year.to_numpy() - first) % 365
    load = np.where(since <= (last - first) % 365, 10, heated(temperature, balance=20))
    model = fit(load + 0.5 * noise(0), temperature)
    np.testing.assert_allclose(model.summer_pause_[0], [first, last], atol=5)
    colder = model.correct([load], DAYS, temperature, temperature - 8)[0]
    midsummer = (since > 20) & (since < 110)
    assert (colder[midsummer] == load[midsummer]).all()


def test_special_days_fit_an_office_that_works_on_holidays_and_closes_at_the_years_end():
    closed = (DAYS.weekday >= 5) | (DAYS.starts >= "2023-12-24")
    truth = heated(WEATHER).to_numpy() * np.where(closed, 0.3, 1)
    special = DAYS.is_holiday | (DAYS.starts >= "2023-12-24")

    def error(special_days):
        model = fit(truth + noise(0), special_days=special_days)
        return np.abs(model.predict(DAYS, WEATHER)[0] - truth)[special].mean()

    assert error(special_days=True) < 0.25 * error(special_days=False)


def test_noise_seldom_adds_a_term():
    model = fit(heated(WEATHER).to_numpy() + noise(0, (300, 365)))
    has_term = [
        model.inertia_ > 0,
        model.season_weight_ > 0,
        model.cooling_slope_ > 0,
        np.isfinite(model.summer_pause_[:, 0]),
        model.special_base_.any(axis=1),
    ]
    assert np.any(has_term, axis=0).mean() < 0.05


@pytest.mark.parametrize("smoothed_normal", [True, False])
def test_years_corrected_to_their_own_normal_keep_their_total(smoothed_normal):
    load, total = heated(HISTORY, 0.7, balance=10) - 9, 0
    for year in range(2012, 2024):
        days = TimeGrid.between(str(year), str(year + 1), DAY, "UTC")
        values, before = [load[str(year)]], HISTORY[: f"{year - 1}-12-31"]
        model = DegreeDayModel().fit(values, days, HISTORY[str(year)], before=before)
        normal = normal_weather(HISTORY, days, inertia=smoothed_normal)
        total += model.correct(values, days, HISTORY[str(year)], normal, before).sum()
    # The spread of unsmoothed days would add over a tenth.
    assert total == pytest.approx(load.sum(), rel=0.015)


def test_a_normal_of_one_temperature_a_day_is_smoothed_as_the_weather_is():
    load, normal = heated(WEATHER, 0.5).to_numpy(), HISTORY["2021"].to_numpy()
    corrected = fit(load).correct([load * LENGTH], DAYS, WEATHER, normal)[0]
    np.testing.assert_allclose(corrected, heated(normal, 0.5) * LENGTH, rtol=0.01)


def test_another_year_is_predicted_by_hour_day_and_month():
    shape = np.arange(1, 25) / 300
    grids = [TimeGrid.between(str(y), str(y + 1), HOUR, "UTC") for y in (2021, 2022)]
    first, second = (np.outer(heated(HISTORY[y], 0.3), shape).ravel() for y in ("2021", "2022"))
    model = DegreeDayModel().fit([first], grids[0], HISTORY["2021"])
    for step, rule in {HOUR: "h", DAY: "D", MONTH: "MS"}.items():
        predicted = model.predict(grids[1].with_step(step), HISTORY["2022"])[0]
        truth = pd.Series(second, grids[1].starts).resample(rule).sum()
        np.testing.assert_allclose(predicted, truth, rtol=1e-3)


def test_scores_follow_their_definitions():
    load = np.minimum(heated(WEATHER), 50).to_numpy() + noise(0)  # a boiler at its limit
    model = fit(load)
    errors = (load - model.predict(DAYS, WEATHER)[0] / LENGTH) / load.mean()
    by_warmth = errors[WEATHER.argsort()]
    scores = [model.cv_rmse_, model.nmbe_, model.nmbe_cold_, model.nmbe_warm_]
    expected = [np.sqrt(np.mean(errors**2)), 0, by_warmth[:37].mean(), by_warmth[-37:].mean()]
    np.testing.assert_allclose(np.ravel(scores), expected, atol=1e-9)
    assert model.nmbe_cold_[0] < -0.05
