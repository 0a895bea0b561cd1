"""Candidate changes: runs of segments that differ from the year before, with sizes and p-values.

A candidate is reported as a change only if it also passes false discovery control.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import chi2

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.change_detection.differences import YearlyDifferences
from loadprism.change_detection.effect_size import effect_size, net_of_noise
from loadprism.change_detection.piecewise_fit import PiecewiseFit
from loadprism.change_detection.time_of_week import time_bins_of
from loadprism.change_detection.year_attribution import YearAttribution

_HOURS_A_YEAR = 8766
_SEGMENT_SIGNIFICANCE = 0.003  # for a segment's mean to count as different from zero
_MIN_LEAD_IN_SHARE = 1 / 3  # of a change's size, for the segment before it to count as its start
# A change in a quiet season is scaled up to a year by at most this, as it may not carry over.
_MAX_SEASONAL_UPLIFT = 2.0


@dataclass(frozen=True)
class MinimumChange:
    """The number of `periods` that a change must last, and the `size` that it must have."""

    periods: int
    size: float


def find_candidates(
    differences: YearlyDifferences,
    fit: PiecewiseFit,
    attribution: YearAttribution,
    minimum: MinimumChange,
    region_difference: Floats | None,
) -> pd.DataFrame:
    """Return a row for each candidate change.

    `meter` is the meter's position, and `first` and `last` are periods of the history. The other
    columns go into the result. `region_difference` (periods, columns) is the median meter's.
    """
    raw = differences.pack(differences.raw)
    means, variances = fit.means(raw), fit.variances(raw)
    shifts = attribution.this_year(means)
    tested_shifts = attribution.this_year(fit.means(fit.series.values))
    chi_squares = (tested_shifts**2 / fit.variances(fit.series.values)).sum(axis=2)
    segment_p = chi2.sf(chi_squares, tested_shifts.shape[2])
    significant = segment_p <= _SEGMENT_SIGNIFICANCE
    labels = _merge_segments(
        fit, attribution, shifts, variances, tested_shifts, significant, minimum
    )
    region_shifts = np.full_like(shifts, np.nan)
    if region_difference is not None:
        packed = differences.pack(np.broadcast_to(region_difference, differences.raw.shape))
        region_shifts = attribution.this_year(fit.means(packed))

    # From here on, the first axis runs over the candidates.
    meter, first_segment = np.nonzero(labels == np.arange(labels.shape[1]))
    has_segment = labels[meter] == first_segment[:, None]
    lengths = np.where(has_segment, fit.lengths[meter], 0).sum(axis=1)
    weights = np.where(has_segment, fit.weights.sum(axis=2)[meter], 0)
    weights = (weights / weights.sum(axis=1, keepdims=True))[..., None]

    segment_of_period = fit.labels[meter]
    has_period = np.take_along_axis(has_segment, segment_of_period, axis=1)
    # Each period's part of the mean load during the candidate, in this year and the one before.
    load, previous_load = (
        np.where(has_period, np.nan_to_num(differences.pack(level)[meter]), 0) / lengths[:, None]
        for level in (differences.level, differences.previous_level)
    )
    uplift = ratio(differences.previous_year_mean[meter], previous_load.sum(axis=1), np.inf)
    yearly_hours = _HOURS_A_YEAR * np.fmin(uplift, _MAX_SEASONAL_UPLIFT)
    if raw.shape[2] == 1:  # level
        # The baseline is the year before, moved by the changes that happened in that year.
        last_year_shift = np.take_along_axis(
            (means - shifts)[meter, :, 0], segment_of_period, axis=1
        )
        baseline = (previous_load * np.exp(last_year_shift)).sum(axis=1)
        size = ratio(load.sum(axis=1), baseline) - 1
        region_factor = np.exp((weights * region_shifts[meter]).sum(axis=(1, 2)))
        size_net_of_region = (1 + size) / region_factor - 1
        yearly_size = (load.sum(axis=1) - baseline) * yearly_hours
        moved_hours: list[str | None] = [None] * len(meter)
    else:
        # Sized segment by segment, since the hours that move may differ with the season.
        size, size_net_of_region = (
            (weights[..., 0] * effect_size(shift[meter], variances[meter])).sum(axis=1)
            for shift in (shifts, shifts - region_shifts)
        )
        yearly_size = size * load.sum(axis=1) * yearly_hours
        mean_shift = (weights * shifts[meter]).sum(axis=1)
        variance = (weights**2 * variances[meter]).sum(axis=1)
        bins = time_bins_of(mean_shift)
        moved_hours = [bins.describe(row) for row in net_of_noise(mean_shift, variance)]

    first = fit.starts[meter, first_segment]
    last = first + lengths - 1
    onset = _onset(differences.take(meter), first, tested_shifts[meter, first_segment])
    start_p = np.where(has_segment, _start_p_values(fit, labels)[meter], 1).min(axis=1)
    shift_p = np.where(has_segment, segment_p[meter], 1).min(axis=1)
    rows = pd.DataFrame(
        {
            "meter": meter,
            "first": np.where(first == 0, attribution.onset[meter], onset + differences.year_start),
            "last": differences.order[meter, last] + differences.year_start,
            "ongoing": pd.array(last == fit.series.lengths[meter] - 1, dtype="boolean"),
            "weeks_outside": lengths,
            "size": size,
            "own_size": size_net_of_region,
            "yearly_size": yearly_size,
            "p_value": np.maximum(start_p, shift_p),
            "moved": pd.array(moved_hours, dtype="str"),
        }
    )
    # A meter that consumed nothing the year before has a size of NaN, and has changed.
    too_small = np.abs(size) < minimum.size
    return rows.iloc[np.flatnonzero((lengths >= minimum.periods) & ~too_small)]


def _start_p_values(fit: PiecewiseFit, labels: Ints) -> Floats:
    """The p-value of each segment's start. After a candidate, it is at most that candidate's."""
    at_starts = np.take_along_axis(fit.change_point_p, fit.starts, axis=1)
    p_values: Floats = np.fmax(at_starts, fit.p_value[:, None])
    for segment in range(1, labels.shape[1]):
        inherited = np.where(labels[:, segment - 1] >= 0, p_values[:, segment - 1], 1)
        p_values[:, segment] = np.minimum(p_values[:, segment], inherited)
    return p_values


def _onset(differences: YearlyDifferences, first: Ints, shift: Floats) -> Ints:
    """The period of the year in which each candidate begins, given its `first` packed period.

    Transients just before it belong to it if they are over halfway to its `shift`.
    """
    rows = np.arange(len(first))
    start, last_before = differences.order[rows, first], differences.order[rows, first - 1]
    tested = differences.tested
    past_halfway = tested - tested[rows, last_before][:, None] - shift[:, None] / 2
    period = np.arange(past_halfway.shape[1])
    transient = differences.compared & (last_before[:, None] < period) & (period < start[:, None])
    unshifted = transient & ((past_halfway * shift[:, None]).sum(axis=2) <= 0)
    last_unshifted = np.where(unshifted, period, -1).max(axis=1, initial=-1)[:, None]
    starts = np.where(transient & (period > last_unshifted), period, start[:, None])
    return np.asarray(starts.min(axis=1, initial=len(period)))


def _merge_segments(
    fit: PiecewiseFit,
    attribution: YearAttribution,
    shifts: Floats,
    variances: Floats,
    tested_shifts: Floats,
    significant: Bools,
    minimum: MinimumChange,
) -> Ints:
    """Label each segment with the first segment of its candidate, or with -1 if it is in none."""
    meters, segments = fit.lengths.shape
    is_shape = shifts.shape[2] > 1
    sizes = np.abs(effect_size(shifts, variances))
    is_shifted = significant & (sizes >= minimum.size)
    is_shifted[:, 0] &= attribution.onset >= 0
    # A change point of last year does not end a segment of this year.
    group = (~attribution.continues).cumsum(axis=1)
    same_group = group[:, :, None] == group[:, None]
    group_lengths = np.where(same_group, fit.lengths[:, None], 0).sum(axis=2)

    labels, rows = np.full((meters, segments), -1), np.arange(meters)
    # Each meter's open candidate: its label, the segment that typifies it, and its length so far.
    candidate, reference, length = np.full(meters, -1), np.zeros(meters, int), np.zeros(meters, int)
    for segment in range(segments):
        gap = effect_size(shifts[:, segment] - shifts[rows, reference], 2 * variances[:, segment])
        same_way = (tested_shifts[:, segment] * tested_shifts[rows, reference]).sum(axis=1) > 0
        still_short = length < minimum.periods
        brief_interruption = (group_lengths[:, segment] < minimum.periods) & ~still_short
        # Two shapes differ by season, so a change of shape ends only at a change as large again.
        tolerance = np.maximum(minimum.size, sizes[rows, reference]) if is_shape else minimum.size
        similar = is_shifted[:, segment] & np.where(
            still_short, same_way | is_shape, same_way & (np.abs(gap) < tolerance)
        )
        extends = (candidate >= 0) & (brief_interruption | similar)
        continues = attribution.continues[:, segment] | extends
        opens = ~continues & is_shifted[:, segment]
        candidate = np.where(continues, candidate, np.where(opens, segment, -1))
        reference = np.where(opens | (similar & still_short), segment, reference)
        length = np.where(continues, length, 0) + fit.lengths[:, segment]
        labels[:, segment] = np.where(fit.lengths[:, segment] > 0, candidate, -1)

    # A change that ramps up starts where it is first seen, even if it is small there.
    for segment in range(segments - 1, 1, -1):
        lead_in = segment - 1
        ramps = (labels[:, segment] == segment) & (labels[:, lead_in] < 0)
        ramps &= significant[:, lead_in] & ~attribution.continues[:, lead_in]
        ramps &= (tested_shifts[:, lead_in] * tested_shifts[:, segment]).sum(axis=1) > 0
        min_size = np.maximum(minimum.size / 2, _MIN_LEAD_IN_SHARE * sizes[:, segment])
        ramps &= sizes[:, lead_in] >= min_size
        labels[ramps[:, None] & (labels == segment)] = lead_in
        labels[ramps, lead_in] = lead_in
    return labels
