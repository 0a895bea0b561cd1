"""Curves with planted classes, for tests and benchmarks."""

import numpy as np

HOURS = np.arange(168)


def peak_at(hour, width=1.8):
    """A week with a Gaussian peak of height one at this hour of every day."""
    return np.exp(-0.5 * (((HOURS - hour + 12) % 24 - 12) / width) ** 2)


def planted_weeks(meters, classes, seed, missing=0.0, noise=0.3):
    """Average weeks of meters whose sizes span two orders of magnitude, and their classes.

    Classes differ in the hour of their peak and in their weekends, and are of unequal size.
    `missing` is the share of the values that are missing.
    """
    random = np.random.default_rng(seed)
    weekend = np.where(HOURS >= 120, np.resize([0.1, 1.2], (classes, 1)), 1)
    shapes = 0.3 + 2 * np.array([peak_at(2 + 24 * k / classes) for k in range(classes)]) * weekend
    shares = np.linspace(1, 2, classes)
    labels = random.choice(classes, meters, p=shares / shares.sum())
    curves = shapes[labels] * random.gamma(noise**-2, noise**2, (meters, len(HOURS)))
    curves *= 10 ** random.uniform(0, 2, (meters, 1))
    curves[random.random(curves.shape) < missing] = np.nan
    return curves, labels


def planted_months(meters, seed, missing=0.0):
    """Twelve months and the class of each meter: heating, heating with hot water, flat, summer."""
    random = np.random.default_rng(seed)
    cold = np.cos(2 * np.pi * np.arange(12) / 12).clip(0)
    shapes = np.array([0.05 + cold, 0.6 + cold, np.ones(12), 0.3 + np.roll(cold, 6)])
    labels = np.arange(meters) % len(shapes)
    curves = shapes[labels] * random.gamma(200, 1 / 200, (meters, 12))
    curves *= 10 ** random.uniform(0, 2, (meters, 1))
    curves[random.random(curves.shape) < missing] = np.nan
    return curves, labels


def mean_one(curves):
    """Divide each curve by its mean."""
    return curves / np.nanmean(curves, axis=1, keepdims=True)
