"""Weeks against a count by hand with the standard library's calendar."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loadprism.segmentation import split_weeks
from loadprism.segmentation.weeks import whole_and_part_weeks
from loadprism.timegrid import DAY, HOUR, TimeGrid

YEARS = [
    pytest.param("Europe/Paris", 2020, 1, id="leap year that ends in week 53"),
    pytest.param("Europe/London", 2020, 10, id="gas year around week 53"),
    pytest.param("Australia/Sydney", 2023, 7, id="southern daylight saving time"),
    pytest.param("America/Santiago", 2019, 4, id="changes at Sunday 00:00"),
    pytest.param("America/Havana", 2023, 3, id="midnight twice"),
    pytest.param("Asia/Tehran", 2021, 1, id="Monday 00:00 skipped"),
    pytest.param("Asia/Tehran", 2020, 2, id="Monday 00:00 set back"),
    pytest.param("Africa/Cairo", 2023, 5, id="starts on a Monday"),
]


def year_grid(zone, start_year, month, resolution=HOUR):
    start, end = datetime(start_year, month, 1), datetime(start_year + 1, month, 1)
    return TimeGrid.between(start, end, resolution, zone)


def values_by_week_and_hour(grid, values):
    """For each Monday, the values at each hour of its week."""
    weeks = defaultdict(lambda: defaultdict(list))
    for edge, value in zip(grid.edges[:-1].tolist(), values.tolist(), strict=True):
        time = datetime.fromtimestamp(edge, ZoneInfo(grid.timezone))
        monday = time.date() - timedelta(time.weekday())
        weeks[monday][24 * time.weekday() + time.hour].append(value)
    return weeks


@pytest.mark.parametrize(("zone", "start_year", "month"), YEARS)
def test_every_hour_lies_in_its_week_and_slot(zone, start_year, month):
    grid = year_grid(zone, start_year, month)
    values = np.random.default_rng(month).gamma(2, size=len(grid))
    whole, parts = whole_and_part_weeks([values], grid)
    expected = values_by_week_and_hour(grid, values)
    assert sorted([*whole.mondays.tolist(), *parts.mondays.tolist()]) == list(expected)
    assert sorted(set(whole.hours)) == [167, 168, 169]
    assert (parts.hours < 167).all()
    for weeks in (whole, parts):
        for index, monday in enumerate(weeks.mondays.tolist()):
            slots = expected[monday]
            consumption = [value for slot in slots.values() for value in slot]
            assert weeks.hours[index] == len(consumption)
            assert weeks.levels[0, index] == pytest.approx(sum(consumption) / len(consumption))
            curve = weeks.curves[0, index]
            scale = curve[list(slots)] / [sum(slot) / len(slot) for slot in slots.values()]
            assert np.ptp(scale) < 1e-6 * scale[0]
            assert np.isfinite(curve).sum() == (168 if weeks is whole else len(slots))
            assert np.nanmean(curve) == pytest.approx(1)


@pytest.mark.parametrize(("zone", "start_year", "month"), YEARS)
def test_daily_readings_give_the_weeks_of_hourly_ones(zone, start_year, month):
    hourly, daily = year_grid(zone, start_year, month), year_grid(zone, start_year, month, DAY)
    values = np.random.default_rng(0).gamma(2, size=len(hourly))
    totals = np.bincount(hourly.starts.tz_localize(None).normalize().factorize()[0], values)
    by_hour, by_day = split_weeks([values], hourly), split_weeks([totals], daily)
    np.testing.assert_array_equal(by_day.mondays, by_hour.mondays)
    np.testing.assert_array_equal(by_day.hours, by_hour.hours)
    np.testing.assert_allclose(by_day.levels, by_hour.levels)


@pytest.mark.parametrize("month", range(1, 13))
def test_a_year_from_any_month_has_each_week_that_fits_in_it(month):
    first, end = date(2020, month, 1), date(2021, month, 1)
    days = [first + timedelta(n) for n in range((end - first).days - 6)]
    grid = year_grid("America/New_York", 2020, month, DAY)
    mondays = split_weeks([grid.seconds], grid).mondays.tolist()
    assert mondays == [day for day in days if day.weekday() == 0]
    assert (date.fromisocalendar(2020, 53, 1) in mondays) == (month > 1)


def test_the_skipped_hour_lies_between_its_neighbours():
    grid = TimeGrid.between("2023-03-20", "2023-03-27", HOUR, "Europe/Paris")
    curve = split_weeks([grid.starts.hour], grid).curves[0, 0]
    np.testing.assert_allclose(curve, np.arange(168) % 24 / 11.5, rtol=1e-6)


def test_a_few_days_are_a_part_week_and_no_consumption_has_no_curve():
    grid = TimeGrid.between("2023-03-21", "2023-03-23", DAY, "UTC")
    whole, parts = whole_and_part_weeks([[24, 72], [0, 0]], grid, [[True, False]])
    assert whole.curves.shape == (2, 0, 7)
    assert (parts.levels.tolist(), parts.measured.tolist()) == ([[2], [0]], [[0.5], [0.5]])
    np.testing.assert_array_equal(parts.curves[0, 0], [np.nan, 0.5, 1.5, *[np.nan] * 4])
    assert np.isnan(parts.curves[1]).all()
