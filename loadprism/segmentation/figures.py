"""The figures by which load research describes a meter."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, ratio
from loadprism.segmentation._use import as_readings, at_night, hours_by, quantile, usable
from loadprism.timegrid.grid import DAY, HOUR, MONTH, WEEK, TimeGrid

_BASE_QUANTILE = 0.05
_SATURDAY = 5
_ROUNDING = 1e-6


def load_figures(
    values: ArrayLike,
    grid: TimeGrid,
    measured: ArrayLike | None = None,
    night_hours: tuple[int, int] = (22, 6),
) -> pd.DataFrame:
    """A row for each meter of `values` (meters, intervals), in which NaN is a hole.

    `hours`, `energy`, `night_share` and `weekend_share` are over all values that are there.
    `peak`, `peak_start` and `base_load` (the 5th percentile) are over measured ones, as use an
    hour. `load_factor` is the mean over the peak. What the step or span cannot tell is missing.
    """
    matrix = as_readings(values, grid)
    use, night = np.fmax(matrix, 0), at_night(grid, night_hours)
    hours = hours_by(~np.isnan(matrix), grid, np.zeros(len(grid), int), 1)[:, 0]
    energy = np.where(hours > 0, use.sum(axis=1, dtype=float), np.nan)

    # A month's mean says nothing of its highest or lowest hour.
    counted = usable(matrix, measured) & (grid.step != MONTH)
    rates = np.where(counted, matrix * ratio(HOUR, grid.seconds).astype(matrix.dtype), np.nan)
    highest = np.fmax(rates, -1).argmax(axis=1)
    peak = rates[np.arange(len(rates)), highest].astype(float)
    load_factor = ratio(ratio(energy, hours), peak)

    def share(part: Bools, longest_step: int, period: int) -> Floats:
        tells = grid.step <= longest_step and grid.edges[-1] - grid.edges[0] >= period - HOUR
        return ratio(use.sum(axis=1, where=part, dtype=float), energy if tells else np.nan)

    return pd.DataFrame(
        {
            "hours": hours,
            "energy": energy,
            "peak": peak,
            "peak_start": grid.starts[highest].where(peak > 0),
            # Above one, the true peak lies among the estimates.
            "load_factor": np.where(load_factor <= 1 + _ROUNDING, load_factor.clip(0, 1), np.nan),
            "base_load": quantile(rates, _BASE_QUANTILE),
            "night_share": share(night, HOUR, DAY),
            "weekend_share": share(grid.weekday >= _SATURDAY, DAY, WEEK),
        }
    )
