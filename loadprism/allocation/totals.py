"""The summed estimates of groups of customers, without computing any one customer's curve."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse, stats

from loadprism._arrays import Floats, Ints, indicators, ratio, run_starts
from loadprism.allocation.base import Allocation
from loadprism.allocation.methods import METHODS
from loadprism.allocation.usage import Basis, ClassProfiles, UsagePeriods

_MAX_DEFAULT_LEVELS = 12
# A group's state starts with the sums of its factors and of their squares, over all customers and
# over those of typical size. The sum of the factors in each class follows.
_FACTOR_SUMS = 4


@dataclass(frozen=True)
class EstimateErrors:
    """How far customers lie from their estimates, as shares of those estimates."""

    shape: Floats  # in each interval
    size: float  # for a customer that has only its class's typical size
    class_meters: Floats  # the number of panel meters behind each class's profile
    panel_meters: int


def meters_behind(class_profiles: ClassProfiles) -> Floats:
    """The number of panel meters behind each profile; the forest's also draw on neighbours."""
    minimum = METHODS[class_profiles.method].min_members
    return class_profiles.classes["meters"].clip(lower=minimum).to_numpy(float)


def default_groupings(labels: pd.DataFrame) -> tuple[str, ...]:
    """The attributes with few enough levels to be totalled when the study names none."""
    levels = labels.nunique()
    return tuple(levels.index[levels <= _MAX_DEFAULT_LEVELS])


def group_customers(labels: pd.DataFrame) -> tuple[list[tuple[str, str]], Ints]:
    """Every group's (attribute, level), and the customers' group numbers with a row per grouping.

    The first grouping is one group of all customers. A missing label is the empty level.
    """
    keys = [("", "")]
    groupings = [np.zeros(len(labels), dtype=np.int32)]
    for name, column in labels.items():
        codes, levels = pd.factorize(column.fillna(""), sort=True)
        groupings.append((codes + len(keys)).astype(np.int32))
        keys += [(str(name), level) for level in levels]
    return keys, np.array(groupings)


def add_to_groups(sums: Floats, values: Floats, groupings: Ints) -> None:
    """Add each customer's row of `values` to the rows of `sums` for its groups, in place."""
    for group in groupings:
        present, codes = np.unique(group, return_inverse=True)
        sums[present] += indicators(codes, len(present)).T @ values


class GroupTotals:
    """Sums estimates a batch at a time, and stores only when each group's factors change."""

    def __init__(self, profiles: Floats, groups: int) -> None:
        self._profiles, self._groups = profiles, groups
        self._state_size = _FACTOR_SUMS + len(profiles)
        self._changes = sparse.csr_array((profiles.shape[1], groups * self._state_size))

    def add(
        self, periods: UsagePeriods, allocation: Allocation, groupings: Ints, first_class: int = 0
    ) -> None:
        """Add customers, whose classes are counted from the profile `first_class`.

        `groupings` has a row for each way of grouping the customers, with -1 for no group.
        """
        changes = self._period_changes(periods, allocation, first_class)
        for group in groupings[:, periods.customer]:
            rows = np.flatnonzero(group >= 0)
            keys = periods.first[rows] * self._groups + group[rows]
            cells, cell = np.unique(keys, return_inverse=True)
            summed = (indicators(cell, len(cells)).T @ changes[rows]).tocoo()
            interval, group_number = np.divmod(cells[summed.row], self._groups)
            column = group_number * self._state_size + summed.col
            self._changes += sparse.csr_array(
                (summed.data, (interval, column)), self._changes.shape
            )

    def _period_changes(
        self, periods: UsagePeriods, allocation: Allocation, first_class: int
    ) -> sparse.csr_array:
        """What the start of each period changes in the state of its customer's groups."""
        typical = np.where(periods.basis == Basis.TYPICAL_SIZE, periods.factor, 0)
        sums = np.column_stack([periods.factor, periods.factor**2, typical, typical**2])
        previous = np.where(run_starts(periods.customer)[:, None], 0, np.roll(sums, 1, axis=0))
        changes = sums - previous
        classes, weights = allocation.take(periods.customer)
        if weights is None:
            by_class = indicators(classes, len(self._profiles) - first_class) * changes[:, :1]
        else:
            by_class = sparse.csr_array(weights * changes[:, :1])
        earlier_classes = sparse.csr_array((len(changes), first_class))
        return sparse.hstack([sparse.csr_array(changes), earlier_classes, by_class], format="csr")

    def result(self, errors: EstimateErrors, confidence: float) -> tuple[Floats, Floats, Floats]:
        """Each group's estimate in every interval, and lower and upper bounds on its true load."""
        length = self._profiles.shape[1]
        results = np.zeros((3, self._groups, length), dtype=np.float32)
        state = np.zeros((self._groups, self._state_size))
        change_intervals = np.flatnonzero(np.diff(self._changes.indptr))
        for first, last in pairwise([*change_intervals, length]):
            changes = self._changes[[first]]
            state.flat[changes.indices] += changes.data
            total = (state[:, _FACTOR_SUMS:] @ self._profiles[:, first:last]).clip(0)
            # A sum of loads is skewed and never negative, as is a log-normal.
            log_variance = np.log1p(_relative_variance(state, errors, slice(first, last)))
            half_width = stats.norm.ppf((1 + confidence) / 2) * np.sqrt(log_variance)
            low = total * np.exp(-half_width - log_variance / 2)
            high = total * np.exp(half_width - log_variance / 2)
            results[:, :, first:last] = total, low, np.maximum(high, total)
        return results[0], results[1], results[2]


def _relative_variance(state: Floats, errors: EstimateErrors, intervals: slice) -> Floats:
    """The variance of each group's true load over its squared estimate, in these intervals.

    Customers deviate independently, but the error of a class's profile is common to them all.
    """
    factors, squares, typical_factors, typical_squares = state[:, :_FACTOR_SUMS].T
    by_class = state[:, _FACTOR_SUMS:]

    def relative(amount: Floats) -> Floats:
        return ratio(amount, factors**2, fill=0).clip(0, 1)

    common = relative(by_class**2 @ (1 / errors.class_meters)).clip(1 / errors.panel_meters)
    shape_weight = relative(squares) + common
    size_weight = relative(typical_squares) + relative(typical_factors**2) * common
    variance = np.outer(shape_weight, errors.shape[intervals] ** 2)
    variance += size_weight[:, None] * errors.size**2
    return variance
