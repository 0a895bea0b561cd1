"""The default detector against planted changes, and against meters that have none."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest
from statsmodels.stats.multitest import multipletests

from loadprism.change_detection import CalibratedDetector, History
from loadprism.change_detection.noise_models import NOISE_MODELS, UNIFORM_PRIOR
from loadprism.change_detection.scan import ScanSeries, scan
from loadprism.change_detection.time_of_week import time_bins
from loadprism.timegrid import DAY, MONTH, TimeGrid
from tests.histories import between, grid_of, history, steady

GRID, TWO_YEARS = grid_of(), grid_of("2022")
METERS = 14


def detect(values, grid=GRID, measured=None, **settings):
    return CalibratedDetector(**settings).detect(history(values, grid, measured))


def changes(rows, kind="level"):
    """List the reported changes as (meter, first week, last week)."""
    rows = rows[rows["changed"].fillna(False) & (rows["kind"] == kind)]
    weeks = (rows[name].dt.strftime("%Y-%m-%d").fillna("") for name in ("first_week", "last_week"))
    return list(zip(rows["meter_id"], *weeks, strict=True))


def planted(shifts, grid=GRID, **noise):
    """Steady meters, with meter 0 multiplied by each (factor, start[, end])."""
    values = steady(METERS, grid, **noise)
    for factor, *span in shifts:
        values[0, between(grid, *span)] *= factor
    return values


@pytest.mark.parametrize("factor", [0.6, 0.8, 1.25, 1.6])
def test_a_level_shift_is_dated_and_sized(factor):
    rows = detect(planted([(factor, "2023-05-15")]))
    assert changes(rows) == [(0, "2023-05-15", "")]
    assert not changes(rows, "shape")
    assert len(rows) == 2 * METERS
    change, usual = rows.iloc[0], steady(METERS, GRID)[0, between(GRID, "2023")].sum(dtype=float)
    assert (change["size"], change["own_size"]) == pytest.approx((factor - 1,) * 2, abs=0.04)
    assert change["yearly_size"] == pytest.approx((factor - 1) * usual, abs=0.04 * usual)
    assert (change["direction"], change["ongoing"]) == ("up" if factor > 1 else "down", True)


def test_several_changes_in_a_year_have_a_row_each():
    rows = detect(planted([(1.5, "2023-02-20", "2023-05-01"), (0.7, "2023-09-04")]))
    assert changes(rows) == [(0, "2023-02-20", "2023-04-24"), (0, "2023-09-04", "")]
    assert rows["size"][:2].tolist() == pytest.approx([0.5, -0.3], abs=0.08)


def test_a_change_does_not_seem_to_end_where_an_uncertain_further_one_begins():
    grid = grid_of("2022", step=DAY)
    values = steady(800, grid, weekly_noise=0.04, gamma_shape=400)
    values[:60, between(grid, "2023-03-06")] *= 0.5
    values[:60, between(grid, "2023-08-07")] *= 0.85
    rows = detect(values, grid).query("kind == 'level' and meter_id < 60")
    assert rows.groupby("meter_id")["ongoing"].any().all()


@pytest.mark.parametrize(
    "shift",
    [(1.06, "2023-05-15"), (0.2, "2023-07-31", "2023-08-21"), (0.2, "2023-07-17", "2023-08-21")],
    ids=["small", "three weeks", "five weeks"],
)
def test_a_small_or_brief_shift_is_no_change(shift):
    values = planted([shift], weekly_noise=0.005)
    assert not changes(detect(values))
    sensitive = changes(detect(values, min_level=0.04, min_weeks=3))
    assert [(meter, first) for meter, first, _ in sensitive] == [(0, shift[1])]


@pytest.mark.parametrize("grid", [GRID, TWO_YEARS], ids=["three years", "two years"])
@pytest.mark.parametrize(
    "shift",
    [(1.5, "2022-04-04"), (0.6, "2022-10-31"), (1.5, "2022-05-02", "2022-08-01")],
    ids=["spring", "autumn", "for a while"],
)
def test_a_change_of_last_year_is_not_reported_again(grid, shift):
    rows = detect(planted([shift], grid), grid)
    assert not changes(rows)
    assert rows["status"][0] == "earlier"


def test_a_change_too_late_for_last_years_run_is_reported_once_with_its_true_date():
    values = planted([(1.5, "2022-12-05")])
    assert changes(detect(values)) == [(0, "2022-12-05", "")]
    assert not changes(CalibratedDetector().detect(history(values, GRID, start="2022-01-01")))


def test_a_change_at_the_turn_of_the_year_is_this_years():
    assert changes(detect(planted([(0.7, "2023-01-01")]))) == [(0, "2023-01-02", "")]


@pytest.mark.parametrize("start", ["2023-03-06", "2023-07-25", "2023-10-02"])
def test_a_new_change_is_sized_from_where_last_years_left_the_meter(start):
    rows = detect(planted([(1.5, "2022-07-25"), (0.7, start)]))
    assert changes(rows) == [(0, f"{pd.Timestamp(start).to_period('W').start_time:%Y-%m-%d}", "")]
    assert rows["size"][0] == pytest.approx(-0.3, abs=0.05)


@pytest.mark.parametrize("first", ["2021", "2022"])
def test_a_year_in_progress_tells_its_changes_from_last_years(first):
    grid = grid_of(first, "2023-04-17")
    values = planted([(0.6, "2023-02-20")], grid)
    values[1, between(grid, "2022-10-17")] *= 1.5
    rows = detect(values, grid)
    assert changes(rows) == [(0, "2023-02-20", "")]
    assert rows["status"][2] == "earlier"


def test_a_change_of_shape_names_its_hours_and_leaves_the_level_alone():
    values, hour = steady(METERS, GRID), GRID.starts.hour
    after = between(GRID, "2023-06-05") & (GRID.weekday < 5) & ~GRID.is_holiday
    values[0, after & (hour >= 14) & (hour < 18)] /= 3
    values[0, after & ((hour >= 22) | (hour < 2))] *= 3
    rows = detect(values)
    assert (changes(rows, "shape"), changes(rows)) == ([(0, "2023-06-05", "")], [])
    assert rows["description"][1].endswith(
        "more on weekdays from 22:00 to 02:00; less on weekdays from 14:00 to 18:00."
    )
    # Twenty hours lose 2 each, of the 268 that a week consumes.
    assert rows["size"][1] == pytest.approx(40 / 268, abs=0.01)


def test_daily_meters_show_which_days_moved():
    grid = grid_of(step=DAY)
    values = planted([(1.4, "2023-03-06")], grid, gamma_shape=400)
    after = between(grid, "2023-06-19")
    values[1, after & (grid.weekday == 0)] *= 6 / 11
    values[1, after & (grid.weekday == 5)] *= 11 / 6
    rows = detect(values, grid)
    assert changes(rows) == [(0, "2023-03-06", "")]
    assert changes(rows, "shape") == [(1, "2023-06-19", "")]
    assert rows["description"][3].endswith("more on Saturdays; less on Mondays.")


def test_monthly_meters_are_tested_for_level_only():
    grid = grid_of(step=MONTH)
    values = planted([(0.6, "2023-06-01")], grid, gamma_shape=4000, weekly_noise=0.01)
    values[1, between(grid, "2022-08-01")] *= 1.5
    rows = detect(values, grid)
    assert changes(rows) == [(0, "2023-05-29", "")]
    assert set(rows["kind"]) == {"level"}
    assert rows["size"][0] == pytest.approx(-0.4, abs=0.03)


def test_trips_away_raise_no_alarms_and_hide_no_change():
    grid, random = grid_of("2022", step=DAY), np.random.default_rng(0)
    values, day = steady(300, grid, gamma_shape=100), np.arange(len(grid))
    values[:30, between(grid, "2023-05-15")] *= 1.4
    for start in random.integers(len(grid), size=(4, 300, 1)):
        values[(start <= day) & (day < start + random.integers(3, 22, (300, 1)))] *= 0.2
    reported = {meter for meter, *_ in changes(detect(values, grid))}
    assert len(reported ^ set(range(30))) <= 3


def test_imputed_readings_and_holidays_are_no_evidence():
    values, imputed = steady(METERS, GRID), between(GRID, "2023-03-01", "2023-07-01")
    expected = detect(values, measured=~imputed)
    values[:, imputed | GRID.is_holiday] *= 3
    pd.testing.assert_frame_equal(detect(values, measured=~imputed), expected)
    assert changes(detect(values))


def test_a_shift_of_the_region_is_reported_once_and_netted_out_of_each_meters_size():
    values = planted([(0.7, "2023-05-15")])
    values[:-1, between(GRID, "2023-05-15")] *= 0.8
    detector = CalibratedDetector()
    rows = detector.detect(history(values, GRID)).query("kind == 'level'")
    (shift,) = detector.region_changes_.itertuples()
    assert (shift.first_week, shift.size) == (
        pd.Timestamp("2023-05-15"),
        pytest.approx(-0.2, abs=0.02),
    )
    assert rows["status"].tolist() == ["changed", *["regional"] * (METERS - 2), "steady"]
    assert rows["own_size"].iloc[0] == pytest.approx(-0.3, abs=0.04)


def test_a_heating_meter_is_tested_on_its_season_and_not_on_its_idle_summer():
    grid, random = grid_of(step=DAY), np.random.default_rng(0)
    demand = np.cos(2 * np.pi * (grid.day - 15) / 365.25) + 0.5
    values = (demand + random.normal(0, 0.12, (60, len(grid)))).clip(0)
    values[0, between(grid, "2023-02-13")] *= 0.6
    rows = detect(values, grid)
    assert changes(rows) == [(0, "2023-02-13", "")]
    usual = values[0, between(grid, "2022", "2023")].sum()
    assert rows["yearly_size"][0] == pytest.approx(-0.4 * usual, rel=0.15)


def test_constant_empty_and_idle_meters_get_a_verdict_or_a_reason():
    values = np.ones((6, len(GRID)))
    values[1] = 0
    values[2, between(GRID, "2023-02-01")] = np.nan
    values[3, between(GRID, "2023-05-15")] = 0
    values[4, ~between(GRID, "2023-05-15")] = 0
    values[5] = np.nan
    rows = detect(values)
    level = rows[rows["kind"] == "level"]
    assert level["status"].tolist() == [
        "steady",
        *["not_judged"] * 2,
        *["changed"] * 2,
        "not_judged",
    ]
    assert changes(rows) == [(3, "2023-05-15", ""), (4, "2023-05-15", "")]
    assert (rows["changed"].isna() == rows["reason"].notna()).all()
    assert level["size"].iloc[3] == -1


@pytest.mark.parametrize(("autocorrelation", "gamma_shape"), [(0, 400), (0.6, 400), (0.7, 25)])
def test_p_values_are_uniform_with_no_change(autocorrelation, gamma_shape):
    grid = grid_of("2022", step=DAY)
    rows = detect(steady(600, grid, 1, 0.08, autocorrelation, gamma_shape), grid)
    assert rows["changed"].sum() <= 2
    for _, p_values in rows.groupby("kind")["p_value"]:
        assert kstest(p_values, "uniform").statistic < 0.1
        assert 0.015 < (p_values < 0.05).mean() < 0.085


def test_the_false_discovery_rate_holds_where_the_minimum_size_is_no_help():
    grid = grid_of("2022", step=DAY)
    values = steady(1200, grid, 2, 0.08, 0.4)
    values[:300, between(grid, "2023-05-15")] *= 1.5
    rows = detect(values, grid, min_level=0.001, false_discovery_rate=0.1).query("kind == 'level'")
    reported = rows["meter_id"][rows["changed"]].unique()
    assert (reported >= 300).mean() <= 0.1
    assert (reported < 300).sum() >= 270


def test_q_values_are_those_of_statsmodels():
    p_values = np.random.default_rng(0).random(50) ** 6
    rows = pd.DataFrame({"meter_id": range(50), "p_value": p_values, "kind": "level", "size": 1.0})
    rows = rows.assign(first_week=pd.Timestamp("2023-01-02"), last_week=pd.NaT, moved=None)
    passed, q_values, *_ = multipletests(p_values, method="fdr_bh")
    decided = CalibratedDetector().decide(rows)
    assert decided["meter_id"].tolist() == np.flatnonzero(passed).tolist()
    np.testing.assert_allclose(decided["q_value"], q_values[passed])


def test_the_scan_agrees_with_the_textbook_likelihoods():
    """The reference gives each window a covariance matrix, and integrates the deviation out."""
    random, count = np.random.default_rng(0), 9
    values, scale = random.normal(size=(count, 2)), random.uniform(0.5, 2, count)
    values[4:] += 3
    # By whether a window touches the start and the end; 5, 1, 5 and 10 windows are of each type.
    priors = {
        (False, True): 0.5 / 5,
        (True, True): 0.03,
        (True, False): 0.12 / 5,
        (False, False): 0.35 / 10,
    }
    padded = np.pad(scale, (0, 3), constant_values=np.nan)[None]
    series = ScanSeries(np.pad(values, ((0, 3), (0, 0)))[None], padded, padded * 0 + 1)
    scanned = scan(series, 4, UNIFORM_PRIOR)

    def likelihood(covariance):
        products = values.T @ np.linalg.solve(covariance, values)
        volume = np.linalg.det(covariance) / np.prod(scale**2)  # the same scales for all
        return np.linalg.det(products) ** (-count / 2) / volume

    period = np.arange(count)
    lags = np.abs(period[:, None] - period)
    for index, (autocorrelation, share) in enumerate(NOISE_MODELS):
        noise = share * autocorrelation**lags + (1 - share) * np.eye(count)
        noise *= np.outer(scale, scale)
        shifted = 0
        for start in range(count):
            for end in range(start + 4, count + 1):
                window = (start <= period) & (period < end)
                prior = priors[start == 0, end == count]
                shifted += prior * likelihood(noise + 9 * np.outer(window, window))
        assert scanned.steady[0, index] == pytest.approx(np.log(likelihood(noise)), abs=1e-3)
        assert scanned.shifted[0, index] == pytest.approx(np.log(shifted), abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_result_depends_on_neither_the_unit_nor_the_order_of_the_meters(seed):
    random, grid = np.random.default_rng(seed), grid_of(step=DAY)
    values = steady(METERS, grid, seed, gamma_shape=400)
    values[:3, between(grid, "2023-06-05")] *= 1.4
    values[random.random(values.shape) < 0.05] = np.nan
    order = random.permutation(METERS)
    rows = detect(values, grid)
    other = CalibratedDetector().detect(history(1000 * values[order], grid), order)
    assert changes(other) == changes(rows) != []
    np.testing.assert_allclose(other["size"], rows["size"], atol=1e-4)
    np.testing.assert_allclose(np.log(other["p_value"]), np.log(rows["p_value"]), atol=0.05)


def test_matching_weeks_line_up_across_daylight_saving_time_in_a_gas_year():
    grid = TimeGrid.between("2021-10-01", "2023-10-01", 3600, "Europe/London")
    laid_out = History.of([grid.week_slot], grid, "2022-10-01")
    assert str(laid_out.starts[laid_out.year()][0]) == "2022-10-03"
    for back in (0, 1):
        assert (laid_out.use[0, laid_out.year(back)] == np.arange(168)).mean() > 0.99
    assert np.nanmax(np.abs(laid_out.use - np.arange(168))) == 0


def test_the_same_hours_of_all_days_are_named_once():
    bins, hour = time_bins(168), np.arange(168) % 24
    by_hour = np.select([hour < 4, (hour >= 18) & (hour < 22)], [-1.0, 1.0])
    differences = by_hour @ bins.indicators / bins.indicators.sum(axis=0)
    assert bins.describe(differences) == (
        "more every day from 18:00 to 22:00; less every day from 00:00 to 04:00"
    )


@pytest.mark.parametrize(
    ("values", "start", "message"),
    [
        (np.ones((1, 5)), "2023-01-01", "shape"),
        (-np.ones((1, len(GRID))), "2023-01-01", "negative"),
        (np.ones((1, len(GRID))), "2025-01-01", "end before"),
    ],
)
def test_bad_input_is_refused(values, start, message):
    with pytest.raises(ValueError, match=message):
        history(values, GRID, start=start)
