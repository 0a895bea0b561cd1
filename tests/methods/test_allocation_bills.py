import numpy as np
import pandas as pd
import pytest

from loadprism.allocation.base import Allocation
from loadprism.allocation.bill_attributes import bill_attributes, open_accounts
from loadprism.allocation.bills import BillLedger, Bills
from loadprism.allocation.part_curves import CurveSlots
from loadprism.allocation.season import Season
from loadprism.allocation.totals import EstimateErrors, GroupTotals
from loadprism.allocation.usage import Basis, estimated_curves, usage_periods
from loadprism.timegrid import DAY, HOUR, TimeGrid
from tests.studies import ZONE

DAYS = TimeGrid.between("2022", "2025", DAY, ZONE)
YEARS = [TimeGrid.between(str(year), str(year + 1), DAY, ZONE) for year in (2022, 2023, 2024)]
INDEX = 1 + 0.7 * np.cos(2 * np.pi * (np.arange(len(DAYS)) - 15) / 365.25)
SEASON = Season(DAYS.edges, INDEX)


def billed(consumption, periods):
    """Bills for daily `consumption`, from (customer, first day, day after the last)."""
    customer, first, last = np.array(periods).T
    quantities = np.array([consumption[c, a:b].sum() for c, a, b in periods])
    return Bills(customer, DAYS.edges[first], DAYS.edges[last], quantities).in_order()


def estimates(bills, allocation, random):
    """Estimate each year separately, with different random profiles."""
    count, curves = len(allocation.classes), []
    for year in YEARS:
        profiles = random.uniform(0.1, 2, (3, len(year)))
        profiles /= profiles.mean(axis=1, keepdims=True)
        inside = BillLedger(bills, count, SEASON).within(*year.edges[[0, -1]])
        fallback = np.ones(count), np.full(count, Basis.TYPICAL_SIZE)
        periods = usage_periods(allocation, profiles, year, inside, *fallback)
        curves.append(estimated_curves(periods, allocation, profiles))
    return np.hstack(curves)


@pytest.mark.parametrize("seed", range(8))
def test_estimates_add_up_to_any_bills_with_gaps_and_overlaps_across_the_years(seed):
    random = np.random.default_rng(seed)
    consumption = random.gamma(2, size=(12, len(DAYS))) * INDEX * random.lognormal(0, 2, (12, 1))
    consumption[0] = 0
    periods = []
    for customer in range(11):
        day = random.integers(60)
        while (last := day + random.choice([1, 30, 91, 400])) <= len(DAYS):
            periods.append((customer, day, last))
            day = max(last + random.choice([0, 0, 20, -15]), day + 1)
    weights = random.dirichlet(np.ones(3), 12) if seed % 2 else None
    bills = billed(consumption, periods)
    actual = estimates(bills, Allocation(random.integers(3, size=12), weights), random)
    np.testing.assert_allclose(
        billed(actual, periods).quantity, bills.quantity, rtol=1e-3, atol=1e-9
    )
    assert not BillLedger(bills, 12, SEASON).contradicted.any()
    assert actual.min() >= 0
    assert actual[11].mean() == pytest.approx(1)


def test_of_bills_that_contradict_each_other_the_later_is_met():
    bills = Bills(np.array([0, 0]), DAYS.edges[[0, 10]], DAYS.edges[[90, 20]], np.array([5.0, 50]))
    actual = estimates(bills, Allocation(np.array([0])), np.random.default_rng(0))
    assert BillLedger(bills, 1, SEASON).contradicted.all()
    assert actual[0, 10:20].sum() == pytest.approx(50)


def test_a_gap_is_filled_at_the_factor_of_the_billed_periods():
    year, profiles = YEARS[0], INDEX[None, :365] / INDEX[:365].mean()
    bills = billed(3 * profiles, [(0, 20, 50), (0, 200, 260)])
    periods = usage_periods(
        Allocation(np.array([0])), profiles, year, bills, np.ones(1), np.ones(1, int)
    )
    assert periods.first.tolist() == [0, 20, 50, 200, 260]
    assert [Basis(code).name for code in periods.basis[:2]] == ["OTHER_BILLS", "BILL"]
    np.testing.assert_allclose(periods.factor, 3)


def test_bills_show_the_annual_energy_and_the_winter_share_if_they_are_short_enough():
    consumption = 10 * (1 + np.array([[0], [0.5], [1.3], [1]]) * (INDEX - 1))
    periods = [(c, day, day + 91) for c in range(3) for day in range(25 * c, 1000, 91)]
    ledger = BillLedger(billed(consumption, [*periods, (3, 100, 465), (3, 465, 830)]), 5, SEASON)
    truth = pd.DataFrame(consumption.T, DAYS.starts).loc["2023"]
    np.testing.assert_allclose(
        ledger.consumption(*YEARS[1].edges[[0, -1]]), [*truth.sum(), np.nan], rtol=0.01
    )
    winter = truth[truth.index.month.isin([11, 12, 1, 2, 3])].sum() / truth.sum()
    actual = ledger.winter_share(YEARS[1], (11, 12, 1, 2, 3))
    np.testing.assert_allclose(actual, [*winter[:3], np.nan, np.nan], atol=0.01)


def test_the_night_share_is_of_the_years_bills_or_else_of_all():
    periods = [(0, 0, 100), (0, 400, 500), (1, 0, 50)]
    bills = billed(np.ones((2, len(DAYS))), periods)
    night_bills = bills._replace(quantity=np.array([10.0, 40, 15]))
    rows = bill_attributes(pd.Index(["a", "b", "c"]), bills, SEASON, YEARS[1], night_bills)
    np.testing.assert_allclose(rows["bill_night_share"], [0.4, 0.3, np.nan])
    np.testing.assert_allclose(rows["bill_days"], [100, 50, np.nan], rtol=1e-3)


def test_an_account_is_open_if_listed_or_billed_in_the_year_or_if_nobody_is_billed_in_it():
    bills = billed(np.ones((3, len(DAYS))), [(0, 0, 30), (1, 0, 30), (2, 400, 430)])
    is_listed = np.array([True, False, False])
    assert open_accounts(bills, is_listed, YEARS[1]).tolist() == [True, False, True]
    assert open_accounts(bills, is_listed, YEARS[2]).all()


def test_the_season_follows_the_meters_and_repeats_in_a_year_with_no_readings():
    rates = pd.DataFrame(INDEX[:, None] * [1, 50, 0])
    rates[730:] = np.nan
    np.testing.assert_allclose(Season.from_rates(rates, DAYS).index, INDEX, atol=0.07)


@pytest.mark.parametrize("mixed", [False, True])
def test_totals_are_the_sums_of_the_curves_and_their_range_holds_the_truth(mixed):
    random, year, count = np.random.default_rng(0), YEARS[0], 400
    profiles = random.uniform(0.5, 1.5, (3, 365))
    allocation = Allocation(
        random.integers(3, size=count), random.dirichlet([1] * 3, count) if mixed else None
    )
    cuts = random.integers(1, 364, count)
    periods = [(c, *ends) for c, cut in enumerate(cuts) for ends in ((0, cut), (cut, 365))]
    bills = billed(random.lognormal(0, 0.5, (count, 1)) * np.ones(365), periods)
    groups = np.array([random.integers(-1, 20, count), np.full(count, 20)])
    totals, curves = GroupTotals(profiles, 21), []
    for rows in np.split(np.arange(count), [150]):
        fallback = np.ones(len(rows)), np.zeros(len(rows), int)
        usage = usage_periods(
            allocation.take(rows), profiles, year, bills.of_customers(rows), *fallback
        )
        totals.add(usage, allocation.take(rows), groups[:, rows])
        curves.append(estimated_curves(usage, allocation.take(rows), profiles))
    members = (groups[:, None] == np.arange(21)[:, None]).any(axis=0)
    total, low, high = totals.result(
        EstimateErrors(np.full(365, 0.5), 0, np.full(3, 1e9), 10**9), 0.9
    )
    np.testing.assert_allclose(total, members @ np.vstack(curves), rtol=1e-5)
    truth = members @ (np.vstack(curves) * random.gamma(4, 0.25, (count, 365)))
    assert ((low <= truth) & (truth <= high)).mean() == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("resolution", [HOUR, DAY])
def test_a_part_curve_has_the_level_of_each_week_that_is_half_observed(resolution):
    grid = TimeGrid.between("2023-01-02", "2023-05-22", resolution, ZONE)
    observed = (grid.week < 9) | ((grid.week == 9) & (grid.weekday < 3))
    actual = CurveSlots(grid).part_of_season(
        (grid.week[None] + 1.0) * grid.seconds / HOUR, observed[None]
    )
    np.testing.assert_allclose(actual[0], [*range(1, 10), *[np.nan] * 11])
