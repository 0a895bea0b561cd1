"""Short names for classes, made from their shapes."""

from collections.abc import Sequence

import numpy as np

from loadprism._arrays import Bools, Floats

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_TIMES_OF_DAY = ((5, "night"), (10.5, "morning"), (16.5, "daytime"), (22.5, "evening"))
_FLAT_DAY, _FLAT_YEAR = 0.25, 0.35  # range over mean
_QUIET, _BUSY, _OFF = 0.8, 1.15, 0.2
_LEAST_MONTHS = 6
_LONG_DAY = 13


def shape_name(week: Floats | None, months: Floats | None, season_first: bool = False) -> str:
    """Words for a week of 168 hours or 7 days, and for 12 months from January.

    With `season_first` the hours are left out, for classes that were not found by them.
    """
    season = _season(months) if months is not None else None
    hours = days = None
    if week is not None:
        by_day = week.reshape(7, -1)
        days = _days(by_day.mean(axis=1))
        if by_day.shape[1] == 24 and not season_first:
            workday, weekend = by_day[:5].mean(axis=0), by_day[5:].mean(axis=0)
            hours = _hours(
                workday, days == "quiet weekends" or np.ptp(weekend) < np.ptp(workday) / 2
            )
    parts = (season or "no season", days) if season_first else (hours or "flat", days, season)
    return ", ".join(filter(None, parts))


def distinct_names(names: Sequence[str], peaks: Floats) -> list[str]:
    """Tell equal names apart by `peaks`, each class's peak over its mean, or else by number."""
    longer = [f"{name}, peak {peak:.1f}x" for name, peak in zip(names, peaks, strict=True)]
    return [
        name if names.count(name) == 1 else more if longer.count(more) == 1 else f"{name} ({n})"
        for n, (name, more) in enumerate(zip(names, longer, strict=True), start=1)
    ]


def _hours(day: Floats, weekdays_only: bool) -> str | None:
    if np.ptp(day) <= _FLAT_DAY * day.mean():
        return None
    runs = _main_runs(day, day > (day.min() + day.max()) / 2)
    spans = " and ".join(f"{first}-{(first + length - 1) % 24 + 1}" for first, length in runs)
    first, length = runs[0]
    if weekdays_only:
        return f"weekday {spans}"
    if len(runs) > 1:
        return f"peaks {spans}"
    if length >= _LONG_DAY:
        return f"{spans} with a peak at {day.argmax()}"
    middle = (first + length / 2) % 24
    return f"{next((word for end, word in _TIMES_OF_DAY if middle < end), 'night')} {spans}"


def _days(levels: Floats) -> str | None:
    usual = np.median(levels[:5])
    if levels[5:].mean() > _BUSY * usual:
        return "busy weekends"
    quiet = np.flatnonzero(levels < _QUIET * usual).tolist()
    if quiet == [5, 6]:
        return "quiet weekends"
    if len(quiet) == 1:
        return f"quiet {_DAYS[quiet[0]]}s"
    return "quiet " + "/".join(_DAYS[day][:3] for day in quiet) if quiet else None


def _season(months: Floats) -> str | None:
    if np.isfinite(months).sum() < _LEAST_MONTHS:
        return None
    low, high, mean = np.nanmin(months), np.nanmax(months), np.nanmean(months)
    if high - low <= _FLAT_YEAR * mean:
        return None
    above, below = months > (low + high) / 2, months <= (low + high) / 2
    if (months < _OFF * mean).any():
        off = _month_spans(-months, months < _OFF * mean)
        return f"high {_month_spans(months, above)}, off {off}"
    if above.sum() > 2 * below.sum():
        return f"low {_month_spans(mean - months, below)}"
    return f"high {_month_spans(months, above)}"


def _month_spans(months: Floats, marked: Bools) -> str:
    return " and ".join(
        _MONTHS[first] + (f"-{_MONTHS[(first + length - 1) % 12]}" if length > 1 else "")
        for first, length in _main_runs(months, marked)
    )


def _main_runs(values: Floats, marked: Bools) -> list[tuple[int, int]]:
    """Start and length of the two marked runs that reach highest, going round the end."""
    runs = []
    for first in np.flatnonzero(marked & ~np.roll(marked, 1)).tolist():
        length = int(np.roll(marked, -first).argmin())
        runs.append((np.roll(values, -first)[:length].max(), first, length))
    return sorted((first, length) for _, first, length in sorted(runs)[-2:])
