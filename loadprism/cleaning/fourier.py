"""Imputation from the Fourier decomposition of Cheifetz et al. (2017)."""

import numpy as np

from loadprism._arrays import Bools, Floats, ratio, sum_by
from loadprism.cleaning.interpolation import interpolate_linearly
from loadprism.segmentation.fourier import MIN_WEEKS, FourierSeason, holiday_component
from loadprism.segmentation.trend import centred_average
from loadprism.timegrid.grid import HOUR, TimeGrid

_MIN_WINDOW_COVERAGE = 0.25
_MIN_HOUR_COVERAGE = 0.5


def fourier_estimates(rates: Floats, measured: Bools, grid: TimeGrid) -> Floats:
    """The rates that trend, season and holiday terms predict; NaN with under two weeks of data.

    Where not `measured`, `rates` holds a first estimate, which only helps to fit the season.
    """
    if grid.step < HOUR:
        return _estimate_by_hour(rates, measured, grid)
    slots = 7 * grid.slots_per_day
    if len(grid) < MIN_WEEKS * slots:
        return np.full(rates.shape, np.nan)

    model = FourierSeason().fit(rates * grid.seconds, grid, measured)
    mean = rates.mean(axis=1, keepdims=True)
    shifted = ratio(rates, mean, fill=0) + model.offset_share
    season = model.season_[:, grid.week_slot]
    season += holiday_component(model.holiday_terms_, grid)
    # The season is removed first, so that a window that lacks its nights is not too high.
    fitted = np.exp(season + _trend(np.log(shifted) - season, measured, slots))
    # The exponential of a mean logarithm is too low, so the fit is scaled to the measured total.
    measured_total = shifted.sum(axis=1, where=measured, keepdims=True)
    fitted_total = fitted.sum(axis=1, where=measured, keepdims=True)
    estimates: Floats = mean * (fitted * ratio(measured_total, fitted_total) - model.offset_share)
    return estimates.clip(0)


def _estimate_by_hour(rates: Floats, measured: Bools, grid: TimeGrid) -> Floats:
    """Give each interval of a sub-hourly grid its hour's estimate, since the model is hourly."""
    hourly_grid = grid.with_step(HOUR)
    hour = hourly_grid.locate(grid.edges[:-1])
    intervals_per_hour = np.bincount(hour)
    hourly_rates = sum_by(rates, hour, len(hourly_grid)) / intervals_per_hour
    coverage = sum_by(measured, hour, len(hourly_grid)) / intervals_per_hour
    return fourier_estimates(hourly_rates, coverage >= _MIN_HOUR_COVERAGE, hourly_grid)[:, hour]


def _trend(logs: Floats, measured: Bools, slots: int) -> Floats:
    """The centred weekly average of the measured values, interpolated where a week has few."""
    coverage = centred_average(measured.astype(float), slots)
    trend = ratio(centred_average(np.where(measured, logs, 0), slots), coverage)
    min_coverage = np.minimum(_MIN_WINDOW_COVERAGE, coverage.max(axis=1, keepdims=True))
    is_covered = coverage >= min_coverage
    row, column = np.nonzero(~is_covered)
    trend[row, column], _ = interpolate_linearly(trend, is_covered, (row, column))
    return trend
