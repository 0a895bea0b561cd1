"""The summed estimates of groups of customers, without working out any one customer's curve."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse, stats

from loadprism._arrays import Floats, Ints, indicators, ratio, run_starts
from loadprism.allocation.base import Allocation
from loadprism.allocation.usage import Basis, Periods

_SUMS = 4  # of the factors and their squares, over all customers and those of unknown size


@dataclass(frozen=True)
class Uncertainty:
    """How far customers lie from their estimates, as shares of those.

    `shape` is by interval, and `size` for one whose use is not known. `members` is how many panel
    meters each class's profile rests on, of a `panel` of that many.
    """

    shape: Floats
    size: float
    members: Floats
    panel: int


class GroupTotals:
    """Takes customers a part at a time, and keeps only each group's changes of factor by class."""

    def __init__(self, profiles: Floats, groups: int) -> None:
        self._profiles, self._groups = profiles, groups
        self._width = len(profiles) + _SUMS
        self._jumps = sparse.csr_array((profiles.shape[1], groups * self._width))

    def add(
        self, periods: Periods, allocation: Allocation, groups: Ints, first_class: int = 0
    ) -> None:
        """`groups` has a row for each way of grouping the customers, with -1 for no group."""
        guessed = periods.factor * (periods.basis == Basis.TYPICAL_SIZE)
        states = np.column_stack([periods.factor, periods.factor**2, guessed, guessed**2])
        jumps = states - np.roll(states, 1, axis=0) * ~run_starts(periods.customer)[:, None]
        own = allocation.take(periods.customer)
        if own.weights is None:
            by_class = indicators(own.classes, len(self._profiles) - first_class) * jumps[:, :1]
        else:
            by_class = sparse.csr_array(own.weights * jumps[:, :1])
        skipped = sparse.csr_array((len(jumps), first_class))
        changes = sparse.hstack([sparse.csr_array(jumps), skipped, by_class], format="csr")
        for group in groups[:, periods.customer]:
            rows = np.flatnonzero(group >= 0)
            keys = periods.first[rows] * self._groups + group[rows]
            cells, cell = np.unique(keys, return_inverse=True)
            summed = (indicators(cell, len(cells)).T @ changes[rows]).tocoo()
            moment, place = np.divmod(cells[summed.row], self._groups)
            at = moment, place * self._width + summed.col
            self._jumps += sparse.csr_array((summed.data, at), self._jumps.shape)

    def result(self, doubt: Uncertainty, confidence: float) -> tuple[Floats, Floats, Floats]:
        """Each group's use in every interval, and bounds on what it truly is.

        Customers stray independently, but the error of a class's profile is common to them.
        """
        length = self._profiles.shape[1]
        found = np.zeros((3, self._groups, length), dtype=np.float32)
        state = np.zeros((self._groups, self._width))
        moments = np.flatnonzero(np.diff(self._jumps.indptr))
        for first, last in pairwise([*moments, length]):
            jumps = self._jumps[[first]]
            state.flat[jumps.indices] += jumps.data
            (whole, squares, guess, guess_squares), by_class = state[:, :_SUMS].T, state[:, _SUMS:]
            parts = [by_class**2 @ (1 / doubt.members), squares, guess**2, guess_squares]
            common, apart, guessed, guessed_apart = ratio(parts, whole**2, fill=0).clip(0, 1)
            common = common.clip(1 / doubt.panel)
            variance = np.outer(apart + common, doubt.shape[first:last] ** 2)
            variance += (guessed_apart + guessed * common)[:, None] * doubt.size**2
            total = (by_class @ self._profiles[:, first:last]).clip(0)
            # A sum of loads is skewed and never negative, as is a log-normal.
            spread = np.log1p(variance)
            half = stats.norm.ppf((1 + confidence) / 2) * np.sqrt(spread)
            low, high = (total * np.exp(end - spread / 2) for end in (-half, half))
            found[:, :, first:last] = total, low, np.maximum(high, total)
        return found[0], found[1], found[2]
