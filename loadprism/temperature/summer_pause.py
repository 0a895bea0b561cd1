"""Heating that is switched off for the summer, whatever the weather."""

import numpy as np

from loadprism._arrays import Floats, ratio, sum_by
from loadprism.timegrid.grid import TimeGrid

# The date of the switch moves from year to year, so the model fades over this many days.
_FADE_DAYS = 28
# A pause lies within the warm half of the year; a longer one is a vacancy or a dead meter.
_REACH_DAYS = 92
# Two dates, counted thrice: errors come in runs, and each date is the best of many.
_BIC_PARAMETERS = 6
_YEAR_DAYS = 365


def find_pause(
    residual: Floats, heating: Floats, weights: Floats, days: TimeGrid, warmest_day: float
) -> Floats:
    """The first and last day of the year on which a fit is better without its `heating`.

    The arrays are (meters, days). The result is (meters, 2), and NaN unless BIC prefers a pause.
    """
    window_start = round(warmest_day) - _REACH_DAYS
    day_in_window = (days.starts.day_of_year.to_numpy() - window_start) % _YEAR_DAYS
    gain = sum_by(weights * (residual**2 - (residual + heating) ** 2), day_in_window, _YEAR_DAYS)
    cumulative_gain = gain[:, : 2 * _REACH_DAYS].cumsum(axis=1)
    # The best pause runs from the lowest cumulative gain in spring to the highest in autumn.
    spring, autumn = cumulative_gain[:, :_REACH_DAYS], cumulative_gain[:, _REACH_DAYS:]
    error, count = (weights * residual**2).sum(axis=1), weights.sum(axis=1).clip(2)
    unexplained = 1 - ratio(autumn.max(axis=1) - spring.min(axis=1), error, fill=0)
    ends = np.column_stack([spring.argmin(axis=1) + 1, autumn.argmax(axis=1) + _REACH_DAYS])
    dates = (window_start + ends - 1) % _YEAR_DAYS + 1
    lowers_bic = unexplained < count ** (-_BIC_PARAMETERS / count)
    return np.where(lowers_bic[:, None], dates, np.nan)


def heating_share(pause: Floats, days: TimeGrid) -> Floats:
    """How much of each meter's heating runs on each day, from 0 to 1: (meters, days)."""
    first, last = pause.T[:, :, None]
    half_length = ((last - first) % _YEAR_DAYS + 1) / 2
    middle = first - 0.5 + half_length
    since_middle = (days.starts.day_of_year.to_numpy() - middle) % _YEAR_DAYS
    days_outside = np.minimum(since_middle, _YEAR_DAYS - since_middle) - half_length
    return np.asarray(np.nan_to_num(0.5 + days_outside / _FADE_DAYS, nan=1).clip(0, 1))
