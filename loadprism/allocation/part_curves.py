"""Whole and partial curves in the slots that the models learn: the week, then the season."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from loadprism._arrays import Bools, Floats, ratio, sum_by
from loadprism.allocation.bills import Bills
from loadprism.timegrid.calendar import calendar_month
from loadprism.timegrid.grid import HOUR, TimeGrid

_LEAST_WEEKS = 13  # a shorter span has no season to learn
_LEAST_LEVELS = 8
_LEAST_KNOWN = 0.25  # of a month, for it to have a factor of its own


@dataclass(frozen=True)
class Slots:
    """The `week`'s hours or days, and then a level for each week of the grid."""

    grid: TimeGrid

    @property
    def week(self) -> int:
        """How many slots the week has."""
        return 7 * self.grid.slots_per_day

    @cached_property
    def blocks(self) -> tuple[int, ...]:
        """The lengths of the week and, on a long enough grid, of the season."""
        weeks = int(self.grid.week[-1]) + 1
        return (self.week, weeks) if weeks >= _LEAST_WEEKS else (self.week,)

    def whole(self, average_weeks: Floats, values: Floats) -> Floats:
        """Scaled so that an error in the season weighs as much as the same one in the week."""
        if len(self.blocks) == 1:
            return average_weeks
        levels = self._means(values, np.ones(len(self.grid), dtype=bool), self.grid.week)
        levels = ratio(levels, levels.mean(axis=1, keepdims=True), fill=1)
        return np.hstack([average_weeks, levels * np.sqrt(self.week / self.blocks[1])])

    def part_of_week(self, values: Floats, known: Bools) -> Floats:
        """The week's slots, NaN where unknown."""
        week = self._means(values, known, self.grid.week_slot, self.week)
        return _if_enough(week, max(self.grid.slots_per_day, 3))

    def part_of_season(self, values: Floats, known: Bools) -> Floats:
        """The season's slots, if it has any; NaN for a week that is less than half known."""
        if len(self.blocks) == 1:
            return np.empty((len(values), 0))
        levels = self._means(values, known, self.grid.week)
        seconds = sum_by(known * self.grid.seconds, self.grid.week, self.blocks[1])
        levels[seconds < 0.5 * np.bincount(self.grid.week, self.grid.seconds)] = np.nan
        return _if_enough(levels, _LEAST_LEVELS)

    def one_week_of(self, values: Floats, random: np.random.Generator) -> Floats:
        """What one random week, in which it used something, would show of each meter."""
        use = self._means(values, np.ones(len(self.grid), dtype=bool), self.grid.week)
        days = np.bincount(self.grid.week, self.grid.seconds) / (24 * HOUR)
        chosen = (random.random(use.shape) + (use > 0) * (1 + (days > 6.9))).argmax(axis=1)
        seen = self.grid.week == chosen[:, None]
        week = self._means(values, seen, self.grid.week_slot, self.week)
        return np.pad(week, ((0, 0), (0, sum(self.blocks[1:]))), constant_values=np.nan)

    def _means(self, values: Floats, known: Bools, slot: np.ndarray, size: int = 0) -> Floats:
        size, hours = size or int(slot.max()) + 1, self.grid.seconds.astype(np.float32) / HOUR
        return ratio(
            sum_by(values * known, slot, size), sum_by(np.atleast_2d(known * hours), slot, size)
        )


def _if_enough(part: Floats, least: int) -> Floats:
    """All NaN for a meter with too few slots, or with no use in them."""
    enough = (np.isfinite(part).sum(axis=1) >= least) & (np.nansum(part, axis=1) > 0)
    return np.where(enough[:, None], part, np.nan)


def monthly_use(values: Floats, covered: Floats, profiles: Floats, grid: TimeGrid) -> Bills:
    """Each month's use, from the `covered` share of each interval and each meter's own profile."""
    cuts = np.flatnonzero(np.diff(calendar_month(grid), prepend=-1))
    read, expected, whole = (
        np.add.reduceat(own, cuts, axis=1) for own in (values, covered * profiles, profiles)
    )
    overall = ratio(read.sum(axis=1), expected.sum(axis=1))[:, None]
    use = whole * np.where(expected >= _LEAST_KNOWN * whole, ratio(read, expected), overall)
    customer, month = np.nonzero(np.isfinite(use))
    edges = grid.edges[np.append(cuts, len(grid))]
    return Bills(customer, edges[month], edges[month + 1], use[customer, month])
