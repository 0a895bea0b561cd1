"""Series cut into weeks, which start on Monday at 00:00 local time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loadprism._arrays import Bools, Floats, Ints, as_mask, as_matrix, ratio, run_starts, sum_by
from loadprism.timegrid.clock import to_utc
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid


@dataclass(frozen=True)
class Weeks:
    """Meters' weeks, each split into a level and a curve.

    `levels` (mean consumption per hour) and `measured` (a share) are (meters, weeks). `curves` is
    (meters, weeks, slots), each of mean one, or NaN for a week with no consumption. `hours` is how
    long each week lasts on the grid: 167 or 169 when daylight saving time begins or ends.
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
    """Cut `values` (meters, intervals) into whole weeks; part weeks at the ends are excluded.

    In a curve, the hour that daylight saving time repeats is averaged, and the hour that it skips
    is interpolated.
    """
    whole_weeks, _ = whole_and_part_weeks(values, grid, measured)
    return whole_weeks


def whole_and_part_weeks(
    values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None
) -> tuple[Weeks, Weeks]:
    """The whole weeks, and the part weeks at the ends, whose curves are NaN outside the grid."""
    if grid.step == MONTH:
        raise ValueError("Monthly readings cannot be cut into weeks.")
    matrix = as_matrix(values, "values", len(grid))
    mondays, is_whole = _week_bounds(grid)[:-1].astype("datetime64[D]"), is_whole_week(grid)
    rates = _rates_by_week_and_slot(matrix, grid, is_whole)

    hours = np.bincount(grid.week, grid.seconds) / HOUR
    week_starts = np.flatnonzero(run_starts(grid.week))
    levels = np.add.reduceat(matrix, week_starts, axis=1, dtype=float) / hours
    measured_counts = np.add.reduceat(as_mask(measured, matrix), week_starts, axis=1, dtype=int)
    measured_shares = measured_counts / np.bincount(grid.week)

    def select(weeks: Bools, mean: Callable[..., Floats]) -> Weeks:
        week_rates = rates[:, weeks]
        return Weeks(
            mondays=mondays[weeks],
            levels=levels[:, weeks],
            curves=ratio(week_rates, mean(week_rates, axis=2, keepdims=True)).astype(np.float32),
            measured=measured_shares[:, weeks],
            hours=hours[weeks],
        )

    return select(is_whole, np.mean), select(~is_whole, np.nanmean)


def is_whole_week(grid: TimeGrid) -> Bools:
    """For each week that the grid touches, whether the grid covers all of it."""
    bounds, _, _ = to_utc(_week_bounds(grid) * DAY, grid.timezone)
    return np.asarray((bounds[:-1] >= grid.edges[0]) & (bounds[1:] <= grid.edges[-1]))


def _week_bounds(grid: TimeGrid) -> Ints:
    """The Monday of each week that the grid touches, and the next one, in days since 1970."""
    weeks = int(grid.week[-1]) + 1
    return np.asarray(grid.day[0] - grid.weekday[0] + 7 * np.arange(weeks + 1))


def _rates_by_week_and_slot(matrix: Floats, grid: TimeGrid, is_whole: Bools) -> Floats:
    """Consumption per second as (meters, weeks, slots), with NaN outside the grid."""
    weeks, slots = len(is_whole), 7 * grid.slots_per_day
    cell = grid.week * slots + grid.week_slot
    seconds = np.bincount(cell, grid.seconds, weeks * slots)
    rates = ratio(sum_by(matrix, cell, weeks * slots), seconds)

    # An empty cell within the grid's span is a time that daylight saving time skipped.
    filled, empty = np.flatnonzero(seconds), np.flatnonzero(seconds == 0)
    is_within_span = is_whole[empty // slots] | ((empty > filled[0]) & (empty < filled[-1]))
    skipped = empty[is_within_span]
    after = np.searchsorted(filled, skipped)
    neighbours = filled[np.clip([after - 1, after], 0, len(filled) - 1)]
    rates[:, skipped] = rates[:, neighbours].mean(axis=1)
    return rates.reshape(len(matrix), weeks, slots)
