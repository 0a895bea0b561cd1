"""Expectation-maximisation for mixtures of spherical Gaussians, several starts at once."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.cluster import kmeans_plusplus

from loadprism._arrays import Floats
from loadprism.clustering.points import UNKNOWN, Points, class_means, squared_distances

_VARIANCE_FLOOR = 1e-4  # as a share of the variance of all curves
_LEAST_MEMBERS = 2.5
_TOLERANCE = 1e-5  # gain in log-likelihood a meter


@dataclass(frozen=True)
class Projected:
    """Curves as coefficients of a basis, which with their whole `squares` is all that EM needs."""

    points: Points
    squares: Floats
    slots: int

    @classmethod
    def onto(cls, points: Points, basis: Floats) -> "Projected":
        """Project onto orthonormal columns."""
        values = points.values.astype(float, copy=False)
        squares = np.einsum("ij,ij->i", values, values)
        return cls(replace(points, values=values @ basis), squares, len(basis))

    def unlabelled(self) -> "Projected":
        """The same with no class fixed."""
        unknown = np.full(len(self.points), UNKNOWN)
        return replace(self, points=replace(self.points, known=unknown))

    def variance(self) -> float:
        """The variance in one slot about the mean of all."""
        mean = np.average(self.points.values, axis=0, weights=self.points.weights)
        spread = np.average(self.squares, weights=self.points.weights) - mean @ mean
        return max(float(spread) / self.slots, 1e-6)


@dataclass(frozen=True)
class Mixtures:
    """The first axis is the start, and the second the class."""

    means: Floats
    variances: Floats
    proportions: Floats
    likelihood: Floats

    def best(self) -> "Mixtures":
        """The likeliest start alone."""
        own = [self.likelihood.argmax()]
        return Mixtures(*(part[own] for part in vars(self).values()))


def seed_mixtures(data: Projected, size: int, starts: int, random: np.random.Generator) -> Mixtures:
    """Starts from curves that lie far apart; a fixed class starts from its members' mean."""
    points = data.points
    labelled = points.known != UNKNOWN
    fixed = class_means(
        points.values[labelled],
        points.weights[labelled],
        points.known[labelled],
        int(points.known.max()) + 1,
    )
    means = np.empty((starts, size, points.values.shape[1]))
    for start, seed in enumerate(random.integers(2**32, size=starts)):
        drawn = kmeans_plusplus(
            points.values, size, sample_weight=points.weights, random_state=seed
        )[0]
        for mean in fixed:
            drawn = np.delete(drawn, squared_distances(mean[None], drawn).argmin(), axis=0)
        means[start] = np.vstack([fixed, drawn])
    # Narrow, so that the first round gives each curve to its nearest seed.
    variances = np.full((starts, size), _VARIANCE_FLOOR * data.variance())
    return Mixtures(means, variances, np.full((starts, size), 1 / size), np.full(starts, -np.inf))


def improve(data: Projected, mixtures: Mixtures, rounds: int) -> Mixtures:
    """Run EM on each start until it gains no more, or for `rounds`."""
    points, (starts, size, terms) = data.points, mixtures.means.shape
    means, variances, proportions = (
        part.copy() for part in (mixtures.means, mixtures.variances, mixtures.proportions)
    )
    likelihood, active = np.full(starts, -np.inf), np.arange(starts)
    # A log density is linear in these, and the M step needs only their weighted sums.
    statistics = np.column_stack([points.values, data.squares, np.ones(len(points))])
    weighted, total = statistics * points.weights[:, None], points.weights.sum()
    barred = (points.known != UNKNOWN) & (points.known != np.arange(size)[:, None])
    floor = _VARIANCE_FLOOR * data.variance()

    for remaining in range(rounds, -1, -1):
        mean, variance = means[active], variances[active][:, :, None]
        constant = (
            np.log(proportions[active][:, :, None])
            - data.slots / 2 * np.log(2 * np.pi * variance)
            - (mean**2).sum(axis=2, keepdims=True) / (2 * variance)
        )
        factors = np.concatenate([mean / variance, -0.5 / variance, constant], axis=2)
        density = (factors.reshape(-1, terms + 2) @ statistics.T).reshape(len(active), size, -1)
        if barred.any():
            density[:, barred] = -np.inf
        top = density.max(axis=1, keepdims=True)
        # The limit avoids subnormal numbers, which are slow, and keeps every class alive.
        posterior = np.exp((density - top).clip(-80))
        evidence = posterior.sum(axis=1, keepdims=True)
        reached = (top + np.log(evidence))[:, 0] @ points.weights
        going = np.abs(reached - likelihood[active]) > _TOLERANCE * total
        likelihood[active] = reached
        if not (remaining and going.any()):
            break

        active, posterior = active[going], (posterior / evidence)[going]
        sums = (posterior.reshape(-1, len(points)) @ weighted).reshape(len(active), size, -1)
        mass = sums[:, :, -1]
        means[active], proportions[active] = sums[:, :, :terms] / mass[:, :, None], mass / total
        own = (sums[:, :, -2] / mass - (means[active] ** 2).sum(axis=2)) / data.slots
        # A class of one or two would fit them exactly, and win on that alone.
        pooled = (own * mass).sum(axis=1, keepdims=True) / total
        few = posterior.sum(axis=2) < _LEAST_MEMBERS
        variances[active] = np.where(few, np.maximum(own, pooled), own).clip(floor)
    return Mixtures(means, variances, proportions, likelihood)
