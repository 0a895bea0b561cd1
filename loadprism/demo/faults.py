"""The faults of real meter data."""

import numpy as np
import pandas as pd


def soil(use: pd.DataFrame, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The readings that faulty meters give (NaN for none), and a row for each planted fault."""
    readings, faults = use.to_numpy(copy=True), []
    hours, meters = readings.shape

    def plant(fault: str, meter: int, first: int, length: int, value: float) -> None:
        readings[first : first + length, meter] = value
        faults.append((use.columns[meter], use.index[first], length, fault))

    for meter in range(meters - 2):
        # Each in a fortnight of its own, so that no fault hides another.
        starts = iter(random.permutation(np.arange(200, hours - 400, 336)).tolist())
        for length in [*random.integers(1, 3, 12), *random.integers(6, 120, 3)]:
            plant("missing", meter, next(starts), int(length), np.nan)
        if meter % 4 == 0:
            plant("spike", meter, next(starts), 1, 40 * use.iloc[:, meter].max())
        if meter % 7 == 0:
            plant("negative", meter, next(starts), 1, -use.iloc[:, meter].mean())
    plant("dead", meters - 2, 0, hours, 0)
    plant("not yet installed", meters - 1, 0, hours // 2, np.nan)
    return (
        pd.DataFrame(readings, use.index, use.columns),
        pd.DataFrame(faults, columns=["meter_id", "start", "hours", "fault"]),
    )
