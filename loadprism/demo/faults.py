"""Planting the faults of real meter data in the demo's readings."""

import numpy as np
import pandas as pd

UNUSABLE_METERS = 2  # the last ones: one is dead, and the other is installed late
_FORTNIGHT_HOURS = 336
_CLEAN_FIRST_HOURS, _CLEAN_LAST_HOURS = 200, 400  # no fault starts in these
_SPIKE_FACTOR = 40  # times the meter's maximum
_SPIKE_EVERY, _NEGATIVE_EVERY = 4, 7  # meters


def plant_faults(
    consumption: pd.DataFrame, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Turn true consumption into faulty readings (NaN where missing), and list the faults."""
    readings, faults = consumption.to_numpy(copy=True), []
    hours, meters = readings.shape

    def plant(fault: str, meter: int, start: int, length: int, value: float) -> None:
        readings[start : start + length, meter] = value
        faults.append((consumption.columns[meter], consumption.index[start], length, fault))

    # Each of a meter's faults gets a different fortnight, so that none hides another.
    fortnights = np.arange(_CLEAN_FIRST_HOURS, hours - _CLEAN_LAST_HOURS, _FORTNIGHT_HOURS)
    for meter in range(meters - UNUSABLE_METERS):
        starts = iter(random.permutation(fortnights).tolist())
        short_gaps = random.integers(1, 3, size=12)
        long_gaps = random.integers(6, 120, size=3)
        for length in [*short_gaps, *long_gaps]:
            plant("missing", meter, next(starts), int(length), np.nan)
        if meter % _SPIKE_EVERY == 0:
            plant("spike", meter, next(starts), 1, _SPIKE_FACTOR * consumption.iloc[:, meter].max())
        if meter % _NEGATIVE_EVERY == 0:
            plant("negative", meter, next(starts), 1, -consumption.iloc[:, meter].mean())
    plant("dead", meters - 2, 0, hours, 0)
    plant("not yet installed", meters - 1, 0, hours // 2, np.nan)
    return (
        pd.DataFrame(readings, consumption.index, consumption.columns),
        pd.DataFrame(faults, columns=["meter_id", "start", "hours", "fault"]),
    )
