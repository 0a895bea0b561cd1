"""Gaps filled from the decomposition of Cheifetz et al. (2017)."""

import numpy as np

from loadprism._arrays import Bools, Floats, ratio, sum_by
from loadprism.cleaning.gaps import interpolate
from loadprism.segmentation.fourier import FourierSeason
from loadprism.segmentation.trend import centred_average
from loadprism.timegrid.grid import HOUR, TimeGrid

_LEAST_IN_WINDOW = 0.25


def fourier_estimates(rates: Floats, known: Bools, grid: TimeGrid) -> Floats:
    """Trend, season and holiday terms, brought back from the logarithm; NaN under two weeks.

    `rates` holds a first estimate where not `known`, which only helps to fit the season.
    """
    if grid.step < HOUR:  # the model's terms are hourly
        hours = grid.with_step(HOUR)
        hour = hours.locate(grid.edges[:-1])
        means, shares = (sum_by(x, hour, len(hours)) / np.bincount(hour) for x in (rates, known))
        return fourier_estimates(means, shares >= 0.5, hours)[:, hour]
    slots = 7 * grid.slots_per_day
    if len(grid) < 2 * slots:
        return np.full(rates.shape, np.nan)

    model = FourierSeason().fit(rates * grid.seconds, grid, known)
    mean = rates.mean(axis=1, keepdims=True)
    shifted = ratio(rates, mean, fill=0) + model.offset_share
    season = model.season_[:, grid.week_slot]
    season += model.holiday_terms_[:, grid.day_slot] * grid.is_holiday
    # With the season taken out first, a window that lacks its nights is not too high.
    fitted = np.exp(season + _trend(np.log(shifted) - season, known, slots))
    # The exponential of a mean logarithm is too low, so the fit is scaled to the measured total.
    totals = (x.sum(axis=1, where=known, keepdims=True) for x in (shifted, fitted))
    estimates: Floats = mean * (fitted * ratio(*totals) - model.offset_share)
    return estimates.clip(0)


def _trend(logs: Floats, known: Bools, slots: int) -> Floats:
    """The centred average of a week's known values, and a straight line where there are few."""
    share = centred_average(known.astype(float), slots)
    trend = ratio(centred_average(logs * known, slots), share)
    enough = share >= np.minimum(_LEAST_IN_WINDOW, share.max(axis=1, keepdims=True))
    row, column = np.nonzero(~enough)
    trend[row, column] = interpolate(trend, enough, row, column)[0]
    return trend
