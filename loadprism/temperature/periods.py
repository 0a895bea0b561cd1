"""The days or months that models are fitted and scored on, and the hours within them."""

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, ratio, sum_by
from loadprism.timegrid.calendar import DAY_TYPES, day_type, hour_of_day
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

_MIN_DAYS = 28
_MIN_MONTHS = 9
_MIN_MEASURED_SHARE = 0.5  # of a period, for it to be fitted
_MIN_KNOWN_DAYS_SHARE = 0.9  # of a month, for it to have a mean
_MAX_ABS_CELSIUS = 90


def as_temperatures(values: ArrayLike, name: str) -> Floats:
    """Validate temperatures in °C, where NaN means unknown."""
    array = np.atleast_1d(np.asarray(values, dtype=float))
    if (np.abs(array) > _MAX_ABS_CELSIUS).any():
        worst = array.flat[np.nanargmax(np.abs(array))]
        raise ValueError(f"{name} holds {worst:g}. Give it in °C, with NaN where it is unknown.")
    return array


class FitPeriods:
    """A grid's days, or its months if it is monthly.

    `of_interval` and `of_day` give the period of each interval and of each day. `day_type` is each
    period's place in DAY_TYPES, and `type_indicators` has it as a row of zeros with a single one.
    """

    def __init__(self, grid: TimeGrid) -> None:
        self.intervals = grid
        self.days = grid.with_step(DAY)
        self.monthly = grid.step == MONTH
        self.grid = grid if self.monthly else self.days
        self.of_interval = self.grid.locate(grid.edges[:-1])
        self.of_day = self.grid.locate(self.days.edges[:-1])
        self.length_in_days = self.grid.seconds / DAY
        self.day_type = np.zeros(len(grid), dtype=int) if self.monthly else day_type(self.days)
        self.type_indicators = np.eye(len(DAY_TYPES))[self.day_type]
        self._covered_seconds = np.bincount(self.of_interval, grid.seconds, len(self.grid))

    def total(self, by_interval: Floats | Bools) -> Floats:
        """Add up (meters, intervals) into (meters, periods)."""
        covered, first_interval = np.unique(self.of_interval, return_index=True)
        totals = np.zeros((len(by_interval), len(self.grid)))
        totals[:, covered] = np.add.reduceat(by_interval, first_interval, axis=1, dtype=float)
        return totals

    def daily_load(self, values: Floats) -> Floats:
        """Each period's consumption per 24 hours."""
        return ratio(self.total(values), self._covered_seconds / DAY, fill=0)

    def fit_weights(self, measured: Bools, temperature: Floats) -> Floats:
        """1 for a whole period that has a `temperature` and is at least half measured, else 0."""
        usable = np.isfinite(temperature) & (self._covered_seconds == self.grid.seconds)
        seconds = self.total(np.where(measured, self.intervals.seconds.astype(np.float32), 0))
        is_measured = seconds >= _MIN_MEASURED_SHARE * self._covered_seconds
        return np.asarray(usable & is_measured, dtype=float)

    def are_enough(self, weights: Floats) -> Bools:
        """Which meters have enough periods for a fit."""
        return np.asarray(weights.sum(axis=1) >= (_MIN_MONTHS if self.monthly else _MIN_DAYS))

    def mean(self, by_day: Floats) -> Floats:
        """Average (n, days) into (n, periods); NaN where under 90 % of the period is known."""
        if not self.monthly:
            return by_day
        is_known = np.isfinite(by_day)
        count = sum_by(is_known, self.of_day, len(self.grid))
        total = sum_by(np.where(is_known, by_day, 0), self.of_day, len(self.grid))
        has_mean = count >= _MIN_KNOWN_DAYS_SHARE * np.bincount(self.of_day)
        return np.where(has_mean, ratio(total, count), np.nan)

    def as_daily(self, values: ArrayLike, name: str, max_axes: int = 1) -> Floats:
        """Validate temperatures that are given by day."""
        array = as_temperatures(values, name)
        if len(array) != len(self.days) or array.ndim > max_axes:
            raise ValueError(
                f"{name} needs a row for each of the grid's {len(self.days)} days, "
                f"but has the shape {array.shape}."
            )
        return array

    def hour_shares(self, values: Floats) -> Floats:
        """Each hour's share of the day, as (meters, day types, 24); equal shares where unknown."""
        grid, shape = self.intervals, (len(values), len(DAY_TYPES), 24)
        if grid.step > HOUR:
            return np.broadcast_to(1 / 24, shape)
        cell, cells = self.day_type[self.of_interval] * 24 + hour_of_day(grid), len(DAY_TYPES) * 24
        count = np.bincount(cell, minlength=cells)
        means = ratio(sum_by(values, cell, cells), count, fill=0).reshape(shape)
        return ratio(means, means.sum(axis=2, keepdims=True), fill=1 / 24)

    def to_intervals(self, daily_load: Floats, hour_shares: Floats) -> Floats:
        """Turn each day's consumption per 24 hours, (meters, days), into that of each interval."""
        grid = self.intervals
        if grid.step > HOUR:
            return self.mean(daily_load) * self.length_in_days
        shares = hour_shares[:, self.day_type[self.of_interval], hour_of_day(grid)]
        return np.asarray(daily_load[:, self.of_interval] * shares * (grid.step / HOUR))
