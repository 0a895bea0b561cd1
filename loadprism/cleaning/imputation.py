"""The imputation methods, and the choice among them for each gap.

To add a method, write an `Imputer` and list it in `IMPUTATION_METHODS`.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from loadprism._arrays import Bools, Floats, Ints
from loadprism.cleaning.codes import Flag
from loadprism.cleaning.fourier import fourier_estimates
from loadprism.cleaning.interpolation import GapCells, interpolate_linearly
from loadprism.cleaning.like_days import like_day_means
from loadprism.cleaning.peers import peer_estimates
from loadprism.timegrid.grid import HOUR, MONTH, TimeGrid

# An imputer takes the rates (meters, intervals), which of them were measured, the cells to impute
# and the grid. It returns an estimate for each cell, or NaN where it has none, and their flag.
Imputer: TypeAlias = Callable[[Floats, Bools, GapCells, TimeGrid], tuple[Floats, Flag | Ints]]


def _from_peers(
    rates: Floats, measured: Bools, gaps: GapCells, grid: TimeGrid
) -> tuple[Floats, Ints]:
    estimates, has_peers = peer_estimates(rates, measured, grid)
    return estimates[gaps], np.where(has_peers[gaps], Flag.PEERS, Flag.LIKE_DAY)


def _from_like_days(
    rates: Floats, measured: Bools, gaps: GapCells, grid: TimeGrid
) -> tuple[Floats, Flag]:
    return like_day_means(rates, measured, gaps, grid), Flag.LIKE_DAY


def _from_fourier_model(
    rates: Floats, measured: Bools, gaps: GapCells, grid: TimeGrid
) -> tuple[Floats, Flag]:
    row, column = gaps
    meters, meter_index = np.unique(row, return_inverse=True)
    estimates = fourier_estimates(rates[meters], measured[meters], grid)
    return estimates[meter_index, column], Flag.FOURIER


# Every gap starts as a straight line. A method's imputers then run in order, and each replaces
# the earlier values wherever it has an estimate.
IMPUTATION_METHODS: dict[str, tuple[Imputer, ...]] = {
    "peers": (_from_peers,),
    "like_day": (_from_like_days,),
    "fourier": (_from_like_days, _from_fourier_model),
    "linear": (),
}


def impute(
    values: Floats, measured: Bools, grid: TimeGrid, method: str, max_interpolation_hours: float
) -> tuple[Floats, Ints]:
    """Impute `values` (meters, intervals) wherever they are not `measured`, and flag each value.

    A gap is interpolated linearly if it lasts at most `max_interpolation_hours`, if the readings
    are monthly, or if `method` has no estimate for it.
    """
    imputers = IMPUTATION_METHODS[method]
    values, flags = values.copy(), np.zeros(values.shape, dtype=np.uint8)
    if measured.all():
        return values, flags

    rates = values / grid.seconds  # days and months differ in length
    row, column = np.nonzero(~measured)
    rates[row, column], gap_length = interpolate_linearly(rates, measured, (row, column))
    flags[row, column] = Flag.INTERPOLATED

    is_long = gap_length * float(grid.step) > max_interpolation_hours * HOUR
    if is_long.any() and grid.step != MONTH:
        long_row, long_column = row[is_long], column[is_long]
        for imputer in imputers:
            estimates, flag = imputer(rates, measured, (long_row, long_column), grid)
            has_estimate = np.isfinite(estimates)
            imputed = long_row[has_estimate], long_column[has_estimate]
            rates[imputed] = estimates[has_estimate]
            flags[imputed] = np.broadcast_to(flag, estimates.shape)[has_estimate]
    values[row, column] = rates[row, column] * grid.seconds[column]
    return values, flags
