"""Autoregressive interpolation, which carries the residuals at a gap's edges into the gap."""

import numpy as np
from scipy.linalg import solveh_banded

from loadprism._arrays import Bools, Floats, ratio

_EXTRA_LAGS = 2  # beyond one day
_MAX_LAGS = 96 + _EXTRA_LAGS  # a day of quarter-hours
_NUGGET = 0.01  # white noise that keeps a very smooth series from giving a singular system


def interpolate_residuals(residuals: Floats, measured: Bools, slots_per_day: int) -> Floats:
    """The expected residuals where not `measured`, if each row is autoregressive; 0 elsewhere.

    `residuals` (meters, intervals) has mean zero, and is 0 where not measured. The model looks
    back just over a day, so it carries both the last hours and the same hour of the day before.
    """
    lags = min(slots_per_day + _EXTRA_LAGS, _MAX_LAGS, residuals.shape[1] - 1)
    precision = _precision_by_lag(residuals, lags)
    row, column = np.nonzero(~measured)
    unknowns = len(row)
    unknowns_per_meter = np.bincount(row, minlength=len(measured))

    # The rows are padded and joined, so that one banded system holds every gap of every meter.
    padded = np.pad(residuals, ((0, 0), (lags, lags)))
    series = padded.ravel()
    position = row * padded.shape[1] + column + lags
    # One more lag, with a precision of zero, stands for every distance beyond the model's reach.
    flat_precision = np.pad(precision, ((0, 0), (0, 1))).ravel()
    meter_offset = row * (lags + 2)

    right_side, bands = np.zeros(unknowns), np.zeros((lags + 1, unknowns))
    for lag in range(lags + 1):
        neighbours = series[position - lag] + series[position + lag]
        right_side -= np.repeat(precision[:, lag], unknowns_per_meter) * neighbours
        # This band links each unknown to the unknown that comes `lag` places after it.
        pairs = max(unknowns - lag, 0)
        distance = np.minimum(position[lag:] - position[:pairs], lags + 1)
        bands[lag, :pairs] = flat_precision[meter_offset[lag:] + distance]

    interpolated = np.zeros_like(residuals)
    if unknowns:
        interpolated[row, column] = solveh_banded(
            bands[:unknowns], right_side, lower=True, check_finite=False
        )
    return interpolated


def _precision_by_lag(residuals: Floats, lags: int) -> Floats:
    """The inverse covariance at each lag from 0 to `lags`, up to a factor, by Yule-Walker."""
    covariance = _lagged_products(residuals, lags).astype(float)
    correlation = ratio(covariance, covariance[:, :1], fill=0)
    correlation[:, 0] = 1 + _NUGGET
    distance = np.abs(np.arange(lags)[:, None] - np.arange(lags))
    coefficients = np.linalg.solve(correlation[:, distance], correlation[:, 1:, None])[:, :, 0]
    return _lagged_products(np.hstack([np.ones((len(coefficients), 1)), -coefficients]), lags)


def _lagged_products(rows: Floats, lags: int) -> Floats:
    length = rows.shape[1]
    products = [np.vecdot(rows[:, lag:], rows[:, : length - lag]) for lag in range(lags + 1)]
    return np.stack(products, axis=1)
