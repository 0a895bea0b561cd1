"""Heating that is switched off for the summer, whatever the weather."""

import numpy as np

from loadprism._arrays import Floats, ratio, sum_by
from loadprism.timegrid.grid import TimeGrid

# The date of the switch moves from year to year, so the model fades over this many days.
_FADE_DAYS = 28
# A pause lies within the warm half of the year; a longer one is a vacancy or a dead meter.
_REACH_DAYS = 92
# Two dates, counted thrice: errors come in runs, and each date is the best of many.
_PARAMETERS = 6
_YEAR_DAYS = 365


def find_pause(
    residual: Floats, heating: Floats, used: Floats, days: TimeGrid, warmest: float
) -> Floats:
    """The first and last day of the year on which a fit is better without its `heating`.

    The arrays are (meters, days). The result is (meters, 2), and NaN unless BIC prefers a pause.
    """
    first = round(warmest) - _REACH_DAYS
    place = (days.starts.day_of_year.to_numpy() - first) % _YEAR_DAYS
    gain = sum_by(used * (residual**2 - (residual + heating) ** 2), place, _YEAR_DAYS)
    so_far = gain[:, : 2 * _REACH_DAYS].cumsum(axis=1)
    spring, autumn = so_far[:, :_REACH_DAYS], so_far[:, _REACH_DAYS:]
    error, count = (used * residual**2).sum(axis=1), used.sum(axis=1).clip(2)
    left = 1 - ratio(autumn.max(axis=1) - spring.min(axis=1), error, fill=0)
    ends = np.column_stack([spring.argmin(axis=1) + 1, autumn.argmax(axis=1) + _REACH_DAYS])
    dates = (first + ends - 1) % _YEAR_DAYS + 1
    return np.where((left < count ** (-_PARAMETERS / count))[:, None], dates, np.nan)


def heating_share(pause: Floats, days: TimeGrid) -> Floats:
    """How much of each meter's heating runs on each day, from 0 to 1: (meters, days)."""
    first, last = pause.T[:, :, None]
    half = ((last - first) % _YEAR_DAYS + 1) / 2
    apart = (days.starts.day_of_year.to_numpy() - (first - 0.5 + half)) % _YEAR_DAYS
    outside = np.minimum(apart, _YEAR_DAYS - apart) - half
    return np.asarray(np.nan_to_num(0.5 + outside / _FADE_DAYS, nan=1).clip(0, 1))
