"""What each clustering method is given: the representation, the meters and its parameters."""

import numpy as np
import pandas as pd
import pytest

from loadprism.clustering.inputs import align_partial_curves, choose_curves, select_meters
from loadprism.clustering.registry import METHODS, meter_weights
from loadprism.clustering.representations import Representation
from loadprism.timegrid import HOUR, MONTH

NEW_YEAR = pd.Timestamp("2023-01-01")
SEASON = np.arange(1.0, 13)


def layout(name, columns, day_types=3):
    return Representation.of_full_curves(name, day_types, columns, NEW_YEAR)


def first_months(count):
    return np.where(np.arange(12) < count, SEASON, np.nan)


@pytest.mark.parametrize(
    ("commodity", "months", "monthly_meters", "name", "scaling"),
    [
        ("water", 12, 0, "weekly_pattern", "standard"),
        ("gas", 12, 0, "daily_year", "mean"),
        ("heat", 12, 3, "monthly_year", "mean"),
        ("electricity", 9, 3, "pattern_vector", "mean"),
        ("electricity", 8, 0, "average_week", "mean"),
        ("gas", 2, 0, "average_week", "mean"),
        ("water", 6, 10, "monthly_year", "mean"),
    ],
)
def test_auto_goes_by_commodity_span_and_resolution(
    commodity, months, monthly_meters, name, scaling
):
    resolutions = pd.Series(np.where(np.arange(10) < monthly_meters, MONTH, HOUR))
    choice = choose_curves(commodity, np.tile(first_months(months), (10, 1)), resolutions)
    assert (choice.name, choice.scaling) == (name, scaling)


def test_each_excluded_meter_has_the_first_reason_that_applies():
    curves = {
        "whole": SEASON,
        "half": first_months(6),
        "short": first_months(5),
        "absent": first_months(0),
        "vacant": np.zeros(12),
        "flat": np.ones(12),
    }
    pattern_reasons = pd.Series("it has no week", list(curves))  # no bar to a yearly curve
    selected = select_meters(
        np.array(list(curves.values())), layout("monthly_year", 12), "standard", pattern_reasons
    )
    assert selected.ids.tolist() == ["whole", "half"]
    assert selected.exclusion_reasons.to_dict() == {
        "short": "too little of its monthly_year is known",
        "absent": "it has no monthly_year: its readings are too coarse or too few",
        "vacant": "it has no consumption in its monthly_year",
        "flat": "its monthly_year is flat",
    }


def test_a_weekly_pattern_must_be_usable_and_is_standardised_on_a_log_scale():
    weeks = np.exp(np.tile(np.arange(7.0), (2, 1)))
    pattern_reasons = pd.Series({"a": None, "b": "too few weeks"})
    selected = select_meters(weeks, layout("weekly_pattern", 7), "standard", pattern_reasons)
    np.testing.assert_allclose(selected.values, [range(7)])
    assert selected.exclusion_reasons.to_dict() == {"b": "too few weeks"}


def test_daily_weeks_cannot_be_given_to_a_model_of_hourly_ones():
    daily, hourly = layout("average_week", 7), layout("average_week", 168)
    selected = select_meters(np.ones((1, 7)), daily, "mean", pd.Series({"a": None}), hourly)
    assert "hourly against daily" in selected.exclusion_reasons["a"]


def test_part_of_a_year_needs_three_months_with_consumption():
    months = layout("monthly_year", 12)
    curves = np.array([first_months(3), first_months(2), np.zeros(12)])
    usable, _ = align_partial_curves(curves, months, "mean", months)
    assert usable.tolist() == [True, False, False]


@pytest.mark.parametrize("other_start", ["2020-01-01", "2021-10-01", "2023-01-01"])
def test_another_years_days_line_up_by_weekday_and_season(other_start):
    days, other_days = (pd.date_range(first, periods=365) for first in ("2018-01-01", other_start))
    target = Representation.of_full_curves("daily_year", 3, 365, days[0])
    source = Representation.of_full_curves("daily_year", 3, 365, other_days[0])
    calendar = np.array([other_days.day_of_week, other_days.day_of_year], float)
    weekday, day_of_year = target.covered_by(np.ones((1, 365))).align(calendar, source)
    present = np.isfinite(day_of_year)
    assert present.sum() >= 357
    assert (weekday == days.day_of_week[:364])[present].all()
    days_apart = np.abs((day_of_year - days.day_of_year[:364] + 10) % 365 - 10)
    assert (days_apart[present] <= 6).all()


@pytest.mark.parametrize(
    ("name", "columns", "band", "expected"),
    [
        ("pattern_vector", 864, None, (2, 24)),
        ("average_week", 168, 0, (0, None)),
        ("monthly_year", 12, None, (1, None)),
    ],
)
def test_warping_suits_the_representation_unless_a_band_is_given(name, columns, band, expected):
    model = METHODS["dtw_kmeans"].build(layout(name, columns), 4, 24, band=band)
    assert (model.band, model.block) == expected


def test_the_mixture_may_use_every_harmonic_that_auto_could_choose():
    model = METHODS["fourier_mixture"].build(layout("weekly_pattern", 168), 4, "auto")
    assert model.harmonics == ((24, 4), (168, 83))


@pytest.mark.parametrize(
    ("method", "energy_weights", "expected"),
    [("kmeans", True, [10, 40]), ("kmeans", False, [1, 2]), ("fpca_kmeans", True, [1, 2])],
)
def test_only_kmeans_weights_meters_by_energy(method, energy_weights, expected):
    weights = meter_weights(METHODS[method], np.array([1, 2]), np.array([10, 20]), energy_weights)
    assert weights.tolist() == expected
