"""The grids on which a region's meters are analysed."""

from collections.abc import Container
from datetime import date

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.timegrid.clock import as_seconds
from loadprism.timegrid.grid import DAY, HOUR, MONTH, TimeGrid


def analysis_step(reading_step: int, keep_fine: bool) -> int:
    """The step for a meter whose readings usually last `reading_step` seconds."""
    if keep_fine and reading_step >= 60 and HOUR % reading_step == 0:
        return reading_step
    return next((step for step in (HOUR, DAY) if reading_step < 1.5 * step), MONTH)


def analysis_grids(
    meters: pd.DataFrame, year: TimeGrid, holidays: Container[date]
) -> dict[int, TimeGrid]:
    """A grid for each `step` of `meters`, over the part of the `year` (days) that they cover.

    `meters` also has `first_start`, `last_end` and `seconds_read`. Monthly meters have a span of
    their own, since a year of bills says nothing about when the smart meters were put in.
    """
    grids = {}
    for _, group in meters.groupby(meters["step"] == MONTH):
        first, last = as_seconds(group["first_start"]), as_seconds(group["last_end"])
        density = group["seconds_read"].to_numpy(float) / (last - first)
        arrivals = np.bincount(year.locate(first), density, len(year) + 1)
        departures = np.bincount(year.locate(last - 1).clip(max=len(year) - 1) + 1, density)
        arrivals[: len(departures)] -= departures
        days = _busiest_stretch(np.cumsum(arrivals, dtype=float)[:-1])
        start = max(year.edges[days.start], first[last > year.edges[days.start]].min())
        end = min(year.edges[days.stop], last[first < year.edges[days.stop]].max())
        bounds = pd.to_datetime([start, end], unit="s", utc=True)
        for step in group["step"].unique().tolist():
            grids[step] = TimeGrid.between(bounds[0], bounds[1], step, year.timezone, holidays)
    return grids


def _busiest_stretch(activity: Floats) -> slice:
    """The stretch of days that the data cover, given how much was read each day.

    Each day counts for its activity less a tenth of the busiest day's, and the stretch with the
    greatest sum wins. So a stray reading does not turn the months before it into everyone's gap.
    """
    running = np.concatenate([[0], np.cumsum(activity - 0.1 * activity.max())])
    stop = int(np.argmax(running - np.minimum.accumulate(running)))
    return slice(int(np.argmin(running[: stop + 1])), stop)
