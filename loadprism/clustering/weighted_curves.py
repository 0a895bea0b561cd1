"""Curves with a weight for each meter, and their distances, sums and means by class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from loadprism._arrays import Floats, Ints, ratio

UNKNOWN = -1  # in place of the class of a meter whose class is not fixed
_RELATIVE_TOLERANCE = 1e-5  # above the rounding of single precision
_MAGNITUDE_ROWS = 100  # enough to tell how large the values are


@dataclass(frozen=True)
class WeightedCurves:
    """The rows that a method is fitted to, transformed so that distances are Euclidean."""

    values: Floats
    weights: Floats
    fixed_classes: Ints

    def __len__(self) -> int:
        return len(self.values)

    def sample(self, size: int, random: np.random.Generator) -> "WeightedCurves":
        """Draw about `size` curves in proportion to weight, reweighted to represent them all."""
        if len(self) <= size:
            return self
        probability = (size * self.weights / self.weights.sum()).clip(max=1)
        # Systematic sampling: a curve is drawn where the running total passes a whole number.
        order = random.permutation(len(self))
        running_total = np.floor(np.cumsum(probability[order]) + random.random())
        drawn = np.zeros(len(self), dtype=bool)
        drawn[order[np.diff(running_total, prepend=0) > 0]] = True
        # Each fixed class needs a member to start from.
        first_members = np.unique(self.fixed_classes, return_index=True)[1]
        first_members = first_members[self.fixed_classes[first_members] != UNKNOWN]
        drawn[first_members] = True
        probability[first_members] = 1
        return WeightedCurves(
            self.values[drawn], self.weights[drawn] / probability[drawn], self.fixed_classes[drawn]
        )

    @cached_property
    def n_distinct(self) -> int:
        """A lower bound on the number of curves that differ by more than rounding."""
        direction = np.random.default_rng(0).normal(size=self.values.shape[1])
        direction = (direction / np.linalg.norm(direction)).astype(self.values.dtype)
        projections = np.sort(np.nan_to_num(self.values) @ direction)
        magnitude = max(float(np.nanmax(np.abs(self.values[:_MAGNITUDE_ROWS]))), 1e-30)
        return 1 + int((np.diff(projections) > _RELATIVE_TOLERANCE * magnitude).sum())


def squared_distances(values: Floats, centres: Floats) -> Floats:
    """Squared Euclidean distance from each row to each centre, of shape (rows, centres)."""
    # Centring first lets single precision keep the digits that differ.
    origin = centres.mean(axis=0)
    rows = values - origin.astype(values.dtype)
    targets = (centres - origin).astype(values.dtype)
    squared_norms = np.einsum("ij,ij->i", rows, rows)[:, None] + (targets**2).sum(axis=1)
    return np.asarray(squared_norms - 2 * (rows @ targets.T), dtype=float).clip(0)


def class_sums(values: Floats, weights: Floats, labels: Ints, n_classes: int) -> Floats:
    """The weighted sum of each class's rows, of shape (classes, columns)."""
    members = sparse.csc_array(
        (weights.astype(values.dtype), labels, np.arange(len(labels) + 1)), (n_classes, len(labels))
    )
    return np.asarray(members @ values, dtype=float)


def class_means(values: Floats, weights: Floats, labels: Ints, n_classes: int) -> Floats:
    """The weighted mean of each class's rows, ignoring NaN; NaN where a class has no value."""
    present = np.isfinite(values)
    if present.all():
        totals = np.bincount(labels, weights, n_classes)[:, None]
        return ratio(class_sums(values, weights, labels, n_classes), totals)
    return ratio(
        class_sums(np.where(present, values, 0), weights, labels, n_classes),
        class_sums(present.astype(values.dtype), weights, labels, n_classes),
    )


def mean_curve(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of all rows, as one row; a slot that all lack takes the others' mean."""
    mean = class_means(values, weights, np.zeros(len(values), dtype=int), 1)
    return np.where(np.isnan(mean), np.nanmean(mean), mean)
