"""The data behind the charts, against hand calculations."""

import numpy as np
import pandas as pd
import pytest

from loadprism import charts
from loadprism.charts import summaries
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid

ZONE = "Europe/Paris"


def test_the_coverage_map_has_a_bar_for_each_run_of_days_with_equal_coverage():
    days = pd.date_range("2023", periods=4)
    shares = pd.DataFrame([[1, 1, 0, 0.7], [0.2] * 4], ["007", "b"], days)
    (csv,) = charts.coverage_map(shares).to_dict()["datasets"].values()
    header, *rows = (line.split(",") for line in csv.splitlines())
    runs = pd.DataFrame(rows, columns=header)[["name", "days", "read"]]
    assert runs.to_numpy().tolist() == [
        ["007", "2", "all"],
        ["007", "1", "none"],
        ["007", "1", "most"],
        ["b", "4", "under half"],
    ]


def test_the_measured_share_of_a_day_allows_for_daylight_saving_time():
    grid = TimeGrid.between("2023-03-25", "2023-03-27", HOUR, ZONE)  # the second day has 23 hours
    days = TimeGrid.between("2023-03-24", "2023-03-27", DAY, ZONE)
    measured = np.ones((1, len(grid)), dtype=bool)
    measured[0, :6] = measured[0, -1] = False
    shares = summaries.daily_measured_share(measured, grid, days)
    np.testing.assert_allclose(shares, [[0, 18 / 24, 22 / 23]])


def test_a_measured_month_covers_its_days_and_no_others():
    grid = TimeGrid.between("2023-02-01", "2023-05-01", MONTH, ZONE)
    days = TimeGrid.between("2023-01-01", "2023-06-01", DAY, ZONE)
    (shares,) = summaries.daily_measured_share(np.array([[True, False, True]]), grid, days)
    assert shares.tolist() == np.repeat([0, 1, 0, 1, 0], [31, 28, 31, 30, 31]).tolist()


@pytest.mark.parametrize(
    ("excluded", "with_gaps", "complete", "shown"),
    [(100, 100, 0, (24, 24)), (100, 3, 0, (45, 3)), (2, 100, 0, (2, 46)), (0, 2, 100, (0, 6))],
)
def test_the_coverage_map_shows_the_48_worst_meters_at_most(excluded, with_gaps, complete, shown):
    gappy_coverage = np.linspace(0.99, 0.9, with_gaps)
    coverage = np.concatenate([np.ones(complete), gappy_coverage, np.linspace(0.4, 0, excluded)])
    quality = pd.DataFrame({"coverage": coverage, "included": coverage > 0.5})
    excluded_ids, included_ids = summaries.lowest_coverage(quality)
    assert (len(excluded_ids), len(included_ids)) == shown
    assert not quality["included"][excluded_ids].any()
    assert included_ids[0] == complete + with_gaps - 1


def test_only_empty_days_at_either_end_are_trimmed():
    shares = pd.DataFrame([[0, 1, 0, 0, 0], [0, 0, 0, 0.5, 0]])
    assert list(summaries.trim_empty_days(shares)) == [1, 2, 3]
    assert list(summaries.trim_empty_days(pd.DataFrame([[0, 0]]))) == [0, 1]


def test_the_band_holds_the_middle_80_per_cent():
    median, band = summaries.median_and_band(np.arange(101.0)[:, None])
    np.testing.assert_allclose([median, *band], [[50], [10], [90]])


@pytest.mark.parametrize(("resolution", "end"), [(HOUR, "2023-01-23"), (DAY, "2023-02-13")])
def test_the_week_around_a_moment_starts_on_its_local_monday(resolution, end):
    moment = pd.Timestamp("2023-01-16 00:30", tz=ZONE)  # still Sunday in UTC
    window = summaries.week_around(moment, resolution)
    assert window == (pd.Timestamp("2023-01-16"), pd.Timestamp(end))


def test_a_categorys_load_is_its_profile_times_its_mean_load():
    profiles, mean_loads = np.array([[0.5, 1.5], [1, 1]]), pd.Series({"homes": 10, "shops": 4})
    load = summaries.load_by_category(profiles, mean_loads, pd.date_range("2023", periods=2))
    assert load.to_dict("list") == {"homes": [5, 15], "shops": [4, 4]}


def test_a_peak_grid_adds_about_half_of_a_feeders_annual_consumption():
    assert summaries.peak_grid_extent(np.array([50.0, 150.0]), 8760) == 400_000  # from 438,000
