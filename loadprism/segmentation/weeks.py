"""A series cut into whole weeks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loadprism._arrays import Floats, as_mask, as_matrix, ratio, sum_by
from loadprism.timegrid.clock import to_utc
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid


@dataclass(frozen=True)
class Weeks:
    """The whole weeks of a grid.

    `levels` (mean use an hour) and `measured` (a share) are (meters, weeks). `curves` is
    (meters, weeks, slots), each of mean one, or NaN for a week with no use.
    """

    mondays: NDArray[np.datetime64]
    levels: Floats
    curves: Floats
    measured: Floats

    def average(self) -> Floats:
        """Each meter's average week, of mean one: (meters, slots)."""
        total = np.einsum("mw,mws->ms", self.levels, np.nan_to_num(self.curves))
        return ratio(total, total.mean(axis=1, keepdims=True))


def split_weeks(values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None) -> Weeks:
    """Cut `values` (meters, intervals) into weeks; part weeks at the ends are left out.

    In a curve, autumn's doubled hour is averaged and spring's skipped hour is interpolated.
    """
    if grid.step == MONTH:
        raise ValueError("Monthly readings cannot be cut into weeks.")
    matrix = as_matrix(values, "values", len(grid))
    weeks, slots = int(grid.week[-1]) + 1, 7 * grid.slots_per_day
    mondays = grid.day[0] - grid.weekday[0] + 7 * np.arange(weeks + 1)
    bounds = to_utc(mondays * DAY, grid.timezone)[0]
    whole = (bounds[:-1] >= grid.edges[0]) & (bounds[1:] <= grid.edges[-1])

    cell = grid.week * slots + grid.week_slot
    seconds = np.bincount(cell, grid.seconds, weeks * slots)
    rates = ratio(sum_by(matrix, cell, weeks * slots), seconds)
    seen, skipped = np.flatnonzero(seconds), np.flatnonzero(seconds == 0)
    after = np.searchsorted(seen, skipped).clip(0, len(seen) - 1)
    rates[:, skipped] = (rates[:, seen[(after - 1).clip(0)]] + rates[:, seen[after]]) / 2
    curves = rates.reshape(len(matrix), weeks, slots)[:, whole]

    hours = np.bincount(grid.week, grid.seconds) / HOUR
    shares = sum_by(as_mask(measured, matrix), grid.week, weeks) / np.bincount(grid.week)
    return Weeks(
        mondays=mondays[:-1][whole].astype("datetime64[D]"),
        levels=(sum_by(matrix, grid.week, weeks) / hours)[:, whole],
        curves=ratio(curves, curves.mean(axis=2, keepdims=True)).astype(np.float32),
        measured=shares[:, whole],
    )
