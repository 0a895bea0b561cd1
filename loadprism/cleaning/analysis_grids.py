"""The resolution and the span at which a region's meters are analysed."""

from collections.abc import Container
from datetime import date

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.cleaning.regrid import LONG_READING_INTERVALS
from loadprism.timegrid.clock import as_seconds
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid

_FINEST_RESOLUTION = 60
_MIN_SHARE_OF_BUSIEST_DAY = 0.1


def analysis_resolution(reading_resolution: int, keep_subhourly: bool) -> int:
    """The resolution, in seconds, for a meter whose readings usually last `reading_resolution`.

    It is an hour, a day or a month. With `keep_subhourly`, one that divides an hour is kept.
    """
    divides_hour = reading_resolution >= _FINEST_RESOLUTION and HOUR % reading_resolution == 0
    if keep_subhourly and divides_hour:
        return reading_resolution
    for resolution in (HOUR, DAY):
        if reading_resolution < LONG_READING_INTERVALS * resolution:
            return resolution
    return MONTH


def choose_grids(
    inventory: pd.DataFrame, days: TimeGrid, holidays: Container[date], keep_subhourly: bool
) -> tuple["pd.Series[int]", dict[int, TimeGrid]]:
    """Each meter's analysis resolution, and a grid for each resolution.

    `inventory` has a row per meter with readings: their number (`readings`), their usual duration
    (`step_seconds`), `first_start` and `last_end`. The grids span the part of the year's `days`
    that the readings cover.
    """
    durations = inventory["step_seconds"].astype(int)
    resolution_of = {
        duration: analysis_resolution(duration, keep_subhourly)
        for duration in durations.unique().tolist()
    }
    resolutions = durations.map(resolution_of)
    meters = inventory.assign(
        resolution=resolutions, seconds_read=durations * inventory["readings"]
    )
    grids = {}
    # Monthly meters get a separate span: a year of bills says nothing about when the interval
    # meters were installed.
    for _, group in meters.groupby(resolutions == MONTH):
        start, end = _covered_span(group, days)
        for resolution in group["resolution"].unique().tolist():
            grids[resolution] = TimeGrid.between(start, end, resolution, days.timezone, holidays)
    return resolutions, grids


def _covered_span(meters: pd.DataFrame, days: TimeGrid) -> pd.DatetimeIndex:
    """The start and the end of the period in which these meters were being read."""
    first, last = as_seconds(meters["first_start"]), as_seconds(meters["last_end"])
    # A meter adds its coverage to each day from its first reading to its last.
    coverage = meters["seconds_read"].to_numpy(float) / (last - first)
    first_day = days.locate(first)
    last_day = days.locate(last - 1).clip(max=len(days) - 1)
    changes = np.bincount(first_day, coverage, len(days) + 1)
    endings = np.bincount(last_day + 1, coverage)
    changes[: len(endings)] -= endings
    stretch = _busiest_stretch(np.cumsum(changes, dtype=float)[:-1])

    stretch_start, stretch_end = days.edges[stretch.start], days.edges[stretch.stop]
    start = max(stretch_start, first[last > stretch_start].min())
    end = min(stretch_end, last[first < stretch_end].max())
    return pd.to_datetime([start, end], unit="s", utc=True)


def _busiest_stretch(meters_read: Floats) -> slice:
    """The stretch of days that the data cover, given how many meters were read on each day.

    A day scores its number less a tenth of the busiest day's, and the stretch with the highest
    sum wins. So one early reading does not turn the months after it into a gap for every meter.
    """
    scores = meters_read - _MIN_SHARE_OF_BUSIEST_DAY * meters_read.max()
    cumulative = np.concatenate([[0], np.cumsum(scores)])
    stop = int(np.argmax(cumulative - np.minimum.accumulate(cumulative)))
    return slice(int(np.argmin(cumulative[: stop + 1])), stop)
