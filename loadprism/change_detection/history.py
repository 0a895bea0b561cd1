"""Up to three years of readings, laid out so that like weeks line up."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from loadprism._arrays import Bools, Floats, Ints, as_floats, as_mask
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

YEARS_BACK = 2
WEEKS_A_YEAR = 52
_CLOSED = ((12, 24), (1, 1))  # which of these days are worked depends on the weekday of Christmas


@dataclass(frozen=True)
class History:
    """The year under study after the two before it, in weeks or, for monthly meters, months.

    Build one with `History.of`. `use` (an hour; NaN where there is none) and `measured` are
    (meters, periods, slots), and `ordinary` (periods, slots) marks what is no holiday. `starts`
    has each period's first day. A period's like is `lag` periods earlier.
    """

    starts: NDArray[np.datetime64]
    use: Floats
    measured: Bools
    ordinary: Bools
    step: int

    @classmethod
    def of(
        cls, values: ArrayLike, grid: TimeGrid, start: str | date, measured: ArrayLike | None = None
    ) -> Self:
        """From `values` (meters, intervals), in which NaN is a hole; the year begins on `start`.

        A week belongs to the year of its Thursday. The grid may end in mid-year.
        """
        matrix = as_floats(values)
        if matrix.ndim != 2 or matrix.shape[1] != len(grid):
            raise ValueError(f"values must have shape (meters, {len(grid)}), not {matrix.shape}.")
        if grid.step < HOUR:
            raise ValueError("Changes are sought in hourly, daily or monthly readings. Sum these.")
        if (matrix < 0).any() or np.isinf(matrix).any():
            raise ValueError("values holds negative or infinite numbers. Clean the readings first.")
        starts, cell = _layout(grid, np.datetime64(start, "D"))
        slots = 1 if grid.step == MONTH else 7 * grid.slots_per_day
        # Of autumn's doubled hour the first is kept, and spring's skipped hour is a hole.
        cells, first = np.unique(cell, return_index=True)
        inside = (cells >= 0) & (cells < len(starts) * slots)
        source = np.full((len(starts), slots), -1)
        source.flat[cells[inside]] = first[inside]

        hours = np.where(source < 0, np.nan, grid.seconds[source] / HOUR).astype(np.float32)
        use = matrix.astype(np.float32, copy=False).take(source, axis=1) / hours
        sound = as_mask(measured, matrix).take(source, axis=1) & ~np.isnan(use)
        return cls(starts, use, sound, ~_unusual(grid)[source], grid.step)

    def __len__(self) -> int:
        return len(self.use)

    @property
    def lag(self) -> int:
        """Periods in a year."""
        return 12 if self.step == MONTH else WEEKS_A_YEAR

    @property
    def mondays(self) -> NDArray[np.datetime64]:
        """Of each period's first week: for a month, that of its first Thursday."""
        return np.asarray(_first_monday(self.starts), "datetime64[s]")

    def year(self, back: int = 0) -> slice:
        """The periods of the year under study, or their likes so many years `back`."""
        return slice((YEARS_BACK - back) * self.lag, len(self.starts) - back * self.lag)

    def take(self, rows: ArrayLike | slice) -> Self:
        """Some of the meters."""
        index = rows if isinstance(rows, slice) else np.asarray(rows)
        return replace(self, use=self.use[index], measured=self.measured[index])

    def by_week(self, wanted: Bools, columns: dict[str, NDArray[Any]]) -> pd.DataFrame:
        """Arrays of (meters, the year's periods, ...) as rows, indexed by the meter's place."""
        meter, period = np.nonzero(wanted)
        rows = {
            name: list(own[wanted]) if own.ndim > 2 else own[wanted]
            for name, own in columns.items()
        }
        return pd.DataFrame({"week_start": self.mondays[self.year()][period], **rows}, meter)


def _first_monday(days: Any) -> Any:
    return np.busday_offset(days, 0, "forward", "Thu") - 3


def _layout(grid: TimeGrid, start: np.datetime64) -> tuple[NDArray[np.datetime64], Ints]:
    """The periods' first days, and each interval's place among their slots."""
    days, month = grid.day.astype("datetime64[D]"), start.astype("datetime64[M]")
    if days[-1] < start:
        raise ValueError(f"The readings end before the year starts on {start}.")
    if grid.step == MONTH:
        months = days.astype("datetime64[M]")
        starts = np.arange(month - 12 * YEARS_BACK, min(months[-1] + 1, month + 12))
        return starts.astype("datetime64[D]"), (months - starts[0]).astype(int)
    end = min(days[-1] + 1, (month + 12).astype("datetime64[D]") + (start - month))
    monday = _first_monday(start)
    mondays = np.arange(monday - 364 * YEARS_BACK, max(end - 3, monday + 1), 7)
    return mondays, (days - mondays[0]).astype(int) * grid.slots_per_day + grid.day_slot


def _unusual(grid: TimeGrid) -> Bools:
    if grid.step > DAY:
        return np.zeros(len(grid), dtype=bool)
    (first_month, first_day), (last_month, last_day) = _CLOSED
    month, day = grid.starts.month, grid.starts.day
    closed = ((month == first_month) & (day >= first_day)) | (
        (month == last_month) & (day <= last_day)
    )
    return np.asarray(grid.is_holiday | closed)
