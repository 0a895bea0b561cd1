"""Water that never stops flowing, as a sign of a leak."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism._estimator import Estimator
from loadprism.segmentation._use import (
    as_readings,
    at_night,
    hours_by,
    quantile,
    usable,
    use_by,
)
from loadprism.timegrid.grid import HOUR, TimeGrid

_QUIET_HOURS = 2  # a register of whole litres shows a slow leak as 1, 0, 1, 0
_LEAST_OF_NIGHT = 0.75
_USUAL_QUANTILE = 0.25  # so that a leak may last most of the span
_DISTRICT_NIGHTS = 14


class NightFlow(Estimator):
    """Find leaks in hourly or finer water readings, in m³.

    A night's flow is that of the quietest two hours in the 24 that end with it. A leak is a run of
    `leak_nights` or more in which that flow is above zero, and loses `leak_volume` or more.

    A meter that flows on most nights and uses `district_use` an hour besides serves a district.
    There the flow's weekly median must lie `district_rise` above the usual for two weeks.

    After `fit`: `flows_` (meters, nights), NaN where too little was measured; `mornings_`, the
    day on which each night ends; and `leaks_`, a row a meter with `night_flow` (the median),
    `leak_suspected`, `leak_flow`, `leak_nights`, `leak_since`, `leak_until` and `leak_ongoing`.
    Of several leaks it has the one still running, or else the one that lost most.
    """

    def __init__(
        self,
        night_hours: tuple[int, int] = (22, 6),
        leak_nights: int = 3,
        leak_volume: float = 0.5,
        district_use: float = 0.25,
        district_rise: float = 0.5,
    ) -> None:
        self.night_hours = night_hours
        self.leak_nights = leak_nights
        self.leak_volume = leak_volume
        self.district_use = district_use
        self.district_rise = district_rise

    def fit(self, values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None) -> Self:
        """Fit `values` (meters, intervals). Holes and estimates are no evidence either way."""
        if grid.step > HOUR:
            raise ValueError("Night flow needs hourly or finer readings.")
        if self.leak_nights < 1:
            raise ValueError(f"leak_nights must be 1 or more, not {self.leak_nights!r}.")
        matrix, dark = as_readings(values, grid), at_night(grid, self.night_hours)
        counted = usable(matrix, measured)
        morning = grid.day + (grid.day_slot * grid.step // HOUR >= (self.night_hours[1] or 24))
        morning = np.maximum.accumulate(morning)  # the clock may go back across the night's end
        night, nights = morning - morning[0], int(morning[-1] - morning[0]) + 1
        self.mornings_ = (morning[0] + np.arange(nights)).astype("datetime64[D]")

        flows = _quietest(np.where(counted, matrix, np.nan), grid, night, nights)
        # A standstill counts whenever it was seen, but flow only if the night was measured.
        needed = _LEAST_OF_NIGHT * ((self.night_hours[1] - self.night_hours[0]) % 24)
        judged = (hours_by(counted & dark, grid, night, nights) >= needed) | (flows == 0)
        self.flows_ = flows = np.where(judged, flows, np.nan)

        above = use_by(matrix, counted, grid, night, nights) - flows
        usual = quantile(flows, _USUAL_QUANTILE)
        district = (quantile(above, 0.5) >= self.district_use) & (usual > 0)
        excess = flows.copy()
        excess[district] = self._rise(flows[district], above[district], usual[district])
        self.leaks_ = self._leaks(excess, np.maximum(self.leak_nights, _DISTRICT_NIGHTS * district))
        self.leaks_.insert(0, "night_flow", quantile(flows, 0.5))
        return self

    def _rise(self, flows: Floats, above: Floats, usual: Floats) -> Floats:
        """Districts' night flow beyond the usual, or zero where it is too little."""
        # More customers raise both the night flow and the use above it; a leak only the first.
        usual_above = quantile(above, _USUAL_QUANTILE)[:, None]
        busier = ratio(_weekly_median(above), usual_above, fill=1).clip(1)
        expected = usual[:, None] * busier
        rise = _weekly_median(flows) - expected
        return np.where(rise <= self.district_rise * expected, 0, rise)

    def _leaks(self, excess: Floats, least: Ints) -> pd.DataFrame:
        """Each meter's run of nights with `excess` flow; a night of NaN neither ends nor adds."""
        flowing, meters = excess > 0, np.arange(len(excess))
        run = np.cumsum(excess == 0, axis=1)
        shape = (len(excess), excess.shape[1] + 1)
        cell = (meters[:, None] * shape[1] + run)[flowing]
        nights, flow = (
            np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)
            for weights in (None, excess[flowing])
        )
        leaks = (nights >= least[:, None]) & (24 * flow >= self.leak_volume)
        ongoing, suspected = leaks[meters, run[:, -1]], leaks.any(axis=1)
        chosen = np.where(ongoing, run[:, -1], (flow * leaks).argmax(axis=1))
        inside: Bools = flowing & (run == chosen[:, None])
        details = pd.DataFrame(
            {
                "leak_flow": ratio(flow[meters, chosen], nights[meters, chosen]),
                "leak_nights": pd.array(nights[meters, chosen], "Int64"),
                "leak_since": self.mornings_[inside.argmax(axis=1)],
                "leak_until": self.mornings_[::-1][inside[:, ::-1].argmax(axis=1)],
                "leak_ongoing": pd.array(ongoing, "boolean"),
            }
        ).where(pd.Series(suspected), axis=0)
        too_few = np.count_nonzero(~np.isnan(excess), axis=1) < least
        details.insert(0, "leak_suspected", pd.Series(suspected, dtype="boolean").mask(too_few))
        return details


def _weekly_median(nightly: Floats) -> Floats:
    padded = np.pad(nightly, ((0, 0), (3, 3)), constant_values=np.nan)
    medians = quantile(sliding_window_view(padded, 7, axis=1).reshape(-1, 7), 0.5)
    return np.where(np.isnan(nightly), np.nan, medians.reshape(nightly.shape))


def _quietest(use: Floats, grid: TimeGrid, night: Ints, nights: int) -> Floats:
    """For each night, the least use an hour over a window with no hole that ends in it."""
    width = _QUIET_HOURS * HOUR // grid.step
    padded = np.pad(use, ((0, 0), (width - 1, 0)), constant_values=np.nan)
    windows = sum(
        (padded[:, lag : lag + len(grid)] for lag in range(1, width)), padded[:, : len(grid)]
    )
    firsts = np.searchsorted(night, np.arange(nights))
    return np.asarray(np.fmin.reduceat(windows, firsts, axis=1) / _QUIET_HOURS, float)
