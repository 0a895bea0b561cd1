"""Estimates scaled to a total that is known, such as a register's advance over a gap."""

import numpy as np

from loadprism._arrays import Bools, Floats
from loadprism.cleaning.regrid import Gridded
from loadprism.timegrid.grid import TimeGrid

_FLOOR = 0.25


def scale_to_totals(
    estimates: Floats, gridded: Gridded, sound: Bools, trusted: Bools, grid: TimeGrid
) -> Floats:
    """Values for the cells of the `sound` long pieces, whose readings each keep their total.

    A cell at a long reading's end adds the rest of its time: as read where the cell is
    `trusted`, and else as estimated.
    """
    long, shape = gridded.long, estimates.shape
    share = long.seconds / grid.seconds[long.cell % len(grid)]
    expected = estimates.flat[long.cell] * share
    total = long.over_reading(long.quantity).clip(0)
    # A floor keeps use that nothing foretold out of the one hour that was expected above zero.
    surprise = (total - long.over_reading(expected)).clip(0)
    evenly = surprise * long.seconds / long.over_reading(long.seconds.astype(float))
    weights = np.maximum(expected, _FLOOR * evenly)
    shaped = total * weights / long.over_reading(weights).clip(np.finfo(float).tiny)

    read = (gridded.quantity - long.by_cell(long.quantity, shape)).clip(0)
    unread = 1 - np.where(trusted, gridded.covered, long.by_cell(share * sound, shape))
    rest: Floats = read * trusted + estimates * np.where(unread > 1e-9, unread, 0)
    return long.by_cell(shaped * sound, shape) + rest
