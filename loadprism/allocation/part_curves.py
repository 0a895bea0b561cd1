"""Whole and partial readings as the curves that the models learn: the week, then the season."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints, ratio, sum_by
from loadprism.allocation.base import BATCH_SIZE, row_batches
from loadprism.cleaning.regrid import regrid
from loadprism.timegrid.clock import as_seconds
from loadprism.timegrid.grid import DAY, HOUR, TimeGrid

_MIN_SEASON_WEEKS = 13  # a shorter span has no season to learn
_MIN_OBSERVED_WEEKS = 8
_MIN_OBSERVED_DAYS = 3  # of the week, at daily resolution
_MIN_WEEK_COVERAGE = 0.5
_FULL_WEEK_DAYS = 6.9  # a week loses an hour when daylight saving time starts
_DEAD_METER_SHARE = 0.02  # a meter with no more than this share of readings above zero is dead
_METERS_AT_A_TIME = 200


@dataclass(frozen=True)
class CurveSlots:
    """The layout of a learnt curve: the week's hours or days, then a level for each week."""

    grid: TimeGrid

    @property
    def week_length(self) -> int:
        """The number of slots in the week."""
        return 7 * self.grid.slots_per_day

    @cached_property
    def blocks(self) -> tuple[int, ...]:
        """The number of slots in the week and, on a long enough grid, in the season."""
        weeks = int(self.grid.week[-1]) + 1
        return (self.week_length, weeks) if weeks >= _MIN_SEASON_WEEKS else (self.week_length,)

    def whole_curves(self, average_weeks: Floats, values: Floats) -> Floats:
        """Average weeks followed by weekly levels, scaled so that both blocks weigh the same."""
        if len(self.blocks) == 1:
            return average_weeks
        levels = self._weekly_levels(values)
        levels = ratio(levels, levels.mean(axis=1, keepdims=True), fill=1)
        return np.hstack([average_weeks, levels * np.sqrt(self.week_length / self.blocks[1])])

    def part_of_week(self, values: Floats, observed: Bools) -> Floats:
        """The week's slots from the observed intervals, with NaN in the other slots."""
        week = self._mean_rates(values, observed, self.grid.week_slot, self.week_length)
        return _nan_unless_enough(week, max(self.grid.slots_per_day, _MIN_OBSERVED_DAYS))

    def part_of_season(self, values: Floats, observed: Bools) -> Floats:
        """The season's slots, if there are any; NaN for a week that is less than half observed."""
        if len(self.blocks) == 1:
            return np.empty((len(values), 0))
        week, seconds = self.grid.week, self.grid.seconds
        levels = self._mean_rates(values, observed, week, self.blocks[1])
        observed_seconds = sum_by(np.where(observed, seconds, 0), week, self.blocks[1])
        levels[observed_seconds < _MIN_WEEK_COVERAGE * np.bincount(week, seconds)] = np.nan
        return _nan_unless_enough(levels, _MIN_OBSERVED_WEEKS)

    def one_random_week(self, values: Floats, random: np.random.Generator) -> Floats:
        """Each meter's part curve from one random week, if possible a full one with consumption."""
        levels = self._weekly_levels(values)
        days = np.bincount(self.grid.week, self.grid.seconds) / DAY
        priority = np.where(levels > 0, np.where(days > _FULL_WEEK_DAYS, 2, 1), 0)
        chosen = (random.random(levels.shape) + priority).argmax(axis=1)
        observed = self.grid.week == chosen[:, None]
        week = self._mean_rates(values, observed, self.grid.week_slot, self.week_length)
        return np.pad(week, ((0, 0), (0, sum(self.blocks[1:]))), constant_values=np.nan)

    def _weekly_levels(self, values: Floats) -> Floats:
        week = self.grid.week
        return self._mean_rates(values, np.ones(len(week), dtype=bool), week, int(week.max()) + 1)

    def _mean_rates(self, values: Floats, observed: Bools, slot: Ints, size: int) -> Floats:
        """The consumption per hour in each of `size` slots, over its observed intervals."""
        hours = self.grid.seconds.astype(np.float32) / HOUR
        return ratio(
            sum_by(np.where(observed, values, 0), slot, size),
            sum_by(np.atleast_2d(np.where(observed, hours, 0)), slot, size),
        )


def _nan_unless_enough(part: Floats, min_slots: int) -> Floats:
    """Blank the rows of meters with too few slots, or with no consumption in them."""
    enough = (np.isfinite(part).sum(axis=1) >= min_slots) & (np.nansum(part, axis=1) > 0)
    return np.where(enough[:, None], part, np.nan)


@dataclass(frozen=True)
class PartCurves:
    """The readings of meters that have no clean curve at the panel's resolution."""

    ids: "pd.Index[str]"
    slots: Floats  # in the layout of `CurveSlots`, with NaN where nothing was observed
    values: Floats  # what was read in each interval of the profiles' grid
    covered: Floats  # the share of each of those intervals that was read

    @property
    def has_shape(self) -> Bools:
        """Which meters have enough readings for the `nearest` method."""
        return np.asarray(np.isfinite(self.slots).any(axis=1))

    def take(self, rows: Ints) -> "PartCurves":
        """The part curves at these rows."""
        return PartCurves(self.ids[rows], self.slots[rows], self.values[rows], self.covered[rows])


def to_part_curves(readings: pd.DataFrame, grid: TimeGrid, year: TimeGrid) -> Iterator[PartCurves]:
    """Part curves on the profiles' `grid`, from raw readings in the `year` (days).

    `readings` has the columns `meter_id`, `start`, `end` and `value`, and is sorted by meter.
    Negative readings and dead meters are excluded.
    """
    year_grid = year.with_step(grid.step)
    in_grid = year_grid.locate(grid.edges[:-1]).clip(0, len(year_grid) - 1)
    readings = readings[readings["value"] >= 0]
    nonzero_share = (readings["value"] > 0).groupby(readings["meter_id"]).transform("mean")
    readings = readings[nonzero_share > _DEAD_METER_SHARE]
    for _, batch in readings.groupby(pd.factorize(readings["meter_id"])[0] // _METERS_AT_A_TIME):
        row, ids = pd.factorize(batch["meter_id"])
        start, end = as_seconds(batch["start"]), as_seconds(batch["end"])
        gridded = regrid(row, start, end, batch["value"].to_numpy(), len(ids), year_grid)
        # Readings of several years may have been moved onto the same days.
        values = gridded.quantity / gridded.covered.clip(1)
        observed = gridded.covered > 1 - 1e-9
        # A share of a longer reading says nothing about the hours.
        week = CurveSlots(year_grid).part_of_week(values, observed & ~gridded.coarse)
        season = CurveSlots(grid).part_of_season(values[:, in_grid], observed[:, in_grid])
        yield PartCurves(
            ids=pd.Index(ids).astype("str"),
            slots=np.hstack([week, season]),
            values=values[:, in_grid],
            covered=gridded.covered.clip(max=1)[:, in_grid],
        )


class CustomerBatch(NamedTuple):
    """Customers that one method allocates together, with their readings if they have any."""

    rows: Ints  # ascending
    parts: PartCurves | None = None
    by_readings: bool = False  # whether `nearest` allocates them; otherwise their attributes do


def batch_customers(
    ids: "pd.Index[str]",
    part_curves: Iterable[PartCurves],
    by_readings: Callable[[PartCurves], Bools],
    size: int = BATCH_SIZE,
) -> Iterator[CustomerBatch]:
    """Divide the customers `ids` by what is known of them, with each in exactly one batch.

    Those with `part_curves` come first, and are allocated by them where `by_readings` says so.
    The rest follow, at most `size` at a time.
    """
    has_readings = np.zeros(len(ids), dtype=bool)
    for parts in part_curves:
        rows = ids.get_indexer(parts.ids)
        has_readings[rows] = True
        is_by_readings = by_readings(parts)
        for from_readings in (True, False):
            members = np.flatnonzero(is_by_readings == from_readings)
            if len(members):
                members = members[np.argsort(rows[members])]
                yield CustomerBatch(rows[members], parts.take(members), from_readings)
    remaining = np.flatnonzero(~has_readings)
    for positions in row_batches(len(remaining), size):
        yield CustomerBatch(remaining[positions])
