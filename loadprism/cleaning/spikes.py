"""Readings far above anything that their meter ordinarily does, or above a set limit."""

import numpy as np

from loadprism._arrays import Bools, Floats, run_starts
from loadprism.cleaning.regrid import Gridded, Pieces
from loadprism.timegrid.grid import HOUR, TimeGrid

_NEIGHBOURS = np.arange(-3, 4)
_ROUNDING = 1 + 1e-9


def find_spikes(gridded: Gridded, ignored: Bools, grid: TimeGrid, factor: float) -> Bools:
    """Mark values above `factor` times both a high daily peak and the values around them.

    The yardstick is the 95th percentile of the daily peaks, because an oven is many times a
    home's mean and no fault. A long reading is judged whole, by its mean rate.
    """
    values = np.where(ignored, 0, gridded.quantity.clip(0))
    peaks = np.sort(np.maximum.reduceat(values, np.flatnonzero(run_starts(grid.day)), axis=1))
    days = peaks.shape[1]
    days_in_use = (peaks > 0).sum(axis=1)
    high_peak = peaks[
        np.arange(len(peaks)), days - 1 - np.ceil(0.05 * days_in_use).astype(int) % days
    ]
    limit = np.where(high_peak > 0, factor * high_peak, np.inf)

    spikes: Bools = values > limit[:, None]
    row, column = np.nonzero(spikes)
    # Mirrored at the ends, where repeating the edge would make a spike its own neighbour.
    mirrored = np.pad(np.arange(len(grid)), 3, mode="reflect")
    around = values[row[:, None], mirrored[column[:, None] + 3 + _NEIGHBOURS]]
    spikes[row, column] = values[row, column] > factor * np.median(around, axis=1)

    long = gridded.long
    row, column = np.divmod(long.cell, len(grid))
    firsts = run_starts(long.reading)
    lasts = np.roll(firsts, -1)
    # Padded with zeros, so that at an end of the grid the other side decides.
    padded = np.pad(values, ((0, 0), (1, 1)))
    beside = np.maximum(padded[row[firsts], column[firsts]], padded[row[lasts], column[lasts] + 2])
    absurd = long.rate * grid.step > np.maximum(limit[row], factor * beside[long.reading])
    return _whole_readings(spikes, absurd, gridded, grid)


def find_above(gridded: Gridded, grid: TimeGrid, per_hour: float) -> Bools:
    """Mark values whose rate, over the time that was read, is above `per_hour`."""
    limit = _ROUNDING * per_hour / HOUR
    above: Bools = gridded.quantity > limit * gridded.covered * grid.seconds
    return _whole_readings(above, gridded.long.rate > limit, gridded, grid)


def _whole_readings(marks: Bools, absurd: Bools, gridded: Gridded, grid: TimeGrid) -> Bools:
    """Extend marks over the readings that caused them; `absurd` has an entry a long piece."""
    long, straddling = gridded.long, gridded.straddling
    # Else the minutes that an outlier reaches into the next interval would stay as measured.
    caused = marks.flat[straddling.cell] & _is_highest(straddling, gridded, grid)
    marks.flat[long.cell[_is_highest(long, gridded, grid)]] = False
    marks.flat[straddling.cell[straddling.over_reading(caused) > 0]] = True
    marks.flat[long.cell[absurd]] = True
    return marks


def _is_highest(pieces: Pieces, gridded: Gridded, grid: TimeGrid) -> Bools:
    """Whether each piece's rate is at least that of the rest of its interval."""
    seconds = gridded.covered.flat[pieces.cell] * grid.seconds[pieces.cell % len(grid)]
    mean: Floats = gridded.quantity.flat[pieces.cell] / seconds
    return _ROUNDING * pieces.rate >= mean
