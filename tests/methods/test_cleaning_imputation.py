"""Imputed values against the true values that were hidden."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_generate_sample

from loadprism.cleaning import Cleaner, Fault, Flag
from loadprism.cleaning.autoregression import interpolate_residuals
from loadprism.cleaning.imputation import IMPUTATION_METHODS
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid
from tests.methods.test_cleaning import GRID, OFFICE, office_with, readings
from tests.studies import ZONE

GAP = slice(1000, 1100)


def panel(values, grid=GRID):
    return pd.concat(readings(row, grid).assign(meter_id=n) for n, row in enumerate(values))


def town(meters):
    """Offices that all respond to the same weather, which changes from day to day."""
    random = np.random.default_rng(0)
    weather = random.uniform(0, 1, 100)[GRID.day - GRID.day[0]]
    noise = random.normal(0, 0.03, (meters, len(GRID)))
    return (OFFICE + weather + noise) * random.uniform(1, 100, (meters, 1))


def error_in_gap(truth, meters_with_gap, **settings):
    """The first meter's relative RMSE and flags in a gap that is cut into `meters_with_gap`."""
    values = truth.copy()
    values[meters_with_gap, GAP] = np.nan
    cleaned = Cleaner(**settings).clean(panel(values), GRID)
    errors = (cleaned.values - truth)[0, GAP] / truth[0].mean()
    return np.sqrt(np.mean(errors**2)), set(cleaned.flags[0, GAP])


def with_long_reading(rows, first, stop, total=None):
    """Replace the rows from `first` up to `stop` with one long reading."""
    total = rows.loc[first : stop - 1, "value"].sum() if total is None else total
    rows = rows.copy()
    rows.loc[first, ["end", "value"]] = rows["end"][stop - 1], total
    return rows.drop(range(first + 1, stop))


@pytest.mark.parametrize("meters", [2, 10, 140])
def test_peers_capture_weather_that_like_days_miss(meters):
    error, flags = error_in_gap(town(meters), 0)
    assert error < 0.3 * error_in_gap(town(meters)[:1], 0, method="like_day")[0]
    assert flags == {Flag.PEERS}


def test_a_gap_common_to_all_is_imputed_as_for_a_lone_meter():
    error, flags = error_in_gap(town(10), slice(None))
    assert error == pytest.approx(error_in_gap(town(10)[:1], 0)[0], rel=0.15)
    assert flags == {Flag.LIKE_DAY}


def test_unrelated_peers_do_no_harm():
    truth = OFFICE * np.random.default_rng(0).gamma(5, 1 / 5, (100, len(GRID)))
    values = np.where(GRID.day % 20 == np.arange(100)[:, None] % 20, np.nan, truth)
    together = Cleaner().clean(panel(values), GRID).values[:20]
    alone = np.vstack([Cleaner().clean(readings(row), GRID).values for row in values[:20]])
    assert np.std(together - truth[:20]) < 1.02 * np.std(alone - truth[:20])


def test_a_shop_closed_on_mondays_stays_closed_in_a_gap():
    truth = np.where(GRID.weekday == 0, OFFICE.min(), OFFICE)[None]
    assert 0 in GRID.weekday[GAP]
    assert error_in_gap(truth, 0)[0] < 1e-6


def test_interpolated_residuals_match_the_kalman_smoother_of_the_planted_process():
    noise = np.random.default_rng(0).standard_normal
    series = arma_generate_sample([1, -0.5, -0.3], [1], 20_000, distrvs=noise)
    measured = np.ones(len(series), dtype=bool)
    measured[[*range(100, 112), 113, *range(300, 303)]] = False
    model = ARIMA(np.where(measured, series, np.nan)[:500], order=(2, 0, 0), trend="n")
    expected = model.smooth([0.5, 0.3, 1]).smoothed_state[0][~measured[:500]]
    residuals = np.where(measured, series, 0)
    interpolated = interpolate_residuals(residuals[None], measured[None], slots_per_day=1)
    np.testing.assert_allclose(interpolated[0, ~measured], expected, atol=0.05)


@pytest.mark.parametrize("resolution", [900, HOUR, DAY])
def test_fourier_imputation_recovers_a_trend_a_season_and_a_holiday(resolution):
    grid = TimeGrid.between(
        "2023-03-06", "2023-05-29", resolution, ZONE, {date(2023, 4, 10), date(2023, 5, 1)}
    )
    angle = 2 * np.pi * (grid.weekday + grid.day_slot / grid.slots_per_day)
    logs = np.linspace(0, 0.3, len(grid)) + 0.3 * np.sin(angle / 7) + 0.2 * np.cos(angle)
    truth = np.exp(logs - np.where(grid.is_holiday, 0.4, 0)) * grid.seconds
    gap = (grid.starts >= "2023-04-29") & (grid.starts < "2023-05-03")
    cleaned = Cleaner(method="fourier").clean(readings(np.where(gap, np.nan, truth), grid), grid)
    # The moving average takes a seventh of the holiday for trend, which is 6 % here.
    np.testing.assert_allclose(cleaned.values[0], truth, rtol=0.1)
    assert (cleaned.flags[0, gap] == Flag.FOURIER).all()


def test_fourier_imputation_is_unbiased_where_half_the_hours_are_zero():
    random = np.random.default_rng(0)
    values = random.exponential(2, (20, len(GRID))) * random.integers(0, 2, (20, len(GRID)))
    values[:, GAP] = np.nan
    cleaned = Cleaner(method="fourier").clean(panel(values), GRID)
    assert cleaned.values[:, GAP].mean() == pytest.approx(1, rel=0.05)


def test_the_linear_method_agrees_with_numpy():
    cleaned = Cleaner(method="linear").clean(office_with(GAP, np.nan), GRID)
    measured = np.delete(np.arange(len(GRID)), GAP)
    expected = np.interp(np.arange(len(GRID)), measured, OFFICE[measured])
    np.testing.assert_allclose(cleaned.values[0], expected, rtol=1e-6)


@pytest.mark.parametrize("method", IMPUTATION_METHODS)
@pytest.mark.parametrize(
    ("resolution", "days"),
    [(900, 16), (HOUR, 1), (HOUR, 9), (HOUR, 40), (DAY, 3), (DAY, 90), (MONTH, 300)],
)
def test_every_method_keeps_readings_and_ignores_unit_and_order(method, resolution, days):
    start = pd.Timestamp("2023-10-20")
    grid = TimeGrid.between(start, start + pd.Timedelta(days=days), resolution, ZONE)
    random = np.random.default_rng(days)
    values = random.uniform(1, 2, (4, len(grid)))
    values[0, : len(grid) // 3] = values[1, -len(grid) // 3 :] = values[2, 1::3] = np.nan
    rows, cleaner = panel(values, grid), Cleaner(min_coverage=0.3, method=method)
    cleaned, measured = cleaner.clean(rows, grid), np.isfinite(values)
    np.testing.assert_array_equal(cleaned.flags == Flag.MEASURED, measured)
    np.testing.assert_allclose(cleaned.values[measured], values[measured], rtol=1e-6)
    assert 0.5 < cleaned.values.min() < cleaned.values.max() < 3
    rescaled = rows.assign(value=rows["value"] * 1000).sample(frac=1, random_state=0)
    np.testing.assert_allclose(
        cleaner.clean(rescaled, grid).values, cleaned.values * 1000, rtol=1e-4
    )


@pytest.mark.parametrize("factor", [0, 0.5, 1, 2])
def test_a_registers_advance_takes_the_meters_shape(factor):
    rows = with_long_reading(readings(OFFICE), 400, 900, factor * OFFICE[400:900].sum())
    cleaned = Cleaner(commodity="electricity").clean(rows, GRID)
    np.testing.assert_allclose(cleaned.values[0, 400:900], factor * OFFICE[400:900], rtol=1e-6)
    assert np.flatnonzero(cleaned.flags[0] == Flag.REGISTER).tolist() == [*range(400, 900)]
    quality = cleaned.quality.iloc[0]
    assert (quality["known_share"], quality["coarse"]) == (1, 500)
    assert quality["coverage"] == pytest.approx(1 - 500 / len(GRID))


def test_an_advance_where_no_consumption_was_expected_is_spread_evenly():
    rows = with_long_reading(readings(np.where(GRID.day_slot < 8, 0, OFFICE)), 24, 30, 3.0)
    np.testing.assert_allclose(Cleaner().clean(rows, GRID).values[0, 24:30], 0.5)


@pytest.mark.parametrize("method", IMPUTATION_METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_a_register_read_at_odd_times_keeps_every_advance(method, seed):
    random = np.random.default_rng(seed)
    times = GRID.edges + random.integers(0, 600, len(GRID) + 1) - 1500
    lost = np.convolve(random.random(len(times)) < 0.03, np.ones(6), "same") > 0
    on_the_hour = np.flatnonzero(~lost)[20::150]
    times[on_the_hour] = GRID.edges[on_the_hour]
    # The first and the last reading extend beyond the grid, and count for their part inside.
    times = np.array([GRID.edges[0] - 9 * DAY, *times[~lost][5:-5], GRID.edges[-1] + DAY])
    consumption = OFFICE * random.gamma(5, 1 / 5, len(GRID))
    register = np.interp(times, GRID.edges, np.concatenate([[0], np.cumsum(consumption)]))
    timestamps = pd.to_datetime(times, unit="s", utc=True)
    rows = pd.DataFrame(
        {"start": timestamps[:-1], "end": timestamps[1:], "value": np.diff(register)}
    )
    cleaned = Cleaner(method=method).clean(rows.assign(meter_id="m"), GRID)

    edges = [0, *on_the_hour, len(GRID)]
    advances = np.diff(np.interp(GRID.edges[edges], times, register))
    totals = np.add.reduceat(cleaned.values[0].astype(float), edges[:-1])
    np.testing.assert_allclose(totals, advances, rtol=1e-6)
    assert set(cleaned.flags[0]) == {Flag.MEASURED, Flag.REGISTER}


def test_a_fault_beside_a_long_reading_takes_nothing_from_its_total():
    rows = with_long_reading(readings(1.0), 100, 110, 20.0)
    rows.loc[99, "value"] = -5
    rows[["start", "end"]] += pd.Timedelta(minutes=30)
    cleaned = Cleaner().clean(rows, GRID)
    # The two end cells each hold half an hour of ordinary consumption as well.
    assert cleaned.values[0, 100:111].sum() == pytest.approx(21)


@pytest.mark.parametrize(
    ("total", "settings", "fault"),
    [
        (1e5, {}, Fault.SPIKE),
        (-3, {}, Fault.NEGATIVE),
        (200, {"max_per_hour": 5}, Fault.THRESHOLD),
    ],
)
def test_a_faulty_advance_is_imputed_instead(total, settings, fault):
    cleaned = Cleaner(**settings).clean(with_long_reading(readings(OFFICE), 400, 430, total), GRID)
    assert np.flatnonzero(cleaned.faults[0] == fault).tolist() == [*range(400, 430)]
    np.testing.assert_allclose(cleaned.values[0], OFFICE, rtol=1e-6)


def test_known_totals_cannot_stand_in_for_most_of_the_readings():
    rows = with_long_reading(readings(OFFICE), 0, 1300)
    assert "35.4% of the intervals are measured" in Cleaner().clean(rows, GRID).quality["reason"][0]
    assert Cleaner(min_measured=0.3).clean(rows, GRID).meter_ids == ["m"]
