"""Selecting and summarising the data that charts show."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, ratio, sum_by
from loadprism.timegrid import DAY, MONTH, TimeGrid

_MAX_MAPPED, _MIN_MAPPED_INCLUDED = 48, 6
_DAYS_SHOWN, _DAYS_SHOWN_IF_DAILY = 7, 28


def stack_curves(curves: pd.Series) -> Floats:
    """A column of curves as a matrix with a row for each. Missing curves and points become NaN."""
    rows: list[np.ndarray] = [
        np.ma.filled(np.ma.asarray(np.nan if curve is pd.NA else curve, float), np.nan)
        for curve in curves
    ]
    return np.vstack(np.broadcast_arrays(*rows))


def median_and_band(curves: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
    """The pointwise median of some curves, and the band that holds the middle 80 % of them."""
    low, median, high = np.quantile(curves, [0.1, 0.5, 0.9], axis=0)
    return median, (low, high)


def daily_measured_share(measured: Bools, grid: TimeGrid, days: TimeGrid) -> Floats:
    """The share of each day that was measured, as an array of shape (meters, days).

    `measured` has shape (meters, intervals of `grid`). A measured month counts for all its days.
    """
    if grid.step == MONTH:
        month = grid.locate(days.edges[:-1])
        on_grid = (month >= 0) & (month < len(grid))
        return (measured.take(month, axis=1, mode="clip") & on_grid).astype(float)
    day = (grid.day - days.day[0]).clip(0, len(days) - 1)
    measured_seconds = np.where(measured, grid.seconds, 0)
    return ratio(sum_by(measured_seconds, day, len(days)), days.seconds)


def lowest_coverage(quality: pd.DataFrame) -> tuple["pd.Index[str]", "pd.Index[str]"]:
    """Choose the excluded and the included meters for a coverage map, lowest coverage first.

    `quality` is indexed by id, and has the columns `coverage` and `included`. Excluded meters take
    up to half of the map, or more if there are too few others. Meters without gaps are added only
    until a few included ones are shown.
    """
    quality = quality.sort_index().sort_values("coverage", kind="stable")
    is_included = quality["included"]
    room_for_excluded = max(_MAX_MAPPED // 2, _MAX_MAPPED - is_included.sum())
    excluded = quality.index[~is_included][:room_for_excluded]
    included_with_gaps = (is_included & (quality["coverage"] < 1)).sum()
    included_count = min(max(included_with_gaps, _MIN_MAPPED_INCLUDED), _MAX_MAPPED - len(excluded))
    return excluded, quality.index[is_included][:included_count]


def trim_empty_days(shares: pd.DataFrame) -> pd.DataFrame:
    """Drop the days (columns) before the first reading and after the last, if there is any."""
    days_with_readings = np.flatnonzero(shares.any())
    if not len(days_with_readings):
        return shares
    return shares.iloc[:, days_with_readings[0] : days_with_readings[-1] + 1]


def week_around(moment: pd.Timestamp, resolution: int) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The local start and end of a moment's week, or of four weeks from then for daily data."""
    monday = moment.tz_localize(None).to_period("W").start_time
    days = _DAYS_SHOWN if resolution < DAY else _DAYS_SHOWN_IF_DAILY
    return monday, monday + pd.Timedelta(days=days)


def load_by_category(
    profiles: Floats, mean_loads: "pd.Series[float]", starts: pd.DatetimeIndex
) -> pd.DataFrame:
    """A feeder's predicted load, with a row for each interval and a column for each category.

    `profiles` has shape (categories, intervals), and is the load per unit of mean load.
    """
    return pd.DataFrame(profiles.T * mean_loads.to_numpy(), starts, mean_loads.index)


def peak_grid_extent(load: Floats, year_hours: float) -> float:
    """The most energy that a peak grid adds: half a feeder's year, to one significant digit."""
    half_year = load.mean() * year_hours / 2
    return float(np.format_float_positional(half_year, precision=1, fractional=False))
