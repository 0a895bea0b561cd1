"""Bills of any length, with gaps and overlaps, and the consumption that they imply in any span."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio, run_starts
from loadprism.allocation.season import Season
from loadprism.timegrid.calendar import calendar_month
from loadprism.timegrid.grid import DAY, TimeGrid

_TIME_BITS = 34  # the low bits of a sort key, which hold seconds since 1970
# A bill's variance about its trend, over the variance of sensitivities between customers.
_SENSITIVITY_SHRINKAGE = 0.04
_MIN_BASE_LEVEL = 0.1  # of a customer's billed rate, which keeps its sensitivity finite
_MAX_SWEEPS = 200
_CONTRADICTION = 1e-3  # the relative error beyond which a bill counts as not met
# The variance between bills of their share of winter days; two equal halves give up to 0.25.
_MIN_WINTER_CONTRAST = 0.02


class Bills(NamedTuple):
    """Bills sorted by `customer`, which counts from 0, and `start`, in seconds since 1970."""

    customer: Ints
    start: Ints
    end: Ints
    quantity: Floats

    def take(self, rows: Bools | Ints | slice) -> "Bills":
        """The bills at these rows."""
        return Bills(self.customer[rows], self.start[rows], self.end[rows], self.quantity[rows])

    def in_order(self) -> "Bills":
        """The bills sorted by customer and start."""
        return self.take(np.argsort(_sort_keys(self.customer, self.start), kind="stable"))

    def of_customers(self, customers: Ints) -> "Bills":
        """The bills of these `customers` (ascending), who are renumbered by position among them."""
        first, last = np.searchsorted(self.customer, [customers[0], customers[-1] + 1])
        candidates = self.take(slice(first, last))
        positions = np.searchsorted(customers, candidates.customer)
        is_wanted = customers[positions] == candidates.customer
        return candidates._replace(customer=positions).take(is_wanted)

    def joined(self, *others: "Bills") -> "Bills":
        """These bills and the `others`, sorted."""
        columns: list[Any] = [np.concatenate(parts) for parts in zip(self, *others, strict=True)]
        return Bills(*columns).in_order()


NO_BILLS = Bills(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))


@dataclass(frozen=True)
class BillLedger:
    """The consumption of a number of `customers` over time, as their `bills` imply it.

    It depends only on the bills and the `season`, so every year apportions a bill alike.
    """

    bills: Bills
    customers: int
    season: Season

    @cached_property
    def sensitivity(self) -> Floats:
        """How strongly each customer's bills vary with the season, shrunk towards 1."""
        bills = self.bills
        days = (bills.end - bills.start) / DAY
        weighted_days = self.season.weighted_days(bills.start, bills.end)
        mean_index = ratio(self._sum(weighted_days), self._sum(days), fill=1)
        rate = ratio(self._sum(bills.quantity), self._sum(weighted_days), fill=0)
        # A ridge regression of each bill's departure from the season on its mean season index.
        x = weighted_days / days - mean_index[bills.customer]
        y = ratio(bills.quantity, rate[bills.customer] * days, fill=0) - weighted_days / days
        mean_days = ratio(self._sum(days), self._sum(np.ones(len(days))), fill=1)
        penalty = _SENSITIVITY_SHRINKAGE * mean_days
        slope = 1 + self._sum(days * x * y) / (self._sum(days * x * x) + penalty)
        base_level = (mean_index - slope * (mean_index - 1)).clip(_MIN_BASE_LEVEL)
        return np.asarray((slope / base_level).clip(*self.season.sensitivity_limits))

    @property
    def contradicted(self) -> Bools:
        """Which customers have overlapping bills that conflict; the last to start is then met."""
        return self._resolved[1]

    def within(self, start: int, end: int) -> Bills:
        """The parts of the bills that lie in a span, with no overlaps."""
        return self._within(start, end)[0]

    def consumption(self, start: int, end: int) -> Floats:
        """Each customer's consumption in a span; NaN for a customer with no bills.

        Unbilled days take the rate of the span's billed days, or else that of all the bills.
        """
        rate_in_span = self._daily_rate(*self._within(start, end))
        overall_rate = self._daily_rate(self._resolved[0], self._resolved_weighted_days)
        rate = np.where(np.isnan(rate_in_span), overall_rate, rate_in_span)
        return rate * self.season.weighted_days(np.array(start), np.array(end), self.sensitivity)

    def winter_share(self, year: TimeGrid, months: tuple[int, ...]) -> Floats:
        """The share of the consumption in the `year` (a grid of days) that falls in `months`.

        It is NaN where a customer's bills do not tell winter from summer.
        """
        is_winter = np.isin(calendar_month(year) + 1, months)
        winter = self._consumption_on(year, is_winter)
        total = winter + self._consumption_on(year, ~is_winter)
        is_resolved = self._winter_contrast(months, year.timezone) >= _MIN_WINTER_CONTRAST
        return np.where(is_resolved, ratio(winter, total), np.nan)

    def _consumption_on(self, days: TimeGrid, is_wanted: Bools) -> Floats:
        runs = np.flatnonzero(np.diff(is_wanted, prepend=False, append=False)).reshape(-1, 2)
        return sum((self.consumption(*days.edges[run]) for run in runs), np.zeros(self.customers))

    def _winter_contrast(self, months: tuple[int, ...], timezone: str) -> Floats:
        """The variance, between a customer's bills, of the share of their days in `months`."""
        days = TimeGrid(self.season.edges, DAY, timezone)
        is_winter = np.isin(calendar_month(days) + 1, months)
        winter_only = replace(self.season, index=is_winter.astype(float))
        lengths = (self.bills.end - self.bills.start) / DAY
        share = winter_only.weighted_days(self.bills.start, self.bills.end) / lengths
        mean = ratio(self._sum(lengths * share), self._sum(lengths))
        mean_square = ratio(self._sum(lengths * share**2), self._sum(lengths))
        return mean_square - mean**2

    @cached_property
    def _resolved(self) -> tuple[Bills, Bools]:
        """The bills cut so that none overlap, and which customers' bills cannot all be met."""
        bills = self.bills
        latest_end = np.maximum.accumulate(_sort_keys(bills.customer, bills.end))
        starts_early = _sort_keys(bills.customer, bills.start)[1:] < latest_end[:-1]
        needs_raking = np.isin(bills.customer, bills.customer[1:][starts_early])
        contradicted = np.zeros(self.customers, dtype=bool)
        if not needs_raking.any():
            return bills, contradicted
        pieces, unmet_customers = self._rake(bills.take(needs_raking))
        contradicted[unmet_customers] = True
        return bills.take(~needs_raking).joined(pieces), contradicted

    @cached_property
    def _resolved_weighted_days(self) -> Floats:
        return self._weighted_days(self._resolved[0])

    def _within(self, start: int, end: int) -> tuple[Bills, Floats]:
        """The parts of the bills that lie in a span, and their season-weighted days."""
        bills = self._resolved[0]
        rows = np.flatnonzero((bills.start < end) & (bills.end > start))
        bills, whole_days = bills.take(rows), self._resolved_weighted_days[rows]
        inside = bills._replace(start=bills.start.clip(start), end=bills.end.clip(max=end))
        clipped = np.flatnonzero((bills.start < start) | (bills.end > end))
        days_inside = whole_days.copy()
        days_inside[clipped] = self._weighted_days(inside.take(clipped))
        return inside._replace(quantity=bills.quantity * (days_inside / whole_days)), days_inside

    def _sum(self, by_bill: Floats) -> Floats:
        return np.bincount(self.bills.customer, by_bill, self.customers).astype(float)

    def _weighted_days(self, bills: Bills) -> Floats:
        return self.season.weighted_days(bills.start, bills.end, self.sensitivity[bills.customer])

    def _daily_rate(self, bills: Bills, weighted_days: Floats) -> Floats:
        return ratio(
            np.bincount(bills.customer, bills.quantity, self.customers),
            np.bincount(bills.customer, weighted_days, self.customers),
        )

    def _rake(self, bills: Bills) -> tuple[Bills, Ints]:
        """Cut overlapping bills into pieces, and scale each bill's pieces in turn until all add up.

        Returns the pieces, and the customers with a bill that is still not met.
        """
        pieces, bill, piece = _cut_at_every_edge(bills)
        count = len(bills.customer)
        position = np.arange(count)
        first_of_customer = np.maximum.accumulate(np.where(run_starts(bills.customer), position, 0))
        rank = position - first_of_customer
        # All customers' first bills are scaled together, then their second bills, and so on.
        turns = [np.flatnonzero(rank[bill] == turn) for turn in range(rank.max() + 1)]
        weighted_days = self._weighted_days(pieces)
        quantity = weighted_days.copy()
        for _ in range(_MAX_SWEEPS):
            for pairs in turns:
                # The floor lets a bill fill pieces that an empty bill has cleared.
                current = np.maximum(quantity[piece[pairs]], 1e-30 * weighted_days[piece[pairs]])
                sums = np.bincount(bill[pairs], current, count)
                quantity[piece[pairs]] = current * ratio(bills.quantity, sums, fill=0)[bill[pairs]]
            error = np.abs(np.bincount(bill, quantity[piece]) - bills.quantity)
            if (error <= 1e-9 * bills.quantity).all():
                break
        is_unmet = error > _CONTRADICTION * bills.quantity + 1e-9
        return pieces._replace(quantity=quantity), bills.customer[is_unmet]


def _cut_at_every_edge(bills: Bills) -> tuple[Bills, Ints, Ints]:
    """Empty pieces between each customer's starts and ends, and the (bill, piece) pairs."""
    starts, ends = _sort_keys(bills.customer, bills.start), _sort_keys(bills.customer, bills.end)
    edges = np.union1d(starts, ends)
    first_edge = np.searchsorted(edges, starts)
    counts = np.searchsorted(edges, ends) - first_edge
    bill = np.repeat(np.arange(len(counts)), counts)
    edge = first_edge[bill] + np.arange(len(bill)) - (counts.cumsum() - counts)[bill]
    opening, piece = np.unique(edge, return_inverse=True)
    customer, times = np.divmod(edges, 1 << _TIME_BITS)
    pieces = Bills(customer[opening], times[opening], times[opening + 1], np.zeros(len(opening)))
    return pieces, bill, piece


def _sort_keys(customer: Ints, times: Ints) -> Ints:
    return (customer.astype(np.int64) << _TIME_BITS) + times


def regular_bills(values: Floats, grid: TimeGrid, days: float) -> Bills:
    """The bills, about `days` long, that meters with these `values` would have had."""
    cuts = bill_cuts(grid, days)
    quantities = np.add.reduceat(values, cuts[:-1], axis=1, dtype=float)
    return Bills(
        customer=np.repeat(np.arange(len(values)), len(cuts) - 1),
        start=np.tile(grid.edges[cuts[:-1]], len(values)),
        end=np.tile(grid.edges[cuts[1:]], len(values)),
        quantity=quantities.ravel(),
    )


def bill_cuts(grid: TimeGrid, days: float) -> Ints:
    """The positions of the edges that cut a grid into equal periods about `days` long."""
    count = int(np.clip(round(grid.seconds.sum() / DAY / days), 1, len(grid)))
    return np.linspace(0, len(grid), count + 1).round().astype(int)
