"""Statuses, counts and profiles of changes, against hand calculations."""

import numpy as np
import pandas as pd
import pytest

from loadprism.change_detection.change_profiles import (
    average_weeks_during,
    levels_by_week,
    readings_since,
)
from loadprism.change_detection.history import group_by_resolution
from loadprism.change_detection.verdicts import (
    complete_rows,
    count_first_weeks,
    count_overlaps,
    meter_verdicts,
    unassessed_statuses,
)
from loadprism.segmentation.trend_load import trend_as_load
from loadprism.timegrid import DAY, HOUR, MONTH, TimeGrid

MONDAYS = pd.date_range("2023-01-02", periods=4, freq="7D")


def test_meters_are_compared_at_their_coarser_resolution_and_the_commonest_comes_first():
    current = pd.Series({"a": 900, "b": HOUR, "c": DAY, "new": HOUR})
    previous = pd.Series({"a": 1800, "b": DAY, "c": HOUR, "vanished": HOUR})
    groups = group_by_resolution(current, previous)
    assert [(step, list(ids)) for step, ids in groups.items()] == [(DAY, ["b", "c"]), (HOUR, ["a"])]


def test_every_meter_gets_a_status_and_an_unassessed_one_its_most_informative_reason():
    current = pd.Series(
        {"a": None, "b": None, "c": "gaps", "d": None, "e": "empty", "f": None, "g": None},
        dtype="str",
    )
    previous = pd.Series(
        {"a": "gaps", "b": None, "c": "dead", "e": None, "f": None, "g": None}, dtype="str"
    )
    detected = pd.DataFrame(
        {"meter_id": list("abf"), "kind": "level", "changed": [True, False, None], "reason": "few"}
    )
    rows = complete_rows(detected, ["level"], unassessed_statuses(current, previous, "empty"))
    assert rows[["meter_id", "status", "reason"]].fillna("").to_numpy().tolist() == [
        ["a", "changed", ""],
        ["b", "steady", ""],
        ["c", "not_judged", "excluded this year: gaps"],
        ["d", "new", "new: no readings the year before"],
        ["e", "vanished", "vanished: no readings this year"],
        ["f", "not_judged", "few"],
        ["g", "not_judged", "its readings are too coarse or too few for this method"],
    ]


def test_verdicts_count_a_meter_once_and_first_weeks_count_each_change():
    rows = pd.DataFrame(
        {
            "meter_id": list("aabcd"),
            "kind": "level",
            "changed": pd.array([True, True, True, False, None]),
            "first_week": [MONDAYS[0], MONDAYS[2], MONDAYS[2], pd.NaT, pd.NaT],
        }
    )
    assert meter_verdicts(rows, "level").to_dict() == {"a": True, "b": True, "c": False}
    counts = count_first_weeks(rows).set_index("first_week")["meters"]
    assert counts.to_dict() == {MONDAYS[0]: 1, MONDAYS[2]: 2}


def test_overlaps_count_only_the_meters_that_both_methods_assessed():
    verdicts = {
        ("x", "level"): pd.Series({"a": True, "b": True, "c": True, "d": False, "e": True}),
        ("y", "shape"): pd.Series({"a": True, "b": False, "c": False, "d": False}),
    }
    assert count_overlaps(verdicts).to_numpy().tolist() == [
        ["x", "level", "y", "shape", 1, 2, 0, 1],
        ["y", "shape", "x", "level", 1, 0, 2, 1],
    ]


def test_a_month_counts_as_since_a_change_if_its_middle_is():
    grid = TimeGrid.between("2023-01-01", "2023-04-01", MONTH, "UTC")
    values = np.tile([31, 28 * 2, 31 * 2], (2, 1)) * 24.0
    since = readings_since(values, grid, np.array(["2023-02-13", "2023-02-20"], "datetime64[D]"))
    assert np.isnan(since.values).tolist() == [[True, False, False], [True, True, False]]
    np.testing.assert_allclose(since.weeks, [59 / 7, 31 / 7])
    np.testing.assert_allclose(since.mean_load, [2, 2])


def test_average_weeks_cover_the_weeks_of_the_change_that_both_years_have():
    weeks = pd.DataFrame({"level": [9.0, 2, 4, 9], "curve": [np.array([0.5, 1.5])] * 4}, MONDAYS)
    previous = pd.DataFrame({"level": 1.0, "curve": [np.ones(2)] * 3}, MONDAYS[:3])
    curves = average_weeks_during(weeks, previous, MONDAYS[1], pd.NaT)
    np.testing.assert_allclose(curves, [[1.5, 4.5], [1, 1]])
    assert average_weeks_during(weeks, previous, MONDAYS[3], pd.NaT) is None
    finer = previous.assign(curve=[np.ones(4)] * 3)
    assert average_weeks_during(weeks, finer, pd.NaT, pd.NaT) is None


def test_weekly_levels_are_interpolated_but_not_extrapolated():
    levels = levels_by_week(pd.Series([1.0, 3.0], MONDAYS[[1, 3]]), MONDAYS[0])
    np.testing.assert_array_equal(levels, [np.nan, 1, 2, 3, *[np.nan] * 48])


def test_a_log_trend_becomes_a_load_that_adds_up_to_the_readings():
    grid = TimeGrid.between("2023-01-02", "2023-01-04", DAY, "UTC")
    load = trend_as_load(np.log([0.6, 1.6]), np.zeros(7), 0.1, np.array([40.0, 56.0]), grid)
    assert load.tolist() == pytest.approx([1, 3])
