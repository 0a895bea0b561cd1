"""Change points by repeated scans, and the piecewise constant mean between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from loadprism._arrays import Floats, Ints, ratio
from loadprism.change_detection._robust import MIN_DEVIATION, nan_mean
from loadprism.change_detection.noise_models import MAX_AUTOCORRELATION
from loadprism.change_detection.null_distribution import simulated_p_values
from loadprism.change_detection.scan import ScanSeries, scan

_MAX_SCANS = 4  # each adds up to two change points
_MIN_SPARE_PERIODS = 3  # beyond the segments and components, for a scan to estimate the noise


@dataclass(frozen=True)
class PiecewiseFit:
    """Series that are cut into segments at their change points.

    `p_value` is each series' p-value for any shift. `change_point_p` (meters, periods) has the
    p-value of each change point, and NaN elsewhere.
    """

    series: ScanSeries
    p_value: Floats
    change_point_p: Floats

    @cached_property
    def labels(self) -> Ints:
        """Each period's segment, numbered from 0."""
        return np.asarray((~np.isnan(self.change_point_p)).cumsum(axis=1))

    @cached_property
    def weights(self) -> Floats:
        """Each period's precision in its segment, and 0 in others: (meters, segments, periods)."""
        in_segment = self.labels[:, None] == np.arange(self.labels.max(initial=0) + 1)[:, None]
        return np.where(in_segment, np.nan_to_num(self.series.scale**-2.0)[:, None], 0)

    @cached_property
    def lengths(self) -> Ints:
        """The number of periods in each segment, which is 0 after a meter's last segment."""
        return np.asarray((self.weights > 0).sum(axis=2))

    @cached_property
    def starts(self) -> Ints:
        """Each segment's first period."""
        return np.asarray((self.weights > 0).argmax(axis=2))

    def means(self, values: Floats) -> Floats:
        """Each segment's weighted mean of `values` (meters, periods, columns); 0 if all are NaN."""
        return ratio(self.weights @ np.nan_to_num(values), self.weights @ ~np.isnan(values), 0)

    def variances(self, values: Floats) -> Floats:
        """The variance of each segment's mean of `values`, allowing for autocorrelation."""
        fitted = np.take_along_axis(self.means(values), self.labels[..., None], axis=1)
        residuals = (values - fitted) / self.series.scale[..., None]
        variance = np.fmax(nan_mean(residuals**2), MIN_DEVIATION**2)
        autocovariance = nan_mean(residuals[:, 1:] * residuals[:, :-1])
        autocorrelation = np.nan_to_num(autocovariance / variance).clip(0, MAX_AUTOCORRELATION)
        long_run_variance = variance * (1 + autocorrelation) / (1 - autocorrelation)
        return ratio(long_run_variance[:, None], self.weights.sum(axis=2, keepdims=True), 1)


def find_change_points(
    series: ScanSeries, min_window: int, noise_prior: Floats, significance: float
) -> PiecewiseFit:
    """Add the edges of the likeliest shifted window for as long as its p-value is significant."""
    meters, periods, components = series.values.shape
    lengths = series.lengths
    first_p, largest_p = np.ones(meters), np.zeros(meters)
    change_point_p = np.full((meters, periods + 1), np.nan)
    active = np.arange(meters)
    for iteration in range(_MAX_SCANS):
        if not len(active):
            break
        change_points = None if iteration == 0 else ~np.isnan(change_point_p[active, :-1])
        scanned = scan(series.take(active), min_window, noise_prior, change_points)
        log_factors = scanned.log_bayes_factor(noise_prior)
        p_values = simulated_p_values(
            log_factors, lengths[active], components, min_window, noise_prior
        )
        # A later window is only sought because of the earlier ones, so its p-value is no smaller.
        largest_p[active] = np.maximum(largest_p[active], p_values)
        if iteration == 0:
            first_p[:] = p_values
        significant = p_values <= significance
        active = active[significant]
        for edge in scanned.best_window[significant].T:
            is_new = (edge > 0) & (edge < lengths[active]) & np.isnan(change_point_p[active, edge])
            change_point_p[active[is_new], edge[is_new]] = largest_p[active[is_new]]
        segments = (~np.isnan(change_point_p[active])).sum(axis=1) + 1
        active = active[lengths[active] >= segments + components + _MIN_SPARE_PERIODS]
    return PiecewiseFit(series, first_p, change_point_p[:, :-1])
