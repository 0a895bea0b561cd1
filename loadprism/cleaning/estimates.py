"""The choice of an estimate for each gap."""

from typing import Literal, TypeAlias

import numpy as np

from loadprism._arrays import Bools, Floats, Ints
from loadprism.cleaning.codes import Flag
from loadprism.cleaning.fourier_fill import fourier_estimates
from loadprism.cleaning.gaps import interpolate, like_day_means
from loadprism.cleaning.peers import peer_estimates
from loadprism.timegrid.grid import HOUR, MONTH, TimeGrid

Method: TypeAlias = Literal["peers", "like_day", "fourier", "linear"]


def estimate(
    values: Floats, known: Bools, grid: TimeGrid, method: Method, short_hours: float
) -> tuple[Floats, Ints]:
    """`values` with an estimate wherever they are not `known`, and each value's flag.

    A gap keeps its straight line if it is short, or if the method has nothing to go on.
    """
    values, flags = values.copy(), np.zeros(values.shape, dtype=np.uint8)
    if known.all():
        return values, flags
    rates = values / grid.seconds  # since days and months differ in length
    gaps = row, column = np.nonzero(~known)
    rates[gaps], length = interpolate(rates, known, row, column)
    flags[gaps] = Flag.INTERPOLATED
    long = length * float(grid.step) > short_hours * HOUR
    row, column = row[long], column[long]

    def take(estimates: Floats, flag: Flag | Ints) -> None:
        found = np.isfinite(estimates)
        rates[row[found], column[found]] = estimates[found]
        flags[row[found], column[found]] = np.broadcast_to(flag, found.shape)[found]

    if long.any() and grid.step != MONTH:
        if method == "peers":
            estimates, helped = peer_estimates(rates, known, grid)
            take(estimates[row, column], np.where(helped[row, column], Flag.PEERS, Flag.LIKE_DAY))
        if method in ("like_day", "fourier"):
            take(like_day_means(rates, known, row, column, grid), Flag.LIKE_DAY)
        if method == "fourier":
            meters, place = np.unique(row, return_inverse=True)
            take(fourier_estimates(rates[meters], known[meters], grid)[place, column], Flag.FOURIER)
    values[gaps] = rates[gaps] * grid.seconds[gaps[1]]
    return values, flags
