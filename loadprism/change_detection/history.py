"""Up to three years of readings, laid out so that matching weeks line up."""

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
MATCHING_WEEK_DAYS = 7 * WEEKS_A_YEAR  # from a week to its match in the next year
_MONDAY_TO_THURSDAY = 3
# As (month, day). Which of the days between are worked depends on the weekday of Christmas.
_CHRISTMAS_EVE, _NEW_YEARS_DAY = (12, 24), (1, 1)


@dataclass(frozen=True)
class History:
    """The year under study after the two before it, in periods of a week or of a month.

    Build one with `History.of`. `use` (consumption an hour, NaN where missing) and `measured`
    have shape (meters, periods, slots). `ordinary` (periods, slots) is false on holidays. `starts`
    has each period's first day, and `step` is the resolution in seconds. A period is compared with
    the one `lag` periods earlier.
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
        """Lay out `values` (meters, intervals; NaN in a gap) for the year that begins on `start`.

        A week belongs to the year of its Thursday. The grid may end in mid-year.
        """
        matrix = as_floats(values)
        if matrix.ndim != 2 or matrix.shape[1] != len(grid):
            raise ValueError(f"values must have shape (meters, {len(grid)}), not {matrix.shape}.")
        if grid.step < HOUR:
            raise ValueError(
                "Change detection takes hourly, daily or monthly readings. Sum these to hours."
            )
        if (matrix < 0).any() or np.isinf(matrix).any():
            raise ValueError("values holds negative or infinite numbers. Clean the readings first.")
        starts, positions = _period_layout(grid, np.datetime64(start, "D"))
        slots = 1 if grid.step == MONTH else 7 * grid.slots_per_day
        # Daylight saving time: a repeated hour keeps its first reading, and a skipped one is a gap.
        positions, first_interval = np.unique(positions, return_index=True)
        inside = (positions >= 0) & (positions < len(starts) * slots)
        interval = np.full((len(starts), slots), -1)
        interval.flat[positions[inside]] = first_interval[inside]

        hours = np.where(interval < 0, np.nan, grid.seconds[interval] / HOUR).astype(np.float32)
        load = matrix.astype(np.float32, copy=False).take(interval, axis=1) / hours
        is_measured = as_mask(measured, matrix).take(interval, axis=1) & ~np.isnan(load)
        return cls(starts, load, is_measured, ~_is_holiday_or_christmas(grid)[interval], grid.step)

    def __len__(self) -> int:
        return len(self.use)

    @property
    def lag(self) -> int:
        """The number of periods in a year."""
        return 12 if self.step == MONTH else WEEKS_A_YEAR

    @property
    def mondays(self) -> NDArray[np.datetime64]:
        """The Monday of each period; for a month, the Monday before its first Thursday."""
        return np.asarray(_first_monday(self.starts), "datetime64[s]")

    def year(self, back: int = 0) -> slice:
        """Select the periods of the year under study, or their matches `back` years earlier."""
        return slice((YEARS_BACK - back) * self.lag, len(self.starts) - back * self.lag)

    def take(self, rows: ArrayLike | slice) -> Self:
        """Return the history of the selected meters."""
        index = rows if isinstance(rows, slice) else np.asarray(rows)
        return replace(self, use=self.use[index], measured=self.measured[index])

    def by_week(self, wanted: Bools, columns: dict[str, NDArray[Any]]) -> pd.DataFrame:
        """Turn arrays of (meters, the year's periods, ...) into a row for each `wanted` period.

        The frame is indexed by the meter's position.
        """
        meter, period = np.nonzero(wanted)
        rows = {
            name: list(values[wanted]) if values.ndim > 2 else values[wanted]
            for name, values in columns.items()
        }
        return pd.DataFrame({"week_start": self.mondays[self.year()][period], **rows}, meter)


def group_by_resolution(
    current: "pd.Series[int]", previous: "pd.Series[int]"
) -> dict[int, "pd.Index[str]"]:
    """Group the meters of both years by the resolution at which they can be compared.

    That is the coarser of a meter's two, and at least an hour. The largest group comes first.
    """
    years = [year[~year.index.duplicated()] for year in (current, previous)]
    coarser = pd.concat(years, axis=1, join="inner").max(axis=1).clip(HOUR).sort_index()
    return {
        int(resolution): coarser.index[coarser == resolution]
        for resolution in coarser.value_counts().index.tolist()
    }


def _first_monday(days: Any) -> Any:
    """The Monday before the first Thursday on or after each day."""
    return np.busday_offset(days, 0, "forward", "Thu") - _MONDAY_TO_THURSDAY


def _period_layout(grid: TimeGrid, start: np.datetime64) -> tuple[NDArray[np.datetime64], Ints]:
    """Return the periods' first days, and each interval's position among all their slots."""
    days, month = grid.day.astype("datetime64[D]"), start.astype("datetime64[M]")
    if days[-1] < start:
        raise ValueError(f"The readings end before the year starts on {start}.")
    if grid.step == MONTH:
        months = days.astype("datetime64[M]")
        starts = np.arange(month - 12 * YEARS_BACK, min(months[-1] + 1, month + 12))
        return starts.astype("datetime64[D]"), (months - starts[0]).astype(int)
    next_year = (month + 12).astype("datetime64[D]") + (start - month)
    end = min(days[-1] + 1, next_year)
    monday = _first_monday(start)
    mondays = np.arange(
        monday - MATCHING_WEEK_DAYS * YEARS_BACK, max(end - _MONDAY_TO_THURSDAY, monday + 1), 7
    )
    return mondays, (days - mondays[0]).astype(int) * grid.slots_per_day + grid.day_slot


def _is_holiday_or_christmas(grid: TimeGrid) -> Bools:
    if grid.step > DAY:
        return np.zeros(len(grid), dtype=bool)
    (first_month, first_day), (last_month, last_day) = _CHRISTMAS_EVE, _NEW_YEARS_DAY
    month, day = grid.starts.month, grid.starts.day
    ends_year = (month == first_month) & (day >= first_day)
    starts_year = (month == last_month) & (day <= last_day)
    return np.asarray(grid.is_holiday | ends_year | starts_year)
