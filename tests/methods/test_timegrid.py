"""Grids and time zone conversions against pandas."""

import numpy as np
import pandas as pd
import pytest

from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid
from loadprism.timegrid.clock import to_utc

ZONES = ["Europe/Paris", "America/New_York", "Australia/Sydney", "Asia/Kolkata", "America/Santiago"]


@pytest.mark.parametrize("zone", ZONES)
def test_hourly_calendar_agrees_with_pandas(zone):
    grid = TimeGrid.between("2020-01-01", "2021-01-01", HOUR, zone)
    times = pd.date_range("2020-01-01", "2021-01-01", freq="h", tz=zone, inclusive="left")
    assert (grid.starts == times).all()
    assert (grid.week_slot == times.day_of_week * 24 + times.hour).all()
    assert (grid.week == times.tz_localize(None).to_period("W").factorize()[0]).all()


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("resolution", [900, HOUR, DAY, MONTH])
def test_an_instant_is_located_in_the_interval_that_holds_it(zone, resolution):
    grid = TimeGrid.between("2021-02-03", "2021-12-20", resolution, zone)
    instants = np.random.default_rng(0).integers(grid.edges[0], grid.edges[-1], 500)
    index = grid.locate(instants)
    assert ((grid.edges[index] <= instants) & (instants < grid.edges[index + 1])).all()


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("seconds_off_grid", [0, 7])
def test_timestamps_that_many_series_share_convert_to_utc_as_in_pandas(zone, seconds_off_grid):
    wall = np.tile(1_577_836_800 + HOUR * np.arange(366 * 24), 5)
    wall[-1] += seconds_off_grid
    times = pd.to_datetime(wall, unit="s").tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    first, last, exists = to_utc(wall, zone)
    assert ((exists & (first == last)) == times.notna()).all()
    assert (first[times.notna()] == times.dropna().as_unit("s").asi8).all()


def test_days_on_which_daylight_saving_time_changes_last_23_and_25_hours():
    grid = TimeGrid.between("2023-01-01", "2024-01-01", DAY, "Europe/Paris")
    is_change_day = grid.seconds != DAY
    assert list(grid.starts[is_change_day].strftime("%d %b")) == ["26 Mar", "29 Oct"]
    assert list(grid.seconds[is_change_day] / HOUR) == [23, 25]


def test_a_resolution_that_does_not_divide_an_hour_is_refused():
    with pytest.raises(ValueError, match="divide an hour"):
        TimeGrid.between("2023-01-01", "2023-02-01", 7 * 60, "UTC")
