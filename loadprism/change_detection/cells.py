"""The parts of a week whose shares of its use make up its shape."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from loadprism._arrays import Floats

DAY_NAMES = ("Mondays", "Tuesdays", "Wednesdays", "Thursdays", "Fridays", "Saturdays", "Sundays")
_WORKDAYS = (0, 1, 2, 3, 4)
_WEEKEND_HOURS = 2  # a week has five of each working hour, but only one Saturday and one Sunday
_LEAST_OF_PEAK = 1 / 3
_LEAST_OF_MOVED = 0.2
_NAMED = 2


@dataclass(frozen=True)
class Cell:
    """From hour `start` to `end` on some `days`; Monday is 0."""

    days: tuple[int, ...]
    start: int = 0
    end: int = 24

    @property
    def hours(self) -> int:
        """How much of a week it covers."""
        return len(self.days) * (self.end - self.start)


@dataclass(frozen=True)
class Cells:
    """The seven days, then, for hourly readings, the hours. Each set covers the week once."""

    cells: tuple[Cell, ...]
    members: Floats  # (slots, cells)

    @property
    def shares(self) -> Floats:
        """Each cell's share of the week's time."""
        return np.array([cell.hours / 168 for cell in self.cells])

    def moved(self, differences: Floats) -> Floats:
        """The share of a week's use that moved, from differences in use over the week's mean."""
        moved = np.abs(differences) * self.shares / 2
        return np.asarray(np.maximum(moved[..., :7].sum(axis=-1), moved[..., 7:].sum(axis=-1)))

    def describe(self, differences: Floats) -> str:
        """Which hours and days gained and lost, in words."""
        energy = differences * self.shares
        by_hour, by_day = np.abs(energy[7:]).sum(), np.abs(energy[:7]).sum()
        first, last = (7, len(energy)) if by_hour > by_day else (0, 7)
        parts = []
        for word, sign in (("more", 1), ("less", -1)):
            own = (sign * differences[first:last]).clip(0)
            if own.any():
                parts.append(f"{word} {_in_words(self.cells[first:last], own)}")
        return "; ".join(parts)


@cache
def week_cells(slots: int) -> Cells:
    """For a week of 168 or 7 slots."""
    cells = [Cell((day,)) for day in range(7)]
    if slots > 7:
        cells += [Cell(_WORKDAYS, hour, hour + 1) for hour in range(24)]
        starts = range(0, 24, _WEEKEND_HOURS)
        cells += [Cell((day,), hour, hour + _WEEKEND_HOURS) for day in (5, 6) for hour in starts]
    day, hour = np.divmod(np.arange(slots) * 168 // slots, 24)
    members = [np.isin(day, cell.days) & (cell.start <= hour) & (hour < cell.end) for cell in cells]
    return Cells(tuple(cells), np.array(members, dtype=np.float32).T)


def cells_of(values: Floats) -> Cells:
    """Those that the last axis stands for."""
    return week_cells(168 if values.shape[-1] > 7 else 7)


def _in_words(cells: tuple[Cell, ...], gains: Floats) -> str:
    energies: dict[tuple[int, int], dict[tuple[int, ...], float]] = {}
    marked = gains >= _LEAST_OF_PEAK * gains.max()
    for days in dict.fromkeys(cell.days for cell in cells):
        own = [place for place, cell in enumerate(cells) if cell.days == days]
        for run in _runs_round_the_clock([place for place in own if marked[place]], own):
            whole = len(run) == len(own)
            span = (0, 24) if whole else (cells[run[0]].start, cells[run[-1]].end)
            energies.setdefault(span, {})[days] = sum(gains[at] * cells[at].hours for at in run)
    totals = {span: sum(by_days.values()) for span, by_days in energies.items()}
    ranked = sorted(totals, key=totals.__getitem__, reverse=True)[:_NAMED]
    spans: dict[str, list[tuple[int, int]]] = {}
    for span in ranked:
        if totals[span] >= _LEAST_OF_MOVED * totals[ranked[0]]:
            spans.setdefault(_days_in_words(sorted(sum(energies[span], ()))), []).append(span)
    return " and ".join(
        days + " and".join(_hours_in_words(*span) for span in sorted(own))
        for days, own in spans.items()
    )


def _runs_round_the_clock(marked: list[int], day: list[int]) -> list[list[int]]:
    runs: list[list[int]] = []
    for place in marked:
        if runs and runs[-1][-1] == place - 1:
            runs[-1].append(place)
        else:
            runs.append([place])
    if len(runs) > 1 and (runs[0][0], runs[-1][-1]) == (day[0], day[-1]):
        runs = [runs[-1] + runs[0], *runs[1:-1]]
    return runs


def _days_in_words(days: list[int]) -> str:
    if len(days) == 7:
        return "every day"
    if days == [5, 6]:
        return "at weekends"
    names = [DAY_NAMES[day] for day in days]
    if tuple(days[:5]) == _WORKDAYS:
        names[:5] = ["weekdays"]
    return "on " + " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _hours_in_words(start: int, end: int) -> str:
    return "" if (start, end) == (0, 24) else f" from {start:02}:00 to {end:02}:00"
