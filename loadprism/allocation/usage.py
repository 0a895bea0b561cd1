"""Usage factors: what a customer's profile is multiplied by, period by period."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints, ratio, run_starts
from loadprism.allocation.base import Allocation
from loadprism.allocation.bills import BillLedger, Bills
from loadprism.allocation.part_curves import PartCurves
from loadprism.allocation.season import Season
from loadprism.timegrid.calendar import calendar_month
from loadprism.timegrid.grid import TimeGrid

# Files in another time zone than the region's miss a few hours at one end of the year.
_WHOLE_YEAR_SHARE = 0.99
_MIN_MONTH_COVERAGE = 0.25  # for a month of readings to have a factor to itself


class Basis(IntEnum):
    """The source of a usage factor. The numbers are stored in `estimated_readings`."""

    BILL = 0
    OTHER_BILLS = 1
    READINGS = 2
    ANNUAL_ENERGY = 3
    TYPICAL_SIZE = 4


BASIS_NAMES = pd.array([basis.name.lower() for basis in Basis], dtype="str")


class UsagePeriods(NamedTuple):
    """Runs of intervals from `first` up to `last`, which cover each customer's grid in order."""

    customer: Ints
    first: Ints
    last: Ints
    factor: Floats
    consumption: Floats
    basis: Ints

    def by_customer(self) -> tuple[Floats, Ints]:
        """Each customer's total consumption, and the most reliable basis among its periods."""
        starts = np.flatnonzero(run_starts(self.customer))
        return np.add.reduceat(self.consumption, starts), np.minimum.reduceat(self.basis, starts)


@dataclass(frozen=True)
class ClassProfiles:
    """One method's classes, with all that it takes to scale their profiles to a customer."""

    method: str
    classes: pd.DataFrame  # by class number, with the columns of `allocation_classes`
    profiles: Floats  # (classes, intervals of `grid`), each of mean one
    grid: TimeGrid
    year: TimeGrid  # the days of the year, which `grid` may cover only in part
    season: Season


def usage_factors(
    class_profiles: ClassProfiles,
    allocation: Allocation,
    annual_energy: Floats,
    bills: Bills,
    parts: PartCurves | None = None,
) -> UsagePeriods:
    """Each customer's usage factors, from the first of these sources that it has.

    1. Bills that reach into the profiles' span.
    2. Its readings in `parts`, month by month.
    3. Bills from outside that span.
    4. Its annual energy, unless that is NaN or negative.
    5. The typical size of its class.
    """
    profiles, grid = class_profiles.profiles, class_profiles.grid
    start, end = grid.edges[[0, -1]]
    ledger = BillLedger(bills, len(annual_energy), class_profiles.season)

    measured = ledger.within(start, end)
    from_readings = np.zeros(len(annual_energy), dtype=bool)
    if parts is not None:
        months = monthly_consumption(parts.values, parts.covered, allocation.mix(profiles), grid)
        months = months.take(~np.isin(months.customer, measured.customer))
        measured = measured.joined(months)
        from_readings[months.customer] = True

    fallbacks = {
        Basis.OTHER_BILLS: ledger.consumption(start, end) / len(grid),
        Basis.ANNUAL_ENERGY: _factor_from_annual(class_profiles, allocation, annual_energy),
        Basis.TYPICAL_SIZE: _class_statistic(class_profiles, allocation, "mean_use"),
    }
    is_available = [np.isfinite(factors) for factors in fallbacks.values()]
    fallback_factor = np.select(is_available, list(fallbacks.values()))
    fallback_basis: Ints = np.select(is_available, [int(basis) for basis in fallbacks])

    periods = usage_periods(allocation, profiles, grid, measured, fallback_factor, fallback_basis)
    periods.basis[from_readings[periods.customer]] = Basis.READINGS
    return periods


def _factor_from_annual(
    class_profiles: ClassProfiles, allocation: Allocation, annual_energy: Floats
) -> Floats:
    """Annual energy as consumption per interval; over part of a year, at its class's ratio."""
    grid, year = class_profiles.grid, class_profiles.year
    stated = np.where(annual_energy >= 0, annual_energy, np.nan)
    if grid.seconds.sum() >= _WHOLE_YEAR_SHARE * year.seconds.sum():
        return stated * (1 / len(grid))
    return stated * _class_statistic(class_profiles, allocation, "use_per_annual")


def _class_statistic(class_profiles: ClassProfiles, allocation: Allocation, column: str) -> Floats:
    """Each customer's value of a column of the classes; a class with none takes their mean."""
    values = class_profiles.classes[column]
    return allocation.mix(values.fillna(values.mean()).to_numpy(float))


def monthly_consumption(values: Floats, covered: Floats, profiles: Floats, grid: TimeGrid) -> Bills:
    """Partial readings as monthly bills, completed by each meter's profile.

    `covered` is the share of each interval that was read. A month with too few readings takes the
    meter's overall ratio of readings to profile.
    """
    cuts = np.flatnonzero(np.diff(calendar_month(grid), prepend=-1))
    read = np.add.reduceat(values, cuts, axis=1)
    profile_read = np.add.reduceat(covered * profiles, cuts, axis=1)
    profile_total = np.add.reduceat(profiles, cuts, axis=1)
    overall_factor = ratio(read.sum(axis=1), profile_read.sum(axis=1))[:, None]
    is_covered = profile_read >= _MIN_MONTH_COVERAGE * profile_total
    consumption = profile_total * np.where(is_covered, ratio(read, profile_read), overall_factor)
    customer, month = np.nonzero(np.isfinite(consumption))
    edges = grid.edges[np.append(cuts, len(grid))]
    return Bills(customer, edges[month], edges[month + 1], consumption[customer, month])


def usage_periods(
    allocation: Allocation,
    profiles: Floats,
    grid: TimeGrid,
    bills: Bills,
    fallback_factor: Floats,
    fallback_basis: Ints,
) -> UsagePeriods:
    """The factors at which each customer's profile adds up to its `bills`, which lie on the grid.

    A gap between bills gets the factor of all the customer's billed periods together, and a
    customer with no bills the fallback. `profiles` (classes, intervals) have a mean of one.
    """
    count, length = len(allocation.classes), len(grid)
    bill_first, bill_last = _nearest_edge(bills.start, grid), _nearest_edge(bills.end, grid)
    has_length = bill_last > bill_first
    bills = bills.take(has_length)
    bill_first, bill_last = bill_first[has_length], bill_last[has_length]

    # A period opens at the start of the grid and at each end of a bill; a key is customer and edge.
    stride = length + 1
    starts, ends = bills.customer * stride + bill_first, bills.customer * stride + bill_last
    keys = np.concatenate([np.arange(count) * stride, starts, ends[bill_last < length]])
    keys.sort()
    customer, first = np.divmod(keys[run_starts(keys)], stride)
    is_last_period = np.roll(run_starts(customer), -1)
    last = np.where(is_last_period, length, np.roll(first, -1))
    profile_sums = _profile_sums(allocation.take(customer), profiles, first, last)

    billed = np.searchsorted(customer * stride + first, starts)
    overall_factor = ratio(
        np.bincount(bills.customer, bills.quantity, count),
        np.bincount(bills.customer, profile_sums[billed], count),
    )
    has_no_bills = np.isnan(overall_factor)
    factor = np.where(has_no_bills, fallback_factor, overall_factor)[customer]
    basis = np.where(has_no_bills, fallback_basis, Basis.OTHER_BILLS)[customer]
    factor[billed] = bills.quantity / profile_sums[billed]
    basis[billed] = Basis.BILL
    return UsagePeriods(customer, first, last, factor, factor * profile_sums, basis)


def _nearest_edge(times: Ints, grid: TimeGrid) -> Ints:
    """The position of the grid's edge that is nearest to each time."""
    positions = np.interp(times, grid.edges, np.arange(len(grid) + 1))
    return np.asarray(np.rint(positions).astype(np.int64))


def _profile_sums(allocation: Allocation, profiles: Floats, first: Ints, last: Ints) -> Floats:
    running = np.pad(profiles.cumsum(axis=1, dtype=float), ((0, 0), (1, 0)))
    if allocation.weights is None:
        return np.asarray(running[allocation.classes, last] - running[allocation.classes, first])
    return np.asarray(np.einsum("pc,pc->p", allocation.weights, running.T[last] - running.T[first]))


def estimated_curves(periods: UsagePeriods, allocation: Allocation, profiles: Floats) -> Floats:
    """Each customer's estimated consumption in every interval."""
    factors = np.repeat(periods.factor, periods.last - periods.first)
    return allocation.mix(profiles) * factors.reshape(-1, profiles.shape[1])
