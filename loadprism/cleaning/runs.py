"""Validation rules for runs of one value: stuck meters and runs of zeros."""

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.timegrid.grid import HOUR, TimeGrid

_BASE_LOAD_SHARE = 0.1  # the lowest tenth of a meter's readings is its base load
_MAX_REPEAT_RATE = 0.25
_MAX_RUN_PROBABILITY = 1e-6
_HABITUAL_ZERO_SHARE = 0.1
_TOLERANCE = 1e-9  # for the rounding of a sum


def find_stuck(values: Floats, measured: Bools, grid: TimeGrid, hours: float) -> Bools:
    """Mark runs of one positive value that last `hours`, where the meter seldom repeats itself.

    An empty building is flat at its base load, and a meter with few digits repeats its low
    values. So a run is compared with the meter's readings up to its level, outside all such runs.
    """
    positive = measured & (values > 0)
    repeats = _repeats_previous(values, positive)
    first, length = _long_runs(repeats, grid, hours)
    meters, meter_of_run = np.unique(first // len(grid), return_inverse=True)
    reference = (positive & ~_mark_runs(first, length, values.shape))[meters]

    # Meter i's values are mapped into i to i + 0.5, so that one sorted search serves all meters.
    scale = 2 * np.abs(values[meters]).max(axis=1, keepdims=True)
    keys = np.arange(len(meters))[:, None] + values[meters] / scale
    run_key = keys[meter_of_run, first % len(grid)]
    reference_keys = np.sort(keys[reference])
    repeat_keys = np.sort(keys[reference & repeats[meters]])

    def count_below(sorted_keys: Floats, limit: Floats) -> Ints:
        return np.searchsorted(sorted_keys, limit) - np.searchsorted(sorted_keys, meter_of_run)

    below_level = count_below(reference_keys, run_key - _TOLERANCE)
    up_to_level = count_below(reference_keys, run_key + _TOLERANCE)
    repeats_up_to_level = count_below(repeat_keys, run_key + _TOLERANCE)
    repeat_rate = (repeats_up_to_level + 1) / (up_to_level + 1)

    above_base_load = below_level > _BASE_LOAD_SHARE * reference.sum(axis=1)[meter_of_run]
    is_improbable = (length - 1) * np.log(repeat_rate) < np.log(_MAX_RUN_PROBABILITY)
    stuck = above_base_load & (repeat_rate < _MAX_REPEAT_RATE) & is_improbable
    return _mark_runs(first[stuck], length[stuck], values.shape)


def find_zero_runs(
    values: Floats, measured: Bools, grid: TimeGrid, hours: float, allow_habitual_zeros: bool
) -> Bools:
    """Mark runs of zeros that last `hours`.

    `allow_habitual_zeros` exempts a meter that often reads zero outside the run too, as that of a
    storage heater or a holiday home does.
    """
    zero: Bools = measured & (values == 0)
    if not zero.any():
        return zero
    first, length = _long_runs(_repeats_previous(values, zero), grid, hours)
    if allow_habitual_zeros:
        row = first // len(grid)
        zeros_elsewhere = zero.sum(axis=1)[row] - length
        measured_elsewhere = measured.sum(axis=1)[row] - length
        is_fault = ratio(zeros_elsewhere, measured_elsewhere, fill=1) < _HABITUAL_ZERO_SHARE
        first, length = first[is_fault], length[is_fault]
    return _mark_runs(first, length, values.shape)


def _repeats_previous(values: Floats, eligible: Bools) -> Bools:
    """Mark each value that equals the one before it, where both are `eligible`."""
    repeats = np.zeros(values.shape, dtype=bool)
    is_equal = np.abs(np.diff(values)) <= _TOLERANCE * values[:, 1:]
    repeats[:, 1:] = is_equal & eligible[:, 1:] & eligible[:, :-1]
    return repeats


def _long_runs(repeats: Bools, grid: TimeGrid, hours: float) -> tuple[Ints, Ints]:
    """The first cell, in the flattened array, and the length of each run that lasts `hours`."""
    # A row's first value is never a repeat, so no run continues into the next meter.
    run_bounds = np.flatnonzero(np.diff(repeats.ravel(), append=False))
    first, last = run_bounds[::2], run_bounds[1::2]
    seconds = grid.edges[last % len(grid) + 1] - grid.edges[first % len(grid)]
    is_long = seconds >= hours * HOUR
    return first[is_long], (last - first + 1)[is_long]


def _mark_runs(first: Ints, length: Ints, shape: tuple[int, ...]) -> Bools:
    marks = np.zeros(shape, dtype=bool)
    cells_before_run = np.cumsum(length) - length
    offsets = np.repeat(first - cells_before_run, length)
    marks.flat[offsets + np.arange(len(offsets))] = True
    return marks
