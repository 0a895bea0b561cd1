"""Medians and spreads of short series with holes, for many meters at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loadprism._arrays import Floats, ratio

_MEDIAN_TO_DEVIATION = 1.4826
LEAST_NOISE = 1e-4  # keeps a meter that repeats itself exactly from dividing by zero


def median(values: Floats, axis: int = 1) -> Floats:
    """Of the values that are there, else NaN; several times faster than `np.nanmedian`."""
    if not values.shape[axis]:
        return np.asarray(values.sum(axis=axis) * np.nan)
    ordered = np.sort(values, axis=axis)
    count = (~np.isnan(ordered)).sum(axis=axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis) for at in ((count - 1) // 2, count // 2))
    return np.asarray((low + high).squeeze(axis) / 2)


def mean(values: Floats, axis: int = 1) -> Floats:
    """Of the values that are there, else NaN."""
    known = ~np.isnan(values)
    return ratio(
        np.where(known, values, 0).sum(axis=axis), known.sum(axis=axis, dtype=values.dtype)
    )


def spread(values: Floats) -> Floats:
    """The deviation about zero along axis 1, which a few large values do not sway."""
    return np.asarray(np.fmax(_MEDIAN_TO_DEVIATION * median(np.abs(values)), LEAST_NOISE))


def windows(values: Floats, before: int, after: int, fill: float = np.nan) -> Floats:
    """For each place along axis 1, a last axis of its neighbours and itself."""
    widths = [(0, 0), (before, after)] + [(0, 0)] * (values.ndim - 2)
    padded = np.pad(values, widths, constant_values=fill)
    return np.asarray(sliding_window_view(padded, before + after + 1, axis=1))
