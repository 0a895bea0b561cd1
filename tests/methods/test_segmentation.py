"""Weeks and weekly patterns against pandas and statsmodels, and which meters get a pattern."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from loadprism.segmentation import FourierSeason, split_weeks
from loadprism.segmentation.eligibility import (
    grid_exclusion_reason,
    pattern_exclusion_reasons,
    pattern_resolution,
)
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid
from tests.studies import ZONE, panel

YEAR = TimeGrid.between("2023-01-01", "2024-01-01", HOUR, ZONE)


def test_weekly_levels_agree_with_pandas_across_daylight_saving_time():
    load = panel(YEAR.starts, 3)
    weeks = split_weeks(load.T, YEAR)
    expected = load.resample("W-MON", label="left", closed="left").mean().iloc[1:]
    assert list(weeks.mondays) == list(expected.index.date)
    np.testing.assert_allclose(weeks.levels, expected.T)


def test_every_weeks_curve_follows_local_time():
    weeks = split_weeks([np.where(YEAR.starts.hour == 18, 2.0, 1.0)], YEAR)
    week = np.where(np.arange(168) % 24 == 18, 2.0, 1.0)
    np.testing.assert_allclose(weeks.curves[0], np.tile(week / week.mean(), (52, 1)), rtol=1e-6)


def test_a_short_day_is_not_taken_for_low_consumption():
    days = YEAR.with_step(DAY)
    np.testing.assert_allclose(split_weeks([days.seconds], days).curves, 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_season_agrees_with_statsmodels(seed):
    holidays = {date(2023, 3, 15), date(2023, 4, 10)}
    grid = TimeGrid.between("2023-03-01", "2023-05-10", HOUR, ZONE, holidays)
    load = panel(grid.starts, 2, seed).iloc[:, 1]
    measured = np.random.default_rng(seed).random(len(grid)) > 0.05
    model = FourierSeason().fit([load], grid, [measured])

    logs = np.log(load / load.mean() + 0.1)
    trend = sm.tsa.seasonal_decompose(logs.to_numpy(), period=168).trend
    angles = 2 * np.pi * np.outer(np.arange(168), [*range(1, 25), 28]) / 168
    basis = np.hstack([np.cos(angles), np.sin(angles)])
    times = grid.starts
    on_holiday = np.where(pd.Index(times.date).isin(holidays)[:, None], np.eye(24)[times.hour], 0)
    design = np.hstack([basis[times.day_of_week * 24 + times.hour], on_holiday])
    fit = sm.OLS((logs - trend).where(measured).to_numpy(), design, missing="drop").fit()
    np.testing.assert_allclose(model.season_[0], basis @ fit.params[:50], atol=1e-6)


@pytest.mark.parametrize("holidays", [set(), {date(2023, 5, 9)}])
def test_a_fortnight_with_a_day_lost_or_a_holiday_keeps_its_shape(holidays):
    grid = TimeGrid.between("2023-05-01", "2023-05-15", HOUR, ZONE, holidays)
    load = panel(grid.starts, 1).T
    measured = np.ones(len(grid), dtype=bool)
    if not holidays:
        measured[190:222] = False
    complete = FourierSeason().fit(load, TimeGrid(grid.edges, HOUR, ZONE))
    np.testing.assert_allclose(
        FourierSeason().fit(load, grid, [measured]).patterns_, complete.patterns_, atol=1e-6
    )


def test_the_pattern_does_not_depend_on_the_unit():
    load = panel(YEAR.starts, 1).T.to_numpy()
    patterns = FourierSeason().fit(np.vstack([load, 1000 * load]), YEAR).patterns_
    np.testing.assert_allclose(patterns[0], patterns[1])


def test_patterns_are_daily_only_if_most_meters_are():
    assert pattern_resolution(hourly_meters=5, daily_meters=5) == HOUR
    assert pattern_resolution(hourly_meters=5, daily_meters=6) == DAY


@pytest.mark.parametrize(
    ("start", "end", "readings", "patterns", "reason"),
    [
        ("2023-05-01", "2023-05-15", HOUR, HOUR, None),
        ("2023-05-01", "2023-05-15", HOUR, DAY, None),
        ("2023-05-02", "2023-05-21", HOUR, HOUR, "a pattern needs 2 whole weeks"),
        (
            "2023-05-01",
            "2023-06-01",
            DAY,
            HOUR,
            "its readings are daily, and the patterns are hourly",
        ),
        (
            "2023-01-01",
            "2023-06-01",
            MONTH,
            DAY,
            "its readings are monthly, and the patterns are daily",
        ),
    ],
)
def test_a_pattern_needs_two_whole_weeks_at_its_resolution(start, end, readings, patterns, reason):
    assert grid_exclusion_reason(TimeGrid.between(start, end, readings, ZONE), patterns) == reason


def test_no_consumption_is_the_reason_given_before_flatness():
    reasons = pattern_exclusion_reasons(
        has_consumption=np.array([True, True, False]), is_flat=np.array([False, True, True])
    )
    assert reasons.tolist() == [
        None,
        "its pattern is flat",
        "it has no consumption in any whole week",
    ]
