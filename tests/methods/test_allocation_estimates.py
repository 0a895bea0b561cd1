"""Usage factors, customers with partial readings, totals and the feeder balance."""

import numpy as np
import pandas as pd
import pytest

from loadprism.allocation.balance import comparison_grid, feeder_balance, shared_intervals
from loadprism.allocation.base import Allocation
from loadprism.allocation.bills import NO_BILLS, Bills
from loadprism.allocation.part_curves import PartCurves, batch_customers, to_part_curves
from loadprism.allocation.season import Season
from loadprism.allocation.totals import (
    add_to_groups,
    default_groupings,
    group_customers,
    meters_behind,
)
from loadprism.allocation.usage import BASIS_NAMES, ClassProfiles, usage_factors
from loadprism.timegrid import DAY, HOUR, TimeGrid

DAYS = TimeGrid.between("2022", "2024", DAY, "UTC")
YEAR = TimeGrid.between("2023", "2024", DAY, "UTC")


def flat_profiles(grid, method="tree"):
    classes = pd.DataFrame({"mean_use": [5.0], "use_per_annual": [0.01], "meters": [3]}, [1])
    season = Season(DAYS.edges, np.ones(len(DAYS)))
    return ClassProfiles(method, classes, np.ones((1, len(grid))), grid, YEAR, season)


def test_a_usage_factor_comes_from_the_first_source_that_a_customer_has():
    """Each customer lacks one more source than the last, and the sources imply 1 to 5 a day."""
    first_days = np.array([365, 0, 0])
    bills = Bills(
        np.arange(3), DAYS.edges[first_days], DAYS.edges[first_days + 10], np.array([10.0, 30, 30])
    )
    covered = np.zeros((5, 365))
    covered[:2, :20] = 1
    parts = PartCurves(pd.Index(list("abcde")), np.empty((5, 0)), 2 * covered, covered)
    annual = np.array([4 * 365.0] * 4 + [-1])
    periods = usage_factors(flat_profiles(YEAR), Allocation(np.zeros(5, int)), annual, bills, parts)
    consumption, basis = periods.by_customer()
    np.testing.assert_allclose(consumption / 365, [1, 2, 3, 4, 5])
    expected = ["bill", "readings", "other_bills", "annual_energy", "typical_size"]
    assert BASIS_NAMES.take(basis).tolist() == expected


def test_over_part_of_a_year_annual_energy_is_scaled_as_the_classs_meters_were():
    january = TimeGrid.between("2023-01-01", "2023-02-01", DAY, "UTC")
    allocation, annual = Allocation(np.zeros(1, int)), np.array([700.0])
    periods = usage_factors(flat_profiles(january), allocation, annual, NO_BILLS)
    assert periods.factor == pytest.approx([7])


def test_part_curves_exclude_dead_meters_and_have_a_shape_only_with_three_days():
    values = {"dead": [0, 0, 0], "enough": [24, 48, 72], "short": [24, 24, -1]}
    monday = pd.Timestamp("2023-01-02", tz="UTC")
    readings = pd.DataFrame(
        {"meter_id": meter, "start": monday + pd.Timedelta(days=day), "value": float(value)}
        for meter, by_day in values.items()
        for day, value in enumerate(by_day)
    )
    readings["end"] = readings["start"] + pd.Timedelta(days=1)
    (parts,) = to_part_curves(readings, YEAR, YEAR)
    assert parts.ids.tolist() == ["enough", "short"]
    assert parts.has_shape.tolist() == [True, False]
    np.testing.assert_allclose(parts.slots[0, :4], [1, 2, 3, np.nan])
    assert parts.covered.sum(axis=1).tolist() == [3, 2]


def test_every_customer_is_in_one_batch_and_goes_by_readings_only_with_enough():
    slots = np.array([[1], [np.nan], [1]])
    parts = PartCurves(pd.Index(list("ecb")), slots, slots, slots)
    batches = list(batch_customers(pd.Index(list("abcdef")), [parts], lambda p: p.has_shape, 2))
    assert [batch.rows.tolist() for batch in batches] == [[1, 4], [2], [0, 3], [5]]
    assert [batch.by_readings for batch in batches] == [True, False, False, False]
    assert batches[0].parts.ids.tolist() == ["b", "e"]
    assert batches[2].parts is None


def test_groups_are_everyone_and_each_level_including_the_missing_one():
    keys, groupings = group_customers(pd.DataFrame({"kind": ["shop", None, "shop"]}))
    sums = np.zeros((len(keys), 1))
    add_to_groups(sums, np.array([[1.0], [2], [4]]), groupings)
    expected = {("", ""): 7, ("kind", ""): 2, ("kind", "shop"): 5}
    assert dict(zip(keys, sums[:, 0], strict=True)) == expected


def test_by_default_only_attributes_with_up_to_twelve_levels_are_totalled():
    labels = pd.DataFrame({"twelve": np.arange(13) % 12, "thirteen": np.arange(13)})
    assert default_groupings(labels) == ("twelve",)


@pytest.mark.parametrize(("method", "meters"), [("tree", 3), ("forest", 10)])
def test_a_forests_profile_rests_on_ten_meters_at_least(method, meters):
    assert meters_behind(flat_profiles(YEAR, method)).tolist() == [meters]


def test_a_feeder_is_compared_at_the_coarser_resolution_over_the_shared_span():
    feeder_grid = TimeGrid.between("2023-01-01", "2023-01-04", DAY, "UTC")
    customer_grid = TimeGrid.between("2023-01-02", "2023-01-05", HOUR, "UTC")
    grid = comparison_grid(feeder_grid, customer_grid)
    is_compared = shared_intervals(feeder_grid, customer_grid)[None]
    metered, estimated = np.full((1, 72), 1.0), np.full((1, 72), 2.0)
    feeder_power = np.array([[99.0, 2, 6]])
    balance = feeder_balance(feeder_power, is_compared, grid, metered, estimated, customer_grid)
    expected = {"measured": 192, "metered": 48, "estimated": 96}
    expected |= {"ratio": 0.75, "rmse": 0.5, "peak_ratio": 0.5}
    assert balance.iloc[0].to_dict() == pytest.approx(expected)
