"""The decomposition against statsmodels and against planted components."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from loadprism.segmentation import FourierSeason
from loadprism.segmentation.harmonic_choice import best_harmonics, candidate_counts, pool_criteria
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid
from tests.studies import ZONE, panel, shapes

HOLIDAYS = {date(2023, 3, 15), date(2023, 4, 10)}
GRID = TimeGrid.between("2023-03-01", "2023-04-19", HOUR, ZONE, HOLIDAYS)
TIMES = GRID.starts
SLOT = (24 * TIMES.day_of_week + TIMES.hour).to_numpy()
ON_HOLIDAY = pd.Index(TIMES.date).isin(HOLIDAYS)
INNER = slice(84, -84)


def waves(cycles):
    angles = 2 * np.pi * np.outer(SLOT, cycles) / 168
    return np.hstack([np.cos(angles), np.sin(angles)])


def planted(cycles, meters=3, noise=0.1, seed=0):
    random = np.random.default_rng(seed)
    season = random.choice([-0.1, 0.1], (meters, 2 * len(cycles))) @ waves(cycles).T
    return np.exp(season - np.where(ON_HOLIDAY, 0.3, 0) + random.normal(0, noise, season.shape))


def with_gaps(values, seed=0):
    random = np.random.default_rng(seed)
    protected = ON_HOLIDAY & (TIMES.month == 3)  # statsmodels refuses a term with no value
    incomplete = np.where((random.random(values.shape) < 0.1) & ~protected, np.nan, values)
    incomplete[:, 500 : 500 + random.integers(10, 300)] = np.nan
    return incomplete


def least_squares(consumption, trend, cycles):
    logs = np.log(consumption / np.nanmean(consumption) + 0.1)
    if trend is None:
        trend = sm.tsa.seasonal_decompose(logs, period=168).trend
    design = np.hstack([waves(cycles), np.where(ON_HOLIDAY[:, None], np.eye(24)[TIMES.hour], 0)])
    return sm.OLS((logs - trend)[INNER], design[INNER], missing="drop").fit()


@pytest.mark.parametrize("seed", range(4))
def test_terms_components_and_criterion_agree_with_statsmodels(seed):
    random = np.random.default_rng(seed)
    daily, weekly = int(random.integers(0, 8)), int(random.integers(1, 30))
    cycles = sorted({*range(7, 7 * daily + 1, 7), *range(1, weekly + 1)})
    values = planted([1, 7, 14], 2, seed=seed)
    values[1:] = with_gaps(values[1:], seed)
    untouched = values.copy()
    model = FourierSeason(daily, weekly).fit(values, GRID)
    parts = model.decompose(values, GRID)
    # statsmodels has no trend across gaps.
    fits = [
        least_squares(values[0], None, cycles),
        least_squares(values[1], parts.trend[1], cycles),
    ]

    assert model.harmonics_.tolist() == cycles
    terms = np.hstack([model.cosines_, model.sines_, model.holiday_terms_])
    np.testing.assert_allclose(terms, [fit.params for fit in fits], atol=1e-8)
    for residual, fit in zip(parts.residual[:, INNER], fits, strict=True):
        np.testing.assert_allclose(residual[~np.isnan(residual)], fit.resid, atol=1e-8)
    np.testing.assert_allclose(model.r_squared_, [1 - fit.ssr / fit.uncentered_tss for fit in fits])
    assert model.criterion_["bic"].item() == pytest.approx(sum(fit.bic for fit in fits))
    total = parts.trend + parts.season + parts.holiday + parts.residual
    np.testing.assert_allclose(np.exp(total) - 0.1, values / np.nanmean(values, 1, keepdims=True))
    np.testing.assert_array_equal(values, untouched)


def test_bic_finds_the_planted_harmonics_and_agrees_with_statsmodels():
    values = planted([1, 2, 3, 4, 5, 7, 14, 21])
    values[1:] = with_gaps(values[1:])
    model = FourierSeason("auto", "auto").fit(values, GRID)
    assert (model.daily_harmonics_, model.weekly_harmonics_) == (3, 5)
    assert FourierSeason(6, "auto").fit(values, GRID).weekly_harmonics_ == 5
    assert FourierSeason("auto", 9).fit(values, GRID).daily_harmonics_ == 3

    trends = model.decompose(values, GRID).trend
    tried = model.criterion_.set_index(["daily_harmonics", "weekly_harmonics"])["bic"]
    for pair, cycles in {(0, 2): [1, 2], (5, 16): [*range(1, 17), 21, 28, 35]}.items():
        fits = [least_squares(*meter, cycles) for meter in zip(values, trends, strict=True)]
        assert tried[pair] == pytest.approx(sum(fit.bic for fit in fits))


def test_a_meters_fit_does_not_depend_on_the_others():
    values = planted([1, 7], 90)
    values[40::3] = with_gaps(values[40::3])
    together = FourierSeason(2, "auto").fit(values, GRID).criterion_
    blocks = [FourierSeason(2, "auto").fit(block, GRID) for block in (values[:7], values[7:])]
    pd.testing.assert_frame_equal(pool_criteria([block.criterion_ for block in blocks]), together)
    seasons = [FourierSeason().fit(x, GRID).season_[-2] for x in (values, values[-2:])]
    np.testing.assert_allclose(*seasons, atol=1e-12)


@pytest.mark.parametrize(
    ("slots_per_day", "daily", "weekly"), [(96, 11, 83), (24, 11, 83), (1, 0, 3)]
)
def test_auto_tries_every_harmonic_that_the_grid_resolves(slots_per_day, daily, weekly):
    expected = (range(daily + 1), range(1, weekly + 1))
    assert candidate_counts("auto", "auto", slots_per_day) == expected
    assert candidate_counts(2, 5, slots_per_day) == ([2], [5])


def test_a_tie_in_bic_goes_to_the_fewest_terms():
    columns = ["daily_harmonics", "weekly_harmonics", "terms", "bic"]
    criterion = pd.DataFrame([(0, 1, 2, 9.0), (2, 3, 10, 5.0), (1, 3, 8, 5.0)], columns=columns)
    assert best_harmonics(criterion) == (1, 3)


def test_lost_nights_and_a_lost_fortnight_bias_neither_trend_nor_season():
    season, trend = -np.cos(2 * np.pi * SLOT / 24), np.linspace(0, 1, len(GRID))
    values = np.exp(trend + season)
    values[(TIMES.hour < 6) & (TIMES.month == 3) & (TIMES.day < 20)] = np.nan
    values[600:936] = np.nan
    model = FourierSeason(offset_share=0).fit([values], GRID)
    parts = model.decompose([values], GRID)
    # Beside a gap a window is one-sided, and lags by a quarter of a week's rise. A plain
    # average of what is left would be 0.2 too high where the nights are lost.
    lag = 0.25 / 7
    np.testing.assert_allclose(parts.trend[0] + np.log(np.nanmean(values)), trend, atol=1.5 * lag)
    np.testing.assert_allclose(parts.season[0], season, atol=1.5 * lag)
    np.testing.assert_allclose(parts.reconstruction[0], np.exp(trend + season), rtol=3 * lag)


def test_hours_never_read_do_not_make_the_season_swing():
    values = panel(TIMES, 1).T.to_numpy()
    lost = np.where(TIMES.day_of_week == 2, np.nan, values)
    complete, incomplete = (FourierSeason().fit(x, GRID).patterns_ for x in (values, lost))
    np.testing.assert_allclose(incomplete, complete, atol=0.2)


def test_the_reconstruction_is_unbiased_by_day_and_by_night_where_many_hours_are_zero():
    random, day = np.random.default_rng(0), TIMES.hour >= 7
    size = (40, len(GRID))
    draws = random.exponential(2, size)
    by_day = np.where(random.random(size) < 0.5, draws, 0)
    values = np.where(day, by_day, 0.2)
    incomplete = with_gaps(values)
    reconstruction = (
        FourierSeason().fit(incomplete, GRID).decompose(incomplete, GRID).reconstruction
    )
    assert reconstruction[np.isnan(incomplete) & day].mean() == pytest.approx(1, rel=0.05)
    assert reconstruction[np.isnan(incomplete) & ~day].mean() == pytest.approx(0.2, rel=0.05)
    totals = reconstruction.sum(axis=1, where=~np.isnan(incomplete))
    np.testing.assert_allclose(totals, np.nansum(incomplete, axis=1))


def test_daily_readings_are_reconstructed_with_their_short_day():
    consumption = shapes(TIMES)["office"].resample("D").sum().to_numpy()
    days = TimeGrid.between("2023-03-01", "2023-04-19", DAY, ZONE)
    incomplete = np.where(np.arange(len(consumption)) == 25, np.nan, consumption)
    model = FourierSeason("auto", "auto").fit([incomplete], days)
    assert (model.daily_harmonics_, model.weekly_harmonics_) == (0, 3)
    np.testing.assert_allclose(
        model.decompose([incomplete], days).reconstruction[0], consumption, rtol=1e-6
    )


@pytest.mark.parametrize("harmonics", [(4, 24), ("auto", "auto"), (0, 0)])
def test_flat_and_zero_meters_get_a_flat_pattern_and_an_empty_meter_none(harmonics):
    values = np.array([[2.0], [0], [2], [np.nan], [np.nan]]) * np.ones(len(GRID))
    values[2, 100:700], values[3, 300] = np.nan, 2
    model = FourierSeason(*harmonics).fit(values, GRID)
    reconstruction = model.decompose(values, GRID).reconstruction
    np.testing.assert_allclose(model.patterns_, np.outer([1, 1, 1, 1, np.nan], np.ones(168)))
    np.testing.assert_allclose(reconstruction, np.outer([2, 0, 2, 2, np.nan], np.ones(len(GRID))))
    np.testing.assert_array_equal(model.r_squared_, [0, 0, 0, 0, np.nan])
    assert (model.criterion_["bic"] == 0).all()


@pytest.mark.parametrize(
    ("model", "end", "resolution", "message"),
    [
        (FourierSeason(), "2023-03-10", HOUR, "two weeks"),
        (FourierSeason(), "2025-03-10", MONTH, "two weeks"),
        (FourierSeason("best"), "2023-04-10", DAY, "daily_harmonics must be"),
        (FourierSeason(offset_share=0), "2023-04-10", DAY, "offset_share must be"),
    ],
)
def test_bad_input_is_explained(model, end, resolution, message):
    grid = TimeGrid.between("2023-03-01", end, resolution, ZONE)
    with pytest.raises(ValueError, match=message):
        model.fit(np.zeros((1, len(grid))), grid)


def test_other_meters_cannot_be_decomposed():
    values = planted([7])
    with pytest.raises(ValueError, match="fitted to 3 meters"):
        FourierSeason().fit(values, GRID).decompose(values[:2], GRID)
