"""Attribute each change point to this year or to the year before.

A level shift in last year's readings shows in the year-on-year differences just as one in this
year's does. Each change point goes to the year whose readings jump there. The difference that the
change points leave unexplained arose around the turn of the year, in weeks of last year that have
no match yet, or in the very week of one of last year's change points.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from loadprism._arrays import Bools, Floats, Ints
from loadprism.change_detection._robust import nan_mean, robust_deviation, sliding_windows
from loadprism.change_detection.piecewise_fit import PiecewiseFit

# Costs are negative log likelihoods.
_LAST_YEAR_COST = 0.5  # of attributing a change point to last year
_EXTRA_SHIFT_COST = 3.0  # of a shift that no change point explains
_GRADUAL_COST = 1.0  # of a difference that arose with no jump anywhere
_NOT_AT_NEW_YEAR_COST = 1.5
_PROHIBITIVE_COST = 1e6
# A jump counts for less without a third year to tell it from a seasonal one.
_MAX_JUMP_COST, _MAX_JUMP_COST_WITH_TWO_YEARS = 3.0, 1.5

_JUMP_DEGREES_OF_FREEDOM = 4  # heavy tails, since seasons and holidays make some jumps large
_JUMP_WINDOWS_A_YEAR = 13  # so a jump compares four weeks with the four before
_SIGNIFICANT_CHI_SQUARE = 3.0**2


@dataclass(frozen=True)
class YearAttribution:
    """Which year each segment's difference belongs to.

    Attributes
    ----------
    last_year : (meters, segments), the segments that start at a change point of last year.
    residual_share : (meters, segments), this year's share of the difference that the change
        points leave unexplained.
    onset : the period of the history in which the first segment's shift began, or -1 if that
        segment is no new change.
    changed_earlier : the meters with a large difference that is not this year's.
    """

    last_year: Bools
    residual_share: Floats
    onset: Ints
    changed_earlier: Bools

    @property
    def continues(self) -> Bools:
        """The segments at whose start nothing happened this year."""
        same_share = self.residual_share == np.roll(self.residual_share, 1, axis=1)
        return np.asarray(self.last_year & same_share)

    def this_year(self, means: Floats) -> Floats:
        """Subtract last year's changes from segment `means` (meters, segments, columns)."""
        jumps = np.diff(means, axis=1, prepend=means[:, :1])
        last_year_jumps = np.where(self.last_year[..., None], jumps, 0)
        this_year_jumps = np.where(self.last_year[..., None], 0, jumps)
        residual = means[:, :1] + last_year_jumps.sum(axis=1, keepdims=True)
        shifts = self.residual_share[..., None] * residual + this_year_jumps.cumsum(axis=1)
        return np.asarray(shifts)


def attribute_to_years(
    fit: PiecewiseFit,
    undifferenced: Floats,
    periods: Ints,
    lag: int,
    min_periods: int,
    min_shift: float,
) -> YearAttribution:
    """Try every assignment of change points to years, and keep each meter's cheapest.

    `undifferenced` covers the whole history, and `periods` gives the position in it of each period
    of the fitted series. A change lasts `min_periods`, and measures `min_shift` in that series.
    """
    meters, segments = fit.lengths.shape
    rows = np.arange(meters)
    means, variances = fit.means(fit.series.values), fit.variances(fit.series.values)
    shifts = np.where((fit.lengths > 0)[..., None], np.diff(means, axis=1, prepend=means[:, :1]), 0)

    # Whichever year has the change point, the other's jump should be no more than seasonal.
    jumps = _LocalJumps(undifferenced, lag)
    starts = np.take_along_axis(periods, fit.starts, axis=1)
    this_year_jump = np.nan_to_num(jumps.cost(starts, starts - 2 * lag))
    last_year_jump = np.nan_to_num(jumps.cost(starts - lag, starts - 2 * lag))
    two_years_only = np.isnan(undifferenced[:, :lag]).all(axis=(1, 2))
    max_cost = np.where(two_years_only, _MAX_JUMP_COST_WITH_TWO_YEARS, _MAX_JUMP_COST)[:, None]
    last_year_costs = (this_year_jump - last_year_jump).clip(-max_cost, max_cost) + _LAST_YEAR_COST
    too_late = fit.series.lengths[:, None] - fit.starts < min_periods
    last_year_costs[(fit.lengths == 0) | too_late] = _PROHIBITIVE_COST

    # An assignment marks the segments that start at a change point of last year.
    assignments = np.array(
        [(False, *later) for later in product((False, True), repeat=segments - 1)]
    )
    residuals = means[:, :1] + assignments @ shifts
    # Each change point of last year brings in the variances of two more means.
    pair_variances = variances + np.roll(variances, 1, axis=1)
    chi_squares = (residuals**2 / (variances[:, :1] + assignments @ pair_variances)).sum(axis=2)
    is_large = np.linalg.norm(residuals, axis=2) >= min_shift
    significant = is_large & (chi_squares >= _SIGNIFICANT_CHI_SQUARE)

    # A significant residual is one more shift: before the year, or at one of the change points.
    end = periods[rows, fit.series.lengths - 1]
    residual_cost, onset = jumps.best_onset(residuals, end - lag - min_periods, periods[:, 0])
    onset_segment = np.zeros_like(onset)
    for segment in range(1, segments):
        start = starts[:, segment, None]
        cost = (
            jumps.cost(start, start - 2 * lag, residuals)
            - this_year_jump[:, segment, None]
            + _NOT_AT_NEW_YEAR_COST
        )
        better = assignments[:, segment] & (cost < residual_cost)
        residual_cost = np.where(better, cost, residual_cost)
        onset_segment = np.where(better, segment, onset_segment)
    extra_shift_cost = _EXTRA_SHIFT_COST + residual_cost.clip(-max_cost, max_cost)
    total_costs = last_year_costs @ assignments.T + np.where(significant, extra_shift_cost, 0)
    cheapest = total_costs.argmin(axis=1)
    best = rows, cheapest

    is_dated = significant[best] & (residual_cost[best] < _GRADUAL_COST)
    first_segment = np.where(is_dated, onset_segment[best], 0)
    # Last year's run could report a change that it had seen for `min_periods`.
    since_onset = np.arange(2 * lag) >= onset[best][:, None]
    seen_last_year = ~np.isnan(undifferenced[:, : 2 * lag, 0]) & since_onset
    is_new = is_dated & (first_segment == 0) & (seen_last_year.sum(axis=1) < min_periods)
    # A residual that noise could give is no baseline to measure from, so it is shrunk away.
    shrinkage = np.minimum(1, 2 * means.shape[2] / chi_squares[best].clip(1e-12))
    shrinkage = np.where(significant[best], 0, shrinkage)
    share = np.where(is_new | (first_segment > 0), 1, shrinkage)
    large_last_year = assignments[cheapest] & (np.linalg.norm(shifts, axis=2) >= min_shift)
    return YearAttribution(
        last_year=assignments[cheapest],
        residual_share=np.where(np.arange(segments) >= first_segment[:, None], share[:, None], 0),
        onset=np.where(is_new, onset[best], -1),
        changed_earlier=large_last_year.any(axis=1) | (significant[best] & ~is_new),
    )


class _LocalJumps:
    """The jump at each period: the mean of a few periods from it on, less that of those before."""

    def __init__(self, undifferenced: Floats, lag: int) -> None:
        width = max(lag // _JUMP_WINDOWS_A_YEAR, 2)
        windows = sliding_windows(undifferenced, width, width - 1)
        before, after = windows[..., :width], windows[..., width:]
        self._jumps = nan_mean(after, axis=-1) - nan_mean(before, axis=-1)
        self._deviation = robust_deviation(self._jumps)[:, None]
        self._lag = lag

    def cost(self, periods: Ints, seasonal_periods: Ints, shift: Floats | float = 0.0) -> Floats:
        """The cost, by Student's t, of the jumps at `periods` (meters, n) beyond `shift`.

        It is the mean of the costs with and without the jump at `seasonal_periods` subtracted,
        since that jump may recur every year. In a gap it is NaN.
        """
        jump, seasonal_jump = self._at(periods), self._at(seasonal_periods)
        standardised = np.stack([jump - shift, jump - shift - seasonal_jump]) / self._deviation
        logs = np.log1p((standardised**2).sum(axis=-1) / _JUMP_DEGREES_OF_FREEDOM)
        return np.asarray((_JUMP_DEGREES_OF_FREEDOM + jump.shape[-1]) / 2 * nan_mean(logs, axis=0))

    def best_onset(self, shifts: Floats, after: Ints, until: Ints) -> tuple[Floats, Ints]:
        """Return the cost and period of the likeliest onset of each shift, `after` to `until`.

        `shifts` has shape (meters, assignments, components).
        """
        best_cost = np.full(shifts.shape[:2], np.inf)
        best_period = np.zeros(shifts.shape[:2], dtype=int)
        for back in range(int((until - after).max(initial=1))):
            period = (until - back)[:, None]
            year_before = period - self._lag
            cost = self.cost(period, year_before, shifts) - self.cost(period, year_before)
            at_new_year = back == 0
            cost = np.nan_to_num(cost) if at_new_year else cost + _NOT_AT_NEW_YEAR_COST
            better = (cost < best_cost) & ((period > after[:, None]) | at_new_year)
            best_cost = np.where(better, cost, best_cost)
            best_period = np.where(better, period, best_period)
        return best_cost, best_period

    def _at(self, periods: Ints) -> Floats:
        return np.take_along_axis(self._jumps, periods[..., None].clip(0), axis=1)
