"""Leak detection by minimum night flow: water that never stops flowing is a sign of a leak."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism._estimator import Estimator
from loadprism.segmentation.night import DEFAULT_NIGHT_HOURS, is_night, night_length
from loadprism.segmentation.quantiles import row_quantile
from loadprism.segmentation.rates import hours_by, mean_rate_by
from loadprism.segmentation.readings import as_readings, usable_values
from loadprism.timegrid.calendar import hour_of_day
from loadprism.timegrid.grid import HOUR, TimeGrid

_WINDOW_HOURS = 2  # a register of whole litres shows a slow leak as 1, 0, 1, 0
_MIN_NIGHT_COVERAGE = 0.75
_BASELINE_QUANTILE = 0.25  # low, so that a leak may last most of the span
_MIN_DISTRICT_NIGHTS = 14


class NightFlow(Estimator):
    """Find leaks from the minimum night flow of hourly or finer water readings, in m³.

    A night's flow is that of the quietest two hours in the 24 that end with it. A leak is a run of
    `leak_nights` or more in which that flow is above zero, and loses `leak_volume` or more.

    A meter that flows on most nights, and consumes `district_use` per hour above that flow, serves
    a district. There the flow's weekly median must lie `district_rise` above its baseline for two
    weeks.

    After `fit`, `flows_` is (meters, nights), with NaN where too little was measured, and
    `mornings_` has the day on which each night ends. `leaks_` has a row per meter with
    `night_flow` (the median), `leak_suspected`, `leak_flow`, `leak_nights`, `leak_since`,
    `leak_until` and `leak_ongoing`. Of several leaks it reports the one that is still running, or
    else the one that lost most.
    """

    def __init__(
        self,
        night_hours: tuple[int, int] = DEFAULT_NIGHT_HOURS,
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
        """Fit `values` (meters, intervals). Missing (NaN) and imputed values are ignored."""
        if grid.step > HOUR:
            raise ValueError("Night flow needs hourly or finer readings.")
        if self.leak_nights < 1:
            raise ValueError(f"leak_nights must be 1 or more, not {self.leak_nights!r}.")
        matrix, at_night = as_readings(values, grid), is_night(grid, self.night_hours)
        counted = usable_values(matrix, measured)
        morning = self._next_morning(grid)
        night, nights = morning - morning[0], int(morning[-1] - morning[0]) + 1
        self.mornings_ = (morning[0] + np.arange(nights)).astype("datetime64[D]")

        flows = _minimum_flows(np.where(counted, matrix, np.nan), grid, night, nights)
        # Zero flow counts whenever it was seen, but other flow only if the night was measured.
        min_hours = _MIN_NIGHT_COVERAGE * night_length(self.night_hours)
        is_measured = hours_by(counted & at_night, grid, night, nights) >= min_hours
        flows = np.where(is_measured | (flows == 0), flows, np.nan)
        self.flows_ = flows

        # Demand is the mean consumption per hour above the night flow.
        demand = mean_rate_by(matrix, counted, grid, night, nights) - flows
        baseline = row_quantile(flows, _BASELINE_QUANTILE)
        is_district = (row_quantile(demand, 0.5) >= self.district_use) & (baseline > 0)
        excess = flows.copy()
        excess[is_district] = self._district_excess(
            flows[is_district], demand[is_district], baseline[is_district]
        )
        district_nights = max(self.leak_nights, _MIN_DISTRICT_NIGHTS)
        min_nights = np.where(is_district, district_nights, self.leak_nights)
        self.leaks_ = self._find_leaks(excess, min_nights)
        self.leaks_.insert(0, "night_flow", row_quantile(flows, 0.5))
        return self

    def _next_morning(self, grid: TimeGrid) -> Ints:
        """For each interval, the day on which a night next ends, in days since 1970."""
        end_hour = 24 if self.night_hours[1] == 0 else self.night_hours[1]
        morning = np.where(hour_of_day(grid) >= end_hour, grid.day + 1, grid.day)
        # The end of daylight saving time may set local time back across the night's end.
        return np.maximum.accumulate(morning)

    def _district_excess(self, flows: Floats, demand: Floats, baseline: Floats) -> Floats:
        """Each district's night flow above its baseline, or zero where the rise is too small."""
        # More customers raise both the night flow and the demand above it; a leak only the first.
        baseline_demand = row_quantile(demand, _BASELINE_QUANTILE)[:, None]
        demand_growth = ratio(_weekly_median(demand), baseline_demand, fill=1).clip(1)
        expected = baseline[:, None] * demand_growth
        rise = _weekly_median(flows) - expected
        return np.where(rise <= self.district_rise * expected, 0, rise)

    def _find_leaks(self, excess: Floats, min_nights: Ints) -> pd.DataFrame:
        """Describe each meter's leak, which is a run of nights with `excess` flow.

        A night of NaN neither ends nor lengthens a run.
        """
        is_flowing, meters = excess > 0, np.arange(len(excess))
        run = np.cumsum(excess == 0, axis=1)  # each night with no excess starts a new run
        shape = (len(excess), excess.shape[1] + 1)  # meters by runs
        cell = (meters[:, None] * shape[1] + run)[is_flowing]
        run_nights = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
        run_flow = np.bincount(cell, excess[is_flowing], shape[0] * shape[1]).reshape(shape)
        run_volume = 24 * run_flow  # each night's flow stands for 24 hours
        is_leak = (run_nights >= min_nights[:, None]) & (run_volume >= self.leak_volume)

        last_run, largest_leak = run[:, -1], np.where(is_leak, run_flow, 0).argmax(axis=1)
        is_ongoing, is_suspected = is_leak[meters, last_run], is_leak.any(axis=1)
        reported = np.where(is_ongoing, last_run, largest_leak)
        in_leak: Bools = is_flowing & (run == reported[:, None])
        leaks = pd.DataFrame(
            {
                "leak_flow": ratio(run_flow[meters, reported], run_nights[meters, reported]),
                "leak_nights": pd.array(run_nights[meters, reported], "Int64"),
                "leak_since": self.mornings_[in_leak.argmax(axis=1)],
                "leak_until": self.mornings_[::-1][in_leak[:, ::-1].argmax(axis=1)],
                "leak_ongoing": pd.array(is_ongoing, "boolean"),
            }
        ).where(pd.Series(is_suspected), axis=0)
        too_few_nights = np.count_nonzero(~np.isnan(excess), axis=1) < min_nights
        verdict = pd.Series(is_suspected, dtype="boolean").mask(too_few_nights)
        leaks.insert(0, "leak_suspected", verdict)
        return leaks


def can_detect_leaks(commodity: str, grid: TimeGrid) -> bool:
    """Whether `NightFlow` applies, which it does to hourly or finer water readings."""
    return commodity == "water" and grid.step <= HOUR


def _weekly_median(nightly: Floats) -> Floats:
    """The median of the seven nights centred on each night; a night of NaN stays NaN."""
    padded = np.pad(nightly, ((0, 0), (3, 3)), constant_values=np.nan)
    medians = row_quantile(sliding_window_view(padded, 7, axis=1).reshape(-1, 7), 0.5)
    return np.where(np.isnan(nightly), np.nan, medians.reshape(nightly.shape))


def _minimum_flows(consumption: Floats, grid: TimeGrid, night: Ints, nights: int) -> Floats:
    """For each night, the lowest flow per hour over the complete windows that end in it."""
    width = _WINDOW_HOURS * HOUR // grid.step
    padded = np.pad(consumption, ((0, 0), (width - 1, 0)), constant_values=np.nan)
    window_sums = padded[:, : len(grid)]
    for lag in range(1, width):
        window_sums = window_sums + padded[:, lag : lag + len(grid)]
    night_starts = np.searchsorted(night, np.arange(nights))
    return np.asarray(np.fmin.reduceat(window_sums, night_starts, axis=1) / _WINDOW_HOURS, float)
