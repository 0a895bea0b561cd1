"""Bills of any length, with gaps and overlaps, as each customer's use in a span."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio, run_starts
from loadprism.allocation.season import Season
from loadprism.timegrid.calendar import calendar_month
from loadprism.timegrid.grid import DAY, TimeGrid

_TIME_BITS = 34
_NOISE = 0.04  # a bill's variance about its trend, over that of sensitivities between customers
_SWEEPS, _MET = 200, 1e-3
_LEAST_CONTRAST = 0.02  # the variance of the bills' winter days; two equal halves give up to 0.25


class Bills(NamedTuple):
    """Sorted by `customer`, which counts from 0, and by `start`; times are seconds since 1970."""

    customer: Ints
    start: Ints
    end: Ints
    quantity: Floats

    def take(self, rows: Bools | Ints | slice) -> "Bills":
        """Some of them."""
        return Bills(self.customer[rows], self.start[rows], self.end[rows], self.quantity[rows])

    def in_order(self) -> "Bills":
        """Sorted, as they must be."""
        return self.take(np.argsort(_keys(self.customer, self.start), kind="stable"))

    def of_rows(self, customers: Ints) -> "Bills":
        """Those of any rising `customers`, who are then counted by their place among them."""
        own = self.take(slice(*np.searchsorted(self.customer, [customers[0], customers[-1] + 1])))
        places = np.searchsorted(customers, own.customer)
        return own._replace(customer=places).take(customers[places] == own.customer)

    def joined(self, *others: "Bills") -> "Bills":
        """With more bills."""
        columns: list[Any] = [np.concatenate(own) for own in zip(self, *others, strict=True)]
        return Bills(*columns).in_order()


NO_BILLS = Bills(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True)
class Ledger:
    """What their `bills` say about some `customers`.

    It rests on nothing but the bills and the `season`, so every year shares out a bill alike.
    """

    bills: Bills
    customers: int
    season: Season

    @cached_property
    def sensitivity(self) -> Floats:
        """How strongly each one's bills follow the season: 1 until they show otherwise."""
        bills = self.bills
        days, mass = (bills.end - bills.start) / DAY, self.season.mass(bills.start, bills.end)
        mean = ratio(self._sum(mass), self._sum(days), fill=1)
        level = ratio(self._sum(bills.quantity), self._sum(mass), fill=0)
        x = mass / days - mean[bills.customer]
        y = ratio(bills.quantity, level[bills.customer] * days, fill=0) - mass / days
        noise = _NOISE * ratio(self._sum(days), self._sum(np.ones(len(days))), fill=1)
        slope = 1 + self._sum(days * x * y) / (self._sum(days * x * x) + noise)
        found = slope / (mean - slope * (mean - 1)).clip(0.1)
        return np.asarray(found.clip(*self.season.sensitivities))

    @cached_property
    def _resolved(self) -> tuple[Bills, Bools]:
        """Bills that do not overlap, and the customers whose own cannot all be met."""
        bills = self.bills
        reach = np.maximum.accumulate(_keys(bills.customer, bills.end))
        early = _keys(bills.customer, bills.start)[1:] < reach[:-1]
        tangled = np.isin(bills.customer, bills.customer[1:][early])
        unmet = np.zeros(self.customers, dtype=bool)
        if not tangled.any():
            return bills, unmet
        pieces, missed = self._rake(bills.take(tangled))
        unmet[missed] = True
        return bills.take(~tangled).joined(pieces), unmet

    @property
    def contradicted(self) -> Bools:
        """Whose overlapping bills cannot all be right; the one that starts last is then met."""
        return self._resolved[1]

    def within(self, first: int, last: int) -> Bills:
        """The parts of the bills that lie in a span, with no overlaps."""
        return self._within(first, last)[0]

    def _within(self, first: int, last: int) -> tuple[Bills, Floats]:
        bills = self._resolved[0]
        rows = np.flatnonzero((bills.start < last) & (bills.end > first))
        bills, whole = bills.take(rows), self._resolved_mass[rows]
        inside = bills._replace(start=bills.start.clip(first), end=bills.end.clip(max=last))
        mass, cut = whole.copy(), np.flatnonzero((bills.start < first) | (bills.end > last))
        mass[cut] = self._mass(inside.take(cut))
        return inside._replace(quantity=bills.quantity * (mass / whole)), mass

    @cached_property
    def _resolved_mass(self) -> Floats:
        return self._mass(self._resolved[0])

    def use(self, first: int, last: int) -> Floats:
        """Each customer's use in a span, with unbilled days like the others; NaN with no bills."""
        level = self._level(*self._within(first, last))
        level = np.where(
            np.isnan(level), self._level(self._resolved[0], self._resolved_mass), level
        )
        return level * self.season.mass(np.array(first), np.array(last), self.sensitivity)

    def winter_share(self, year: TimeGrid, months: tuple[int, ...]) -> Floats:
        """Of the use in the `year` (days); NaN where the bills do not tell winter from summer."""
        marked = np.isin(calendar_month(year) + 1, months)
        runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
        winter = sum((self.use(*year.edges[run]) for run in runs), np.zeros(self.customers))
        rest = np.flatnonzero(np.diff(~marked, prepend=False, append=False)).reshape(-1, 2)
        whole = winter + sum(self.use(*year.edges[run]) for run in rest)

        days = TimeGrid(self.season.edges, DAY, year.timezone)
        calendar = replace(self.season, index=1.0 * np.isin(calendar_month(days) + 1, months))
        length = (self.bills.end - self.bills.start) / DAY
        part = calendar.mass(self.bills.start, self.bills.end) / length
        mean, square = (
            ratio(self._sum(length * own), self._sum(length)) for own in (part, part**2)
        )
        return np.where(square - mean**2 >= _LEAST_CONTRAST, ratio(winter, whole), np.nan)

    def _sum(self, by_bill: Floats) -> Floats:
        return np.bincount(self.bills.customer, by_bill, self.customers).astype(float)

    def _mass(self, bills: Bills) -> Floats:
        return self.season.mass(bills.start, bills.end, self.sensitivity[bills.customer])

    def _level(self, bills: Bills, mass: Floats) -> Floats:
        use, days = (
            np.bincount(bills.customer, own, self.customers) for own in (bills.quantity, mass)
        )
        return ratio(use, days)

    def _rake(self, bills: Bills) -> tuple[Bills, Ints]:
        """Cut at every start and end, and scale each bill's pieces in turn until all add up."""
        starts, ends = (_keys(bills.customer, own) for own in (bills.start, bills.end))
        keys = np.union1d(starts, ends)
        first = np.searchsorted(keys, starts)
        counts = np.searchsorted(keys, ends) - first
        bill = np.repeat(np.arange(len(first)), counts)
        place = first[bill] + np.arange(len(bill)) - (counts.cumsum() - counts)[bill]
        used, piece = np.unique(place, return_inverse=True)
        customer, times = np.divmod(keys, 1 << _TIME_BITS)
        pieces = Bills(customer[used], times[used], times[used + 1], np.zeros(len(used)))

        position = np.arange(len(first))
        turn = position - np.maximum.accumulate(position * run_starts(bills.customer))
        turns = [np.flatnonzero(turn[bill] == own) for own in range(turn.max() + 1)]
        mass = self._mass(pieces)
        use = mass.copy()
        for _ in range(_SWEEPS):
            for pairs in turns:
                # The floor lets a bill fill pieces that an empty bill has cleared.
                own = np.maximum(use[piece[pairs]], 1e-30 * mass[piece[pairs]])
                sums = np.bincount(bill[pairs], own, len(first))
                use[piece[pairs]] = own * ratio(bills.quantity, sums, fill=0)[bill[pairs]]
            error = np.abs(np.bincount(bill, use[piece]) - bills.quantity)
            if (error <= 1e-9 * bills.quantity).all():
                break
        return pieces._replace(quantity=use), bills.customer[error > _MET * bills.quantity + 1e-9]


def _keys(customer: Ints, times: Ints) -> Ints:
    return (customer.astype(np.int64) << _TIME_BITS) + times


def regular_bills(values: Floats, grid: TimeGrid, days: float) -> Bills:
    """The bills that meters with these `values` would have had, about `days` long."""
    cuts = bill_cuts(grid, days)
    quantities = np.add.reduceat(values, cuts[:-1], axis=1, dtype=float)
    start, end = (np.tile(grid.edges[own], len(values)) for own in (cuts[:-1], cuts[1:]))
    return Bills(np.repeat(np.arange(len(values)), len(cuts) - 1), start, end, quantities.ravel())


def bill_cuts(grid: TimeGrid, days: float) -> Ints:
    """The edges of a grid that cut it into equal periods of about that length."""
    count = int(np.clip(round(grid.seconds.sum() / DAY / days), 1, len(grid)))
    return np.linspace(0, len(grid), count + 1).round().astype(int)
