"""Departures at the edges of a gap, carried into it for as long as such departures last."""

import numpy as np
from scipy.linalg import solveh_banded

from loadprism._arrays import Bools, Floats, ratio

_MOST_LAGS = 98  # a day of quarter-hours, and the two after it
_NOISE = 0.01  # keeps a very smooth series from giving a singular system


def bridge(departures: Floats, known: Bools, per_day: int) -> Floats:
    """The likeliest values where not `known`, if each row is autoregressive; 0 elsewhere.

    `departures` (meters, intervals) has mean zero, and is 0 where not known. The model looks back
    just over a day, so that it carries both the last hours and the same hour of the day before.
    """
    lags = min(per_day + 2, _MOST_LAGS, departures.shape[1] - 1)
    precision = _precision(departures, lags)
    row, column = np.nonzero(~known)
    # Padded rows on one line, so that one banded system holds every gap of every meter.
    padded = np.pad(departures, ((0, 0), (lags, lags)))
    line, at = padded.ravel(), row * padded.shape[1] + column + lags
    counts = np.bincount(row, minlength=len(known))
    pull, bands = np.zeros(len(at)), np.zeros((lags + 1, len(at)))
    # One more lag, of zero, stands for every distance beyond the model's reach.
    table, offset = np.pad(precision, ((0, 0), (0, 1))).ravel(), row * (lags + 2)
    for lag in range(lags + 1):
        pull -= np.repeat(precision[:, lag], counts) * (line[at - lag] + line[at + lag])
        apart = np.minimum(at[lag:] - at[: max(len(at) - lag, 0)], lags + 1)
        bands[lag, : len(apart)] = table[offset[lag:] + apart]
    carried = np.zeros_like(departures)
    if len(at):
        carried[row, column] = solveh_banded(bands[: len(at)], pull, lower=True, check_finite=False)
    return carried


def _precision(departures: Floats, lags: int) -> Floats:
    """The inverse covariance at each distance from 0 to `lags`, up to a factor, by Yule-Walker."""
    covariance = _lagged_products(departures, lags).astype(float)
    correlation = ratio(covariance, covariance[:, :1], fill=0)
    correlation[:, 0] = 1 + _NOISE
    apart = np.abs(np.arange(lags)[:, None] - np.arange(lags))
    weights = np.linalg.solve(correlation[:, apart], correlation[:, 1:, None])[:, :, 0]
    return _lagged_products(np.hstack([np.ones((len(weights), 1)), -weights]), lags)


def _lagged_products(rows: Floats, lags: int) -> Floats:
    length = rows.shape[1]
    products = [np.vecdot(rows[:, lag:], rows[:, : length - lag]) for lag in range(lags + 1)]
    return np.stack(products, axis=1)
