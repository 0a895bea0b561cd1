"""Pattern vectors and yearly patterns against pandas."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from loadprism.segmentation import PatternVectors, YearlyPatterns
from loadprism.segmentation.yearly import pools_several_days
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid
from tests.studies import ZONE, panel

HOLIDAYS = {date(2023, 11, 1), date(2023, 11, 11), date(2024, 5, 1)}
GAS_YEAR = TimeGrid.between("2023-10-01", "2024-10-01", HOUR, ZONE, HOLIDAYS)


@pytest.mark.parametrize("day_types", [3, 7])
def test_pattern_vectors_agree_with_pandas(day_types):
    times, load = GAS_YEAR.starts, panel(GAS_YEAR.starts, 2)["m01"]
    load.iloc[500:600] = np.nan
    measured = (times.month != 2) & (np.random.default_rng(0).random(len(times)) > 0.1)
    model = PatternVectors(day_types).fit([load], GAS_YEAR, [measured])

    day_type = np.where(pd.Index(times.date).isin(HOLIDAYS), 6, times.day_of_week)
    if day_types == 3:
        day_type = np.select([day_type == 5, day_type == 6], [1, 2], 0)
    expected = (
        load.where(measured).groupby([times.month, day_type, times.hour]).mean() / load.mean()
    )
    assert len(expected) == {3: 864, 7: 2016}[day_types]
    np.testing.assert_allclose(model.vectors_[0], expected)
    working = (expected.index.get_level_values(1) == 0) & (day_types == 3)
    np.testing.assert_array_equal(model.weights_, np.where(working, 5, 1))


def test_daily_vectors_are_per_hour_and_empty_outside_the_span():
    days = TimeGrid.between("2023-03-01", "2023-04-01", DAY, ZONE)
    vectors = PatternVectors().fit([days.seconds, np.zeros(len(days))], days).vectors_
    np.testing.assert_allclose(vectors[0], np.where(np.arange(36) // 3 == 2, 1, np.nan))
    assert np.isnan(vectors[1]).all()


def test_a_leap_gas_year_agrees_with_pandas():
    times = GAS_YEAR.starts
    load = panel(times, 1)["m00"] * times.month
    known = pd.Series(True, times)
    known["2024-02-10 11:00":"2024-02-26 10:00"] = False
    model = YearlyPatterns(start_month=10).fit([load], GAS_YEAR, [known])

    daily = load.resample("D").mean() / load.mean()
    daily["2024-02-10":"2024-02-25"] = np.nan
    monthly = load.groupby(times.month).mean() / load.mean()
    monthly[2] = np.nan
    assert (model.first_day_, len(daily)) == (date(2023, 10, 1), 366)
    np.testing.assert_allclose(model.mean_use_, load.mean())
    np.testing.assert_allclose(model.daily_[0], daily)
    np.testing.assert_allclose(model.monthly_[0], monthly)


def test_a_reading_of_up_to_two_days_gives_daily_totals_even_with_a_repeated_hour():
    hours = np.array([24, 48, 49, 50, 72])
    assert pools_several_days(hours * HOUR).tolist() == [False, False, False, True, True]


def test_a_short_month_is_not_taken_for_low_consumption():
    months = TimeGrid.between("2024-01-01", "2024-04-01", MONTH, "UTC")
    model = YearlyPatterns(start_month=10).fit([[31, 29, 31]], months)
    np.testing.assert_allclose(model.monthly_[0], [1] * 3 + [np.nan] * 9)
    assert model.first_day_ == date(2023, 10, 1)
    assert np.isnan(model.daily_).all()


@pytest.mark.parametrize(
    ("model", "resolution", "value", "message"),
    [
        (PatternVectors(5), DAY, 1, "3 or 7"),
        (PatternVectors(), MONTH, 1, "Use YearlyPatterns"),
        (PatternVectors(), DAY, -1, "negative"),
        (PatternVectors(), DAY, np.inf, "infinite"),
        (YearlyPatterns(), DAY, 1, "one year at a time"),
        (YearlyPatterns(0), DAY, 1, "from 1 to 12"),
    ],
)
def test_bad_input_is_explained(model, resolution, value, message):
    grid = GAS_YEAR.with_step(resolution)
    with pytest.raises(ValueError, match=message):
        model.fit(np.full((1, len(grid)), value), grid)
