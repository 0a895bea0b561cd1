"""Validation and estimation of a block of meters."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints
from loadprism._estimator import Estimator
from loadprism.cleaning.gaps import interpolate, like_day_means
from loadprism.cleaning.regrid import Gridded, regrid
from loadprism.cleaning.spikes import find_spikes
from loadprism.timegrid.clock import as_seconds
from loadprism.timegrid.grid import HOUR, MONTH, TimeGrid

_LEAST_SHARE_IN_USE = 0.02


# The numbers of both enums are stored in warehouses: add to them, never renumber.
class Flag(IntEnum):
    """Where a clean value comes from."""

    MEASURED = 0
    INTERPOLATED = 1
    LIKE_DAY = 2
    SCALED = 3
    SPREAD = 4


class Fault(IntEnum):
    """Why a value had to be estimated."""

    NONE = 0
    MISSING = 1
    PARTIAL = 2
    NEGATIVE = 3
    SPIKE = 4
    COARSE = 5


@dataclass(frozen=True)
class Cleaned:
    """`quality` has a row for every meter; the arrays (meters, intervals) for those included."""

    quality: pd.DataFrame
    meter_ids: list[str]
    values: Floats
    raw_values: Floats
    flags: Ints
    faults: Ints


class Cleaner(Estimator):
    """Put readings on a grid, estimate what is missing or faulty, and judge each meter.

    A meter needs `min_coverage` of the grid measured. A spike is `spike_factor` times the
    meter's high daily peak. Gaps of up to `max_interpolation_hours` are interpolated, and longer
    ones come from like days.
    """

    def __init__(
        self,
        min_coverage: float = 0.9,
        spike_factor: float = 5.0,
        max_interpolation_hours: float = 2.0,
    ) -> None:
        self.min_coverage = min_coverage
        self.spike_factor = spike_factor
        self.max_interpolation_hours = max_interpolation_hours

    def clean(self, readings: pd.DataFrame, grid: TimeGrid) -> Cleaned:
        """Clean `readings`: meter_id, start and end with a time zone, and value; no overlaps."""
        if not isinstance(readings["start"].dtype, pd.DatetimeTZDtype):
            raise ValueError("start and end must be times with a time zone.")
        row, meter_ids = pd.factorize(readings["meter_id"], sort=True)
        start, end = as_seconds(readings["start"]), as_seconds(readings["end"])
        value = readings["value"].to_numpy(float)
        read = np.isfinite(value)
        gridded = regrid(row[read], start[read], end[read], value[read], len(meter_ids), grid)

        faults = self._find_faults(gridded, grid)
        quality = self._judge(gridded, faults)
        quality.insert(0, "meter_id", np.asarray(meter_ids))
        included = quality["included"].to_numpy()
        raw = np.where(gridded.covered > 0, gridded.quantity, np.nan)[included]
        values, flags = self._estimate(raw, gridded.covered[included], faults[included], grid)
        return Cleaned(
            quality,
            quality["meter_id"][included].tolist(),
            values.astype(np.float32),
            raw.astype(np.float32),
            flags,
            faults[included],
        )

    def _find_faults(self, gridded: Gridded, grid: TimeGrid) -> Ints:
        faults = np.zeros(gridded.quantity.shape, dtype=np.uint8)
        faults[gridded.coarse] = Fault.COARSE
        faults[gridded.covered < 1 - 1e-9] = Fault.PARTIAL
        faults[gridded.covered == 0] = Fault.MISSING
        faults[gridded.negative] = Fault.NEGATIVE
        if grid.step != MONTH:  # a gas meter's January is rightly many times its other months
            spikes = find_spikes(gridded.quantity.clip(0), grid, self.spike_factor)
            faults[spikes] = Fault.SPIKE
        return faults

    def _judge(self, gridded: Gridded, faults: Ints) -> pd.DataFrame:
        measured = faults == Fault.NONE
        coverage = measured.mean(axis=1)
        in_use = (measured & (gridded.quantity > 0)).sum(axis=1) / measured.sum(axis=1).clip(1)
        reasons = [self._reason(*shares) for shares in zip(coverage, in_use, strict=True)]
        return pd.DataFrame(
            {
                "coverage": coverage,
                "included": np.array([reason is None for reason in reasons], dtype=bool),
                "reason": reasons,
                "missing": np.isin(faults, [Fault.MISSING, Fault.PARTIAL]).sum(axis=1),
                "negatives": (faults == Fault.NEGATIVE).sum(axis=1),
                "spikes": (faults == Fault.SPIKE).sum(axis=1),
            }
        )

    def _reason(self, coverage: float, in_use: float) -> str | None:
        if coverage < self.min_coverage or coverage == 0:
            return (
                f"low coverage: {np.floor(coverage * 1000) / 1000:.1%} of the intervals are "
                f"measured, and {self.min_coverage:.0%} are needed"
            )
        if in_use < _LEAST_SHARE_IN_USE:
            return f"dead meter: {1 - in_use:.1%} of its readings are zero"
        return None

    def _estimate(
        self, raw: Floats, covered: Floats, faults: Ints, grid: TimeGrid
    ) -> tuple[Floats, Ints]:
        values = raw.copy()
        flags = np.zeros(raw.shape, dtype=np.uint8)
        flags[faults == Fault.COARSE] = Flag.SPREAD
        scaled = (faults == Fault.PARTIAL) & (covered >= 0.5)
        values[scaled] /= covered[scaled]
        flags[scaled] = Flag.SCALED

        known: Bools = faults == Fault.NONE
        row, column = np.nonzero(~known & (flags == Flag.MEASURED))
        # Rates, since days and months differ in length.
        rates = values / grid.seconds
        estimate, gap = interpolate(rates, known, row, column)
        flags[row, column] = Flag.INTERPOLATED
        if grid.step != MONTH:
            long = np.flatnonzero(gap * float(grid.step) > self.max_interpolation_hours * HOUR)
            like = like_day_means(rates, known, row[long], column[long], grid)
            long, like = long[np.isfinite(like)], like[np.isfinite(like)]
            estimate[long] = like
            flags[row[long], column[long]] = Flag.LIKE_DAY
        values[row, column] = estimate * grid.seconds[column]
        return values, flags
