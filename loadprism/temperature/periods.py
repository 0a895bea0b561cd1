"""The days or months that models are fitted and scored on, and the hours within them."""

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, ratio, sum_by
from loadprism.timegrid.calendar import DAY_TYPES, day_type, hour_of_day
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

_LEAST_DAYS = 28
_LEAST_MONTHS = 9
_PLAUSIBLE = 90  # °C either side of zero


def as_temperatures(values: ArrayLike, name: str) -> Floats:
    """Validate temperatures, of which NaN is unknown."""
    array = np.atleast_1d(np.asarray(values, dtype=float))
    if (np.abs(array) > _PLAUSIBLE).any():
        worst = array.flat[np.nanargmax(np.abs(array))]
        raise ValueError(f"{name} holds {worst:g}. Give it in °C, with NaN where it is unknown.")
    return array


class Periods:
    """A grid's days, or its months if it is monthly. `length` is in days."""

    def __init__(self, grid: TimeGrid) -> None:
        self.intervals = grid
        self.days = grid.with_step(DAY)
        self.monthly = grid.step == MONTH
        self.grid = grid if self.monthly else self.days
        self.of_interval = self.grid.locate(grid.edges[:-1])
        self.of_day = self.grid.locate(self.days.edges[:-1])
        self.length = self.grid.seconds / DAY
        self.kind = np.zeros(len(grid), dtype=int) if self.monthly else day_type(self.days)
        self.kinds = np.eye(len(DAY_TYPES))[self.kind]
        self._seconds = np.bincount(self.of_interval, grid.seconds, len(self.grid))

    def total(self, by_interval: Floats | Bools) -> Floats:
        """(meters, intervals) to (meters, periods)."""
        filled, first = np.unique(self.of_interval, return_index=True)
        totals = np.zeros((len(by_interval), len(self.grid)))
        totals[:, filled] = np.add.reduceat(by_interval, first, axis=1, dtype=float)
        return totals

    def daily_use(self, values: Floats) -> Floats:
        """Each period's use in 24 hours."""
        return ratio(self.total(values), self._seconds / DAY, fill=0)

    def used(self, measured: Bools, temperature: Floats) -> Floats:
        """1 for a whole period that has a `temperature` and is at least half measured, else 0."""
        usable = np.isfinite(temperature) & (self._seconds == self.grid.seconds)
        seconds = self.total(measured * self.intervals.seconds.astype(np.float32))
        return np.asarray(usable & (seconds >= 0.5 * self._seconds), dtype=float)

    def are_enough(self, used: Floats) -> Bools:
        """Which meters have enough periods for a fit."""
        return np.asarray(used.sum(axis=1) >= (_LEAST_MONTHS if self.monthly else _LEAST_DAYS))

    def mean(self, by_day: Floats) -> Floats:
        """(n, days) to (n, periods); NaN where less than 90 % of the period is known."""
        if not self.monthly:
            return by_day
        known = np.isfinite(by_day)
        count = sum_by(known, self.of_day, len(self.grid))
        total = sum_by(np.where(known, by_day, 0), self.of_day, len(self.grid))
        return np.where(count >= 0.9 * np.bincount(self.of_day), ratio(total, count), np.nan)

    def daily(self, values: ArrayLike, name: str, most_axes: int = 1) -> Floats:
        """Validate temperatures that are given by day."""
        array = as_temperatures(values, name)
        if len(array) != len(self.days) or array.ndim > most_axes:
            raise ValueError(
                f"{name} needs a row for each of the grid's {len(self.days)} days, "
                f"but has the shape {array.shape}."
            )
        return array

    def hour_shares(self, values: Floats) -> Floats:
        """Each hour's share of each day type's use: (meters, 3, 24). Even where it is unknown."""
        grid, shape = self.intervals, (len(values), len(DAY_TYPES), 24)
        if grid.step > HOUR:
            return np.broadcast_to(1 / 24, shape)
        cell = self.kind[self.of_interval] * 24 + hour_of_day(grid)
        count = np.bincount(cell, minlength=72)
        means = ratio(sum_by(values, cell, 72), count, fill=0).reshape(shape)
        return ratio(means, means.sum(axis=2, keepdims=True), fill=1 / 24)

    def spread(self, daily_use: Floats, hour_shares: Floats) -> Floats:
        """Use in 24 hours on each day, (meters, days), as use in each interval."""
        grid = self.intervals
        if grid.step > HOUR:
            return self.mean(daily_use) * self.length
        shares = hour_shares[:, self.kind[self.of_interval], hour_of_day(grid)]
        return np.asarray(daily_use[:, self.of_interval] * shares * (grid.step / HOUR))
