"""Linear interpolation across gaps."""

from typing import TypeAlias

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, nearest_marked, ratio

# The rows and the columns of the values to impute in a (meters, intervals) array.
GapCells: TypeAlias = tuple[Ints, Ints]


def interpolate_linearly(rates: Floats, measured: Bools, gaps: GapCells) -> tuple[Floats, Ints]:
    """The interpolated rate in each cell of `gaps`, and the length of its gap in intervals.

    A gap at either end takes the nearest measured value. Each row needs at least one.
    """
    row, column = gaps
    before, after = (nearest[gaps] for nearest in nearest_marked(measured))
    gap_length = after - before - 1
    before = np.where(before < 0, after, before)
    after = np.where(after == measured.shape[1], before, after)
    progress = ratio(column - before, after - before, fill=0)
    return rates[row, before] * (1 - progress) + rates[row, after] * progress, gap_length
