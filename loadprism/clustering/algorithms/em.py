"""Expectation-maximisation (EM) for mixtures of spherical Gaussians, several starts at once."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.cluster import kmeans_plusplus

from loadprism._arrays import Floats
from loadprism.clustering.weighted_curves import (
    UNKNOWN,
    WeightedCurves,
    class_means,
    squared_distances,
)

_VARIANCE_FLOOR = 1e-4  # as a share of the variance of all curves
_MIN_MEMBERS = 2.5  # a sum of posteriors, so between two meters and three
_TOLERANCE = 1e-5  # gain in log-likelihood per meter
_MIN_LOG_ODDS = -80  # avoids subnormal numbers, which are slow, and keeps every class alive


@dataclass(frozen=True)
class ProjectedCurves:
    """Curves reduced to all that EM needs: their coefficients in a basis, and their full norms."""

    coefficients: WeightedCurves
    squared_norms: Floats
    slots: int

    @classmethod
    def onto(cls, curves: WeightedCurves, basis: Floats) -> "ProjectedCurves":
        """Project the curves onto the orthonormal columns of `basis`."""
        values = curves.values.astype(float, copy=False)
        squared_norms = np.einsum("ij,ij->i", values, values)
        return cls(replace(curves, values=values @ basis), squared_norms, len(basis))

    def without_fixed_classes(self) -> "ProjectedCurves":
        """A copy in which every curve is free to join any class."""
        unknown = np.full(len(self.coefficients), UNKNOWN)
        return replace(self, coefficients=replace(self.coefficients, fixed_classes=unknown))

    def variance(self) -> float:
        """The variance per slot about the mean of all curves."""
        weights = self.coefficients.weights
        mean = np.average(self.coefficients.values, axis=0, weights=weights)
        total = np.average(self.squared_norms, weights=weights) - mean @ mean
        return max(float(total) / self.slots, 1e-6)


@dataclass(frozen=True)
class MixtureStarts:
    """The parameters of several mixtures. The first axis is the start, and the second the class."""

    means: Floats
    variances: Floats
    proportions: Floats
    log_likelihood: Floats

    def best(self) -> "MixtureStarts":
        """Keep only the start with the highest likelihood."""
        best = [self.log_likelihood.argmax()]
        return MixtureStarts(
            self.means[best],
            self.variances[best],
            self.proportions[best],
            self.log_likelihood[best],
        )


def initial_mixtures(
    data: ProjectedCurves, n_classes: int, starts: int, random: np.random.Generator
) -> MixtureStarts:
    """Draw starting means by k-means++; a fixed class starts from its members' mean."""
    curves = data.coefficients
    is_fixed = curves.fixed_classes != UNKNOWN
    fixed_means = class_means(
        curves.values[is_fixed],
        curves.weights[is_fixed],
        curves.fixed_classes[is_fixed],
        int(curves.fixed_classes.max()) + 1,
    )
    means = np.empty((starts, n_classes, curves.values.shape[1]))
    for start, seed in enumerate(random.integers(2**32, size=starts)):
        drawn, _ = kmeans_plusplus(
            curves.values, n_classes, sample_weight=curves.weights, random_state=seed
        )
        for mean in fixed_means:
            drawn = np.delete(drawn, squared_distances(mean[None], drawn).argmin(), axis=0)
        means[start] = np.vstack([fixed_means, drawn])
    # A small variance makes the first iteration give each curve to its nearest mean.
    variances = np.full((starts, n_classes), _VARIANCE_FLOOR * data.variance())
    proportions = np.full((starts, n_classes), 1 / n_classes)
    return MixtureStarts(means, variances, proportions, np.full(starts, -np.inf))


def run_em(data: ProjectedCurves, mixtures: MixtureStarts, max_iterations: int) -> MixtureStarts:
    """Run EM on each start until its likelihood converges, or for `max_iterations`."""
    curves = data.coefficients
    starts, n_classes, terms = mixtures.means.shape
    means = mixtures.means.copy()
    variances = mixtures.variances.copy()
    proportions = mixtures.proportions.copy()
    log_likelihood = np.full(starts, -np.inf)
    active = np.arange(starts)
    # A log density is linear in these, and the M step needs only their weighted sums.
    statistics = np.column_stack([curves.values, data.squared_norms, np.ones(len(curves))])
    weighted_statistics = statistics * curves.weights[:, None]
    total_weight = curves.weights.sum()
    is_fixed = curves.fixed_classes != UNKNOWN
    fixed_elsewhere = is_fixed & (curves.fixed_classes != np.arange(n_classes)[:, None])
    variance_floor = _VARIANCE_FLOOR * data.variance()

    for iterations_left in range(max_iterations, -1, -1):
        # E step, on arrays of shape (active starts, classes, curves).
        mean, variance = means[active], variances[active][:, :, None]
        constant = (
            np.log(proportions[active][:, :, None])
            - data.slots / 2 * np.log(2 * np.pi * variance)
            - (mean**2).sum(axis=2, keepdims=True) / (2 * variance)
        )
        factors = np.concatenate([mean / variance, -0.5 / variance, constant], axis=2)
        log_density = factors.reshape(-1, terms + 2) @ statistics.T
        log_density = log_density.reshape(len(active), n_classes, -1)
        if fixed_elsewhere.any():
            log_density[:, fixed_elsewhere] = -np.inf
        highest = log_density.max(axis=1, keepdims=True)
        odds = np.exp((log_density - highest).clip(_MIN_LOG_ODDS))
        evidence = odds.sum(axis=1, keepdims=True)
        updated = (highest + np.log(evidence))[:, 0] @ curves.weights
        improving = np.abs(updated - log_likelihood[active]) > _TOLERANCE * total_weight
        log_likelihood[active] = updated
        if iterations_left == 0 or not improving.any():
            break

        # M step.
        active, posterior = active[improving], (odds / evidence)[improving]
        sums = posterior.reshape(-1, len(curves)) @ weighted_statistics
        sums = sums.reshape(len(active), n_classes, -1)
        class_weight = sums[:, :, -1]
        means[active] = sums[:, :, :terms] / class_weight[:, :, None]
        proportions[active] = class_weight / total_weight
        within = (sums[:, :, -2] / class_weight - (means[active] ** 2).sum(axis=2)) / data.slots
        # A class of one or two meters would fit them exactly, and win on that alone.
        pooled = (within * class_weight).sum(axis=1, keepdims=True) / total_weight
        is_tiny = posterior.sum(axis=2) < _MIN_MEMBERS
        within = np.where(is_tiny, np.maximum(within, pooled), within)
        variances[active] = within.clip(variance_floor)
    return MixtureStarts(means, variances, proportions, log_likelihood)
