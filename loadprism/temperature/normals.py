"""Daily temperatures, and what is normal for the time of year."""

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints, ratio
from loadprism.cleaning.regrid import regrid
from loadprism.timegrid.grid import TimeGrid

_WINDOW_DAYS = 15
_LEAST_DAYS = 10
_QUANTILES = (np.arange(20) + 0.5) / 20
_YEAR_DAYS = 365.2425


def daily_means(start: Ints, end: Ints, temperature: Floats, days: TimeGrid) -> Floats:
    """One station's mean on each day; NaN where less than half the day was read."""
    row = np.zeros(len(start), dtype=np.int64)
    gridded = regrid(row, start, end, temperature * (end - start), 1, days)
    covered = gridded.covered[0]
    return np.where(covered >= 0.5, ratio(gridded.quantity[0], covered * days.seconds), np.nan)


def normal_weather(history: "pd.Series[float]", days: TimeGrid) -> Floats:
    """Twenty equally likely mean temperatures for each of `days`: shape (days, 20).

    They are quantiles of `history` (daily means in °C, indexed by date) within 15 days of the
    same time of year; NaN where it has fewer than 10 such days. A spread is kept because the
    degree days of a mean temperature fall short of the mean degree days.
    """
    history = history.dropna()
    past = pd.DatetimeIndex(history.index).tz_localize(None).to_numpy("datetime64[D]")
    apart = (days.day[:, None] - past.astype(np.int64)) % _YEAR_DAYS
    near = np.minimum(apart, _YEAR_DAYS - apart) < _WINDOW_DAYS + 0.5
    temperatures = history.to_numpy(float)
    normal = np.full((len(days), len(_QUANTILES)), np.nan)
    for day in np.flatnonzero(near.sum(axis=1) >= _LEAST_DAYS):
        normal[day] = np.quantile(temperatures[near[day]], _QUANTILES, method="hazen")
    return normal
