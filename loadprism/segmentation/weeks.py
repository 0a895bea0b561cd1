"""A series cut into weeks."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loadprism._arrays import Bools, Floats, as_mask, as_matrix, ratio, run_starts, sum_by
from loadprism.timegrid.clock import to_utc
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid


@dataclass(frozen=True)
class Weeks:
    """Some weeks of a grid.

    `levels` (mean use an hour) and `measured` (a share) are (meters, weeks). `curves` is
    (meters, weeks, slots), each of mean one, or NaN for a week with no use. `hours` is how long
    each week lasts on the grid: 167 or 169 across a clock change.
    """

    mondays: NDArray[np.datetime64]
    levels: Floats
    curves: Floats
    measured: Floats
    hours: Floats = field(default_factory=lambda: np.empty(0))

    def average(self) -> Floats:
        """Each meter's average week, of mean one: (meters, slots)."""
        total = np.einsum("mw,mws->ms", self.levels, np.nan_to_num(self.curves))
        return ratio(total, total.mean(axis=1, keepdims=True))


def split_weeks(values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None) -> Weeks:
    """Cut `values` (meters, intervals) into weeks; part weeks at the ends are left out.

    In a curve, autumn's doubled hour is averaged and spring's skipped hour is interpolated.
    """
    return whole_and_part_weeks(values, grid, measured)[0]


def whole_and_part_weeks(
    values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None
) -> tuple[Weeks, Weeks]:
    """The whole weeks, and the part weeks at the ends, whose curves are NaN off the grid."""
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
    skipped = skipped[whole[skipped // slots] | ((skipped > seen[0]) & (skipped < seen[-1]))]
    after = np.searchsorted(seen, skipped)
    neighbours = seen[np.clip([after - 1, after], 0, len(seen) - 1)]
    rates[:, skipped] = rates[:, neighbours].mean(axis=1)
    curves = rates.reshape(len(matrix), weeks, slots)

    hours = np.bincount(grid.week, grid.seconds) / HOUR
    firsts = np.flatnonzero(run_starts(grid.week))
    levels = np.add.reduceat(matrix, firsts, axis=1, dtype=float) / hours
    counts = np.add.reduceat(as_mask(measured, matrix), firsts, axis=1, dtype=int)
    shares = counts / np.bincount(grid.week)

    def taken(wanted: Bools, mean: Callable[..., Floats]) -> Weeks:
        own = curves[:, wanted]
        return Weeks(
            mondays=mondays[:-1][wanted].astype("datetime64[D]"),
            levels=levels[:, wanted],
            curves=ratio(own, mean(own, axis=2, keepdims=True)).astype(np.float32),
            measured=shares[:, wanted],
            hours=hours[wanted],
        )

    return taken(whole, np.mean), taken(~whole, np.nanmean)
