"""Weighted points: what every method fits its classes to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from loadprism._arrays import Floats, Ints, ratio

UNKNOWN = -1
_SAME = 1e-5  # above the rounding of single precision


@dataclass(frozen=True)
class Points:
    """Curves in whose space distances are Euclidean; `known` has fixed classes, or UNKNOWN."""

    values: Floats
    weights: Floats
    known: Ints

    def __len__(self) -> int:
        return len(self.values)

    def sample(self, size: int, random: np.random.Generator) -> "Points":
        """About `size` points that stand for all; one with a great weight is always among them."""
        if len(self) <= size:
            return self
        chance = (size * self.weights / self.weights.sum()).clip(max=1)
        order = random.permutation(len(self))
        passed = np.floor(np.cumsum(chance[order]) + random.random())
        drawn = np.zeros(len(self), dtype=bool)
        drawn[order[np.diff(passed, prepend=0) > 0]] = True
        # Each fixed class needs a member to start from.
        firsts = np.unique(self.known, return_index=True)[1]
        firsts = firsts[self.known[firsts] != UNKNOWN]
        drawn[firsts], chance[firsts] = True, 1
        return Points(self.values[drawn], self.weights[drawn] / chance[drawn], self.known[drawn])

    @cached_property
    def distinct(self) -> int:
        """At least this many points differ by more than rounding."""
        direction = np.random.default_rng(0).normal(size=self.values.shape[1])
        direction = (direction / np.linalg.norm(direction)).astype(self.values.dtype)
        places = np.sort(np.nan_to_num(self.values) @ direction)
        least = _SAME * max(float(np.nanmax(np.abs(self.values[:100]))), 1e-30)
        return 1 + int((np.diff(places) > least).sum())


def squared_distances(values: Floats, centres: Floats) -> Floats:
    """From each row to each centre: (rows, centres)."""
    # About the centres' mean, so that single precision keeps the digits that differ.
    origin = centres.mean(axis=0)
    rows, others = values - origin.astype(values.dtype), (centres - origin).astype(values.dtype)
    lengths = np.einsum("ij,ij->i", rows, rows)[:, None] + (others**2).sum(axis=1)
    return np.asarray(lengths - 2 * (rows @ others.T), dtype=float).clip(0)


def class_sums(values: Floats, weights: Floats, labels: Ints, size: int) -> Floats:
    """The weighted sum of each class's rows: (size, columns)."""
    members = sparse.csc_array(
        (weights.astype(values.dtype), labels, np.arange(len(labels) + 1)), (size, len(labels))
    )
    return np.asarray(members @ values, dtype=float)


def class_means(values: Floats, weights: Floats, labels: Ints, size: int) -> Floats:
    """The weighted mean of each class's rows without their holes; NaN where it has none."""
    seen = np.isfinite(values)
    if seen.all():
        totals = np.bincount(labels, weights, size)[:, None]
        return ratio(class_sums(values, weights, labels, size), totals)
    return ratio(
        class_sums(np.where(seen, values, 0), weights, labels, size),
        class_sums(seen.astype(values.dtype), weights, labels, size),
    )


def mean_curve(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of all rows, as one row; a slot that all lack takes the others' mean."""
    mean = class_means(values, weights, np.zeros(len(values), dtype=int), 1)
    return np.where(np.isnan(mean), np.nanmean(mean), mean)
