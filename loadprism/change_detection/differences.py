"""Year-on-year differences of each week, in level and in load shape."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.change_detection._robust import (
    nan_mean,
    nan_median,
    robust_deviation,
    sliding_windows,
)
from loadprism.change_detection.noise_models import MAX_AUTOCORRELATION
from loadprism.change_detection.scan import ScanSeries
from loadprism.change_detection.time_of_week import time_bins_of
from loadprism.change_detection.weekly_means import MIN_PAIRED_SHARE, WeeklyMeans

_SHAPE_COMPONENTS = 3  # a year has too few weeks to estimate the noise of many
_MIN_PAIRED_SHARE_FOR_SHAPE = 0.5
_IDLE_SHARE = 0.1  # of the mean load; the ratio of two idle weeks says nothing
_OFFSET_SHARE = 0.02  # of the mean load, so that a week without consumption has a logarithm
_NOISE_EXPONENTS = np.array([0, 0.25, 0.5, 0.75, 1])
# In log likelihood. It prefers the exponent 0: noise that is a fixed share of the load.
_EXPONENT_PENALTIES = np.where(_NOISE_EXPONENTS > 0, 2.0, 0.0)
_TRANSIENT_DEVIATIONS = 4.0


@dataclass(frozen=True)
class YearlyDifferences:
    """The differences of one kind, as arrays of (meters, the year's periods, ...).

    Attributes
    ----------
    tested : the differences that the test sees, as log ratios or principal components of shape.
    raw : the differences that sizes come from, as log ratios or one value a time bin.
    undifferenced : the series that `tested` is a difference of, over the whole history.
    scale : each period's noise, relative to the meter's.
    compared : the periods that can be compared with the year before.
    included : the compared periods that are no transients. Only these are tested.
    level, previous_level : the mean load in the hours that both years measured.
    previous_year_mean : each meter's mean load over the whole year before.
    """

    tested: Floats
    raw: Floats
    undifferenced: Floats
    scale: Floats
    compared: Bools
    included: Bools
    level: Floats
    previous_level: Floats
    previous_year_mean: Floats

    @property
    def year_start(self) -> int:
        """The position of the year's first period in the history."""
        return int(self.undifferenced.shape[1] - self.included.shape[1])

    def take(self, rows: Ints) -> Self:
        """Return the differences of the selected meters."""
        arrays = {field.name: getattr(self, field.name)[rows] for field in fields(self)}
        return replace(self, **arrays)

    @cached_property
    def order(self) -> Ints:
        """Each meter's included periods, followed by its other periods."""
        return np.argsort(~self.included, axis=1, kind="stable")

    def scan_series(self, start_prior: Floats | float = 1.0) -> ScanSeries:
        """The packed series to test, given each period's prior weight as a change's start."""
        prior = start_prior * np.ones_like(self.scale)
        return ScanSeries(self.pack(self.tested), self.pack(self.scale), self.pack(prior))

    def pack(self, values: Floats) -> Floats:
        """Move each meter's included periods to the front, and put NaN after them."""
        index = np.arange(len(values))[:, None], self.order
        packed = values[index]
        packed[~self.included[index]] = np.nan
        return packed


def level_differences(means: WeeklyMeans, max_transient: int) -> YearlyDifferences:
    """Log ratios of the mean load, excluding transients of up to `max_transient` periods."""
    level = means.current[..., -1].astype(float)
    previous = means.previous[..., -1].astype(float)
    compared = means.paired_share >= MIN_PAIRED_SHARE
    typical = nan_mean(np.where(compared, (level + previous) / 2, np.nan))[:, None]
    compared &= np.maximum(level, previous) > _IDLE_SHARE * typical
    offset = np.where(typical > 0, _OFFSET_SHARE * typical, np.nan)
    log_ratios = np.log((level + offset) / (previous + offset))[..., None]
    differences = YearlyDifferences(
        tested=log_ratios,
        raw=log_ratios,
        undifferenced=np.log(means.all_years[..., -1] + offset)[..., None],
        scale=means.paired_share,  # a placeholder until it is estimated below
        compared=compared,
        included=compared,
        level=level,
        previous_level=previous,
        previous_year_mean=nan_mean(means.all_years[:, means.lag : 2 * means.lag, -1]),
    )
    differences = _with_noise_scale(differences, means.paired_share, (level + previous) / 2)
    return _without_transients(differences, max_transient)


def shape_differences(
    means: WeeklyMeans, level: YearlyDifferences, max_transient: int
) -> YearlyDifferences:
    """Differences of the time bins' relative loads, along each meter's principal axes."""
    lower_level = np.minimum(level.level, level.previous_level)
    typical = nan_mean(np.where(level.compared, lower_level, np.nan))[:, None]
    compared = (
        level.compared
        & (means.paired_share >= _MIN_PAIRED_SHARE_FOR_SHAPE)
        & (lower_level > _IDLE_SHARE * typical)
    )
    shape, previous_shape, all_shapes = (
        ratio(loads[..., :-1], loads[..., -1:])
        for loads in (means.current, means.previous, means.all_years)
    )
    # Square roots stabilise the variance, since a bin's noise grows with its load.
    bin_weights = np.sqrt(time_bins_of(shape).time_shares).astype(np.float32)
    root_differences = np.nan_to_num((np.sqrt(shape) - np.sqrt(previous_shape)) * bin_weights)
    differences = replace(
        level,
        tested=root_differences,
        raw=shape - previous_shape,
        compared=compared,
        included=compared & level.included,
    )
    differences = _with_noise_scale(differences, means.paired_share, lower_level)

    standardised = root_differences / differences.scale[..., None].astype(np.float32)
    axes = _principal_axes(differences.pack(standardised))
    roots = np.sqrt(all_shapes) * bin_weights
    mean_roots = np.nan_to_num(nan_mean(roots)).astype(np.float32)[:, None]
    components = np.where(np.isnan(roots), mean_roots, roots) @ axes
    components[np.isnan(roots).all(axis=2)] = np.nan
    differences = replace(differences, tested=root_differences @ axes, undifferenced=components)
    return _without_transients(differences, max_transient)


def _with_noise_scale(
    differences: YearlyDifferences, paired_share: Floats, load: Floats
) -> YearlyDifferences:
    """Estimate `scale`: relative noise grows as the load falls, by a power chosen per meter."""
    included = differences.included
    mean_load = nan_mean(np.where(included, load, np.nan))[:, None]
    relative_load = np.where(included, ratio(load, mean_load), 1)
    log_scales = (
        -np.log(relative_load)[..., None] * _NOISE_EXPONENTS
        - np.log(np.where(included, paired_share, 1))[..., None] / 4
    )
    variances = differences.pack(np.exp(2 * log_scales))
    jump_variances = variances[:, 1:] + variances[:, :-1]
    jumps = np.linalg.norm(np.diff(differences.pack(differences.tested), axis=1), axis=2)[..., None]
    # The likelihood is that of Laplace noise, on which a real level shift has little influence.
    mean_jump = nan_mean(jumps / np.sqrt(jump_variances))
    period_costs = np.log(mean_jump + 1e-12) + nan_mean(np.log(jump_variances)) / 2
    costs = np.nan_to_num(period_costs) * included.sum(axis=1)[:, None] + _EXPONENT_PENALTIES
    best = costs.argmin(axis=1)
    return replace(differences, scale=np.exp(log_scales[np.arange(len(log_scales)), :, best]))


def _principal_axes(packed: Floats) -> Floats:
    """Each meter's principal axes about zero, of shape (meters, bins, components).

    Axes that depend only on the cross products of independent weeks leave the test's null
    distribution as it is (Läuter 1996), so the weeks' autocorrelation is removed first.
    """
    lag_one, lag_two = (
        nan_mean(((packed[:, lag:] - packed[:, :-lag]) ** 2).sum(axis=2)) for lag in (1, 2)
    )
    autocorrelation = np.nan_to_num(ratio(lag_two, lag_one) - 1).clip(0, MAX_AUTOCORRELATION)
    autocorrelation = autocorrelation.astype(np.float32)[:, None, None]
    innovations = np.nan_to_num(packed[:, 1:] - autocorrelation * packed[:, :-1])
    _, axes = np.linalg.eigh(innovations.transpose(0, 2, 1) @ innovations)
    return np.asarray(axes[..., -_SHAPE_COMPONENTS:], dtype=np.float32)


def _without_transients(differences: YearlyDifferences, max_transient: int) -> YearlyDifferences:
    """Exclude outliers from the running median, which follows a level shift but not a trip."""
    if not max_transient:
        return differences
    packed, scale = differences.pack(differences.tested), differences.pack(differences.scale)
    windows = sliding_windows(np.nan_to_num(packed), max_transient, max_transient, fill=0)
    running_median = nan_median(windows, axis=-1)
    jumps = np.linalg.norm(np.diff(packed, axis=1), axis=2)
    residuals = np.linalg.norm(packed - running_median, axis=2)
    shift = np.linalg.norm(running_median, axis=2)
    noise = robust_deviation(jumps / np.hypot(scale[:, 1:], scale[:, :-1]))[:, None]
    # After a change the differences scatter more, in proportion to its size.
    excess = residuals / np.maximum(_TRANSIENT_DEVIATIONS * noise * scale, shift / 2)
    # A trip seldom starts on a Monday, so the weeks beside an outlier need only half as much.
    beside_outlier = maximum_filter1d(excess > 1, 3, axis=1)
    packed_transient = (excess > 1) | ((excess > 0.5) & beside_outlier)
    packed_position = (differences.included.cumsum(axis=1) - 1).clip(0)
    transient = np.take_along_axis(packed_transient, packed_position, axis=1)
    return replace(differences, included=differences.included & ~transient)
