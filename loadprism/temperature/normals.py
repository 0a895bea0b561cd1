"""A station's temperatures on a grid, and what is normal for the time of year."""

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints, ratio
from loadprism.cleaning.regrid import regrid
from loadprism.temperature.effective import smoothed
from loadprism.timegrid.grid import HOUR, TimeGrid

MAX_INTERPOLATED_GAP = 6 * HOUR
_WINDOW_DAYS = 15  # either side of a date
_MIN_DAYS = 10  # of history, for a normal
QUANTILES = (np.arange(20) + 0.5) / 20
_YEAR_DAYS = 365.2425


def daily_means(start: Ints, end: Ints, temperature: Floats, days: TimeGrid) -> Floats:
    """One station's mean on each day; NaN where less than half the day was read."""
    row = np.zeros(len(start), dtype=np.int64)
    gridded = regrid(row, start, end, temperature * (end - start), 1, days)
    covered = gridded.covered[0]
    return np.where(covered >= 0.5, ratio(gridded.quantity[0], covered * days.seconds), np.nan)


def interval_means(start: Ints, end: Ints, temperature: Floats, grid: TimeGrid) -> Floats:
    """One station's temperature in each interval of an hour or less; NaN in a long gap.

    Finer readings are averaged. Otherwise a straight line joins the middles of the readings.
    """
    middle, targets = (start + end) / 2, grid.edges[:-1] + grid.step / 2
    after = np.searchsorted(middle, targets).clip(max=len(middle) - 1)
    before = (np.searchsorted(middle, targets, side="right") - 1).clip(0)
    in_short_gap = (before < after) & (start[after] - end[before] <= MAX_INTERPOLATED_GAP)
    in_reading = ((start[after] <= targets) & (targets < end[after])) | (
        (start[before] <= targets) & (targets < end[before])
    )
    interpolated = np.where(
        in_short_gap | in_reading, np.interp(targets, middle, temperature), np.nan
    )
    if np.median(end - start) >= grid.step:
        return interpolated
    means = daily_means(start, end, temperature, grid)
    return np.where(np.isnan(means), interpolated, means)


def normal_weather(history: "pd.Series[float]", days: TimeGrid, inertia: bool = False) -> Floats:
    """Twenty equally likely mean temperatures for each of `days`: shape (days, 20).

    They are quantiles of `history` (daily means in °C, indexed by date) within 15 days of the
    same time of year; NaN where it has fewer than 10 such days. A spread is kept because the
    degree days of a mean temperature fall short of the mean degree days.

    With `inertia` the shape is (days, 4, 20): quantiles of the history smoothed with each inertia
    that `DegreeDayModel` may choose, the first of which is none.
    """
    history = history.dropna()
    dates = pd.DatetimeIndex(history.index).tz_localize(None).to_numpy("datetime64[D]")
    day_numbers = dates.astype(np.int64)
    temperatures = history.to_numpy(float)[:, None]
    if inertia:
        if len(np.unique(day_numbers)) < len(day_numbers):
            raise ValueError("history has several values for one date. Give daily means.")
        offset = day_numbers - min(day_numbers, default=0)
        every_day = np.full(offset.max(initial=0) + 1, np.nan)
        every_day[offset] = temperatures[:, 0]
        temperatures = smoothed(every_day)[offset]
    lag = (days.day[:, None] - day_numbers) % _YEAR_DAYS
    in_window = np.minimum(lag, _YEAR_DAYS - lag) < _WINDOW_DAYS + 0.5
    counts = in_window.sum(axis=1)
    normal = np.full((len(days), temperatures.shape[1], len(QUANTILES)), np.nan)
    for count in np.unique(counts[counts >= _MIN_DAYS]):
        windows = temperatures[np.nonzero(in_window[counts == count])[1].reshape(-1, count)]
        quantiles = np.quantile(windows, QUANTILES, axis=1, method="hazen")
        normal[counts == count] = quantiles.transpose(1, 2, 0)
    return normal if inertia else normal[:, 0]


def monthly_normals(history: "pd.Series[float]", dates: pd.DatetimeIndex) -> "pd.Series[float]":
    """For each date, the mean of `history` in its calendar month; NaN with under 10 such days."""
    by_month = history.groupby(pd.DatetimeIndex(history.index).month)
    return by_month.mean()[by_month.count() >= _MIN_DAYS].reindex(dates.month)
