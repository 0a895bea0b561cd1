"""Statistics of short series with missing values, for many meters at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loadprism._arrays import Floats, ratio

MAD_TO_DEVIATION = 1.4826  # holds for normal noise
MIN_DEVIATION = 1e-4  # keeps a meter that repeats itself exactly from dividing by zero


def nan_median(values: Floats, axis: int = 1) -> Floats:
    """Like `np.nanmedian`, but several times faster, and silent where all values are NaN."""
    if not values.shape[axis]:
        return np.full(values.sum(axis=axis).shape, np.nan, values.dtype)
    ordered = np.sort(values, axis=axis)
    count = (~np.isnan(ordered)).sum(axis=axis, keepdims=True)
    low = np.take_along_axis(ordered, (count - 1) // 2, axis)
    high = np.take_along_axis(ordered, count // 2, axis)
    return np.asarray((low + high).squeeze(axis) / 2)


def nan_mean(values: Floats, axis: int = 1) -> Floats:
    """Like `np.nanmean`, but silent where all values are NaN."""
    present = ~np.isnan(values)
    return ratio(
        np.where(present, values, 0).sum(axis=axis), present.sum(axis=axis, dtype=values.dtype)
    )


def robust_deviation(values: Floats) -> Floats:
    """The standard deviation about zero along axis 1, estimated from the median absolute value."""
    return np.asarray(np.fmax(MAD_TO_DEVIATION * nan_median(np.abs(values)), MIN_DEVIATION))


def sliding_windows(values: Floats, before: int, after: int, fill: float = np.nan) -> Floats:
    """Add a last axis that holds each position along axis 1 with its neighbours."""
    widths = [(0, 0), (before, after)] + [(0, 0)] * (values.ndim - 2)
    padded = np.pad(values, widths, constant_values=fill)
    return np.asarray(sliding_window_view(padded, before + after + 1, axis=1))
