"""Usage factors: what a customer's profile is multiplied by, period by period."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from loadprism._arrays import Floats, Ints, ratio, run_starts
from loadprism.allocation.base import Allocation
from loadprism.allocation.bills import Bills
from loadprism.timegrid.grid import TimeGrid


class Basis(IntEnum):
    """What set a usage factor."""

    BILL = 0
    OTHER_BILLS = 1
    READINGS = 2
    ANNUAL_ENERGY = 3
    TYPICAL_SIZE = 4


class Periods(NamedTuple):
    """Runs of intervals from `first` up to `last`, which cover each customer's grid in order."""

    customer: Ints
    first: Ints
    last: Ints
    factor: Floats
    use: Floats
    basis: Ints

    def by_customer(self) -> tuple[Floats, Ints]:
        """Each one's use over the grid, and the firmest basis of its periods."""
        starts = np.flatnonzero(run_starts(self.customer))
        return np.add.reduceat(self.use, starts), np.minimum.reduceat(self.basis, starts)


def usage_periods(
    allocation: Allocation,
    profiles: Floats,
    grid: TimeGrid,
    bills: Bills,
    mean_use: Floats,
    basis: Ints,
) -> Periods:
    """Factors at which each customer's profile adds up to its `bills`, which lie on the grid.

    Gaps between them get the factor of the customer's billed periods together. A customer with
    none gets `mean_use`, on the given `basis`. `profiles` (classes, intervals) have a mean of one.
    """
    count, length = len(allocation.classes), len(grid)
    first, last = (
        np.rint(np.interp(own, grid.edges, np.arange(length + 1))).astype(np.int64)
        for own in (bills.start, bills.end)
    )
    real = last > first
    billed, first, last, quantity = (
        bills.customer[real],
        first[real],
        last[real],
        bills.quantity[real],
    )

    stride = length + 1
    starts, ends = billed * stride + first, billed * stride + last
    keys = np.concatenate([np.arange(count) * stride, starts, ends[last < length]])
    keys.sort()
    customer, opens = np.divmod(keys[run_starts(keys)], stride)
    closes = np.where(np.roll(run_starts(customer), -1), length, np.roll(opens, -1))
    mass = _masses(allocation.take(customer), profiles, opens, closes)

    at = np.searchsorted(customer * stride + opens, starts)
    overall = ratio(np.bincount(billed, quantity, count), np.bincount(billed, mass[at], count))
    factor = np.where(np.isnan(overall), mean_use, overall)[customer]
    bases = np.where(np.isnan(overall), basis, Basis.OTHER_BILLS)[customer]
    factor[at], bases[at] = quantity / mass[at], Basis.BILL
    return Periods(customer, opens, closes, factor, factor * mass, bases)


def _masses(allocation: Allocation, profiles: Floats, first: Ints, last: Ints) -> Floats:
    running = np.pad(profiles.cumsum(axis=1, dtype=float), ((0, 0), (1, 0)))
    if allocation.weights is None:
        return np.asarray(running[allocation.classes, last] - running[allocation.classes, first])
    return np.asarray(np.einsum("pc,pc->p", allocation.weights, running.T[last] - running.T[first]))


def curves_of(periods: Periods, allocation: Allocation, profiles: Floats) -> Floats:
    """Each customer's use in every interval."""
    factors = np.repeat(periods.factor, periods.last - periods.first)
    return allocation.mix(profiles) * factors.reshape(-1, profiles.shape[1])


def scaled_to_bills(curves: Floats, truth: Floats, cuts: Ints) -> Floats:
    """Curves that add up to the `truth` between each two `cuts`."""
    wanted, have = (np.add.reduceat(own, cuts[:-1], axis=1, dtype=float) for own in (truth, curves))
    return curves * np.repeat(ratio(wanted, have, fill=0), np.diff(cuts), axis=1).astype(
        curves.dtype
    )
