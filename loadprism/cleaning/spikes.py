"""Readings far above anything that their meter ordinarily does."""

import numpy as np

from loadprism._arrays import Bools, Floats, run_starts
from loadprism.timegrid.grid import TimeGrid

_NEIGHBOURS = np.arange(-3, 4)


def find_spikes(values: Floats, grid: TimeGrid, factor: float) -> Bools:
    """Mark values above `factor` times both a high daily peak and their neighbours' median.

    `values` has shape (meters, intervals), with 0 in the gaps. The yardstick is the 95th
    percentile of the daily peaks, because an oven is many times a home's mean and no fault.
    """
    peaks = np.sort(np.maximum.reduceat(values, np.flatnonzero(run_starts(grid.day)), axis=1))
    days = peaks.shape[1]
    days_in_use = (peaks > 0).sum(axis=1)
    high_peak = peaks[
        np.arange(len(peaks)), days - 1 - np.ceil(0.05 * days_in_use).astype(int) % days
    ]

    spikes: Bools = (values > factor * high_peak[:, None]) & (high_peak[:, None] > 0)
    row, column = np.nonzero(spikes)
    # Mirrored at the ends, where repeating the edge would make a spike its own neighbour.
    mirrored = np.pad(np.arange(len(grid)), 3, mode="reflect")
    around = values[row[:, None], mirrored[column[:, None] + 3 + _NEIGHBOURS]]
    spikes[row, column] = values[row, column] > factor * np.median(around, axis=1)
    return spikes
