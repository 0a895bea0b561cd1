"""Validation and estimation of a block of meters."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, Ints
from loadprism._estimator import Estimator
from loadprism.cleaning.backlogs import backlog_starts
from loadprism.cleaning.codes import Fault, Flag
from loadprism.cleaning.estimates import Method, estimate
from loadprism.cleaning.quality import count_faults, judge, zero_share
from loadprism.cleaning.registers import scale_to_totals
from loadprism.cleaning.regrid import Gridded, regrid
from loadprism.cleaning.runs import find_stuck, find_zero_runs
from loadprism.cleaning.spikes import find_above, find_spikes
from loadprism.timegrid.clock import as_seconds
from loadprism.timegrid.grid import MONTH, TimeGrid

_ELECTRIC_ZERO_HOURS = 24.0
_CHOICES = {
    "method": get_args(Method),
    "negatives": ("estimate", "zero"),
    "commodity": (None, "electricity", "gas", "heat", "water"),
}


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

    The arguments are the study file's `cleaning` settings, and None switches a rule off. Gaps of
    up to `max_interpolation_hours` are interpolated, and longer ones filled by `method`; the
    peers of a meter are the others in the same call. `zero_run_hours="auto"` looks for runs of
    zeros only if `commodity` is electricity.
    """

    def __init__(
        self,
        min_coverage: float = 0.9,
        spike_factor: float | None = 5.0,
        max_interpolation_hours: float = 2.0,
        *,
        method: Method = "peers",
        negatives: Literal["estimate", "zero"] = "estimate",
        max_per_hour: float | None = None,
        stuck_hours: float | None = 24.0,
        zero_run_hours: float | Literal["auto"] | None = "auto",
        max_zero_share: float | None = 0.98,
        min_measured: float = 0.5,
        shape_long_readings: bool = True,
        backlogs: bool = True,
        commodity: str | None = None,
    ) -> None:
        self.min_coverage = min_coverage
        self.spike_factor = spike_factor
        self.max_interpolation_hours = max_interpolation_hours
        self.method = method
        self.negatives = negatives
        self.max_per_hour = max_per_hour
        self.stuck_hours = stuck_hours
        self.zero_run_hours = zero_run_hours
        self.max_zero_share = max_zero_share
        self.min_measured = min_measured
        self.shape_long_readings = shape_long_readings
        self.backlogs = backlogs
        self.commodity = commodity

    def clean(self, readings: pd.DataFrame, grid: TimeGrid) -> Cleaned:
        """Clean `readings`: meter_id, start and end with a time zone, and value; no overlaps."""
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}.")
        if not isinstance(readings["start"].dtype, pd.DatetimeTZDtype):
            raise ValueError("start and end must be times with a time zone.")
        row, meter_ids = pd.factorize(readings["meter_id"], sort=True)
        start, end = as_seconds(readings["start"]), as_seconds(readings["end"])
        value = readings["value"].to_numpy(float)
        read = np.isfinite(value)
        row, start, end, value = row[read], start[read], end[read], value[read]
        if self.backlogs:
            start = backlog_starts(row, start, end, value, int(grid.edges[0]))
        gridded = regrid(row, start, end, value, len(meter_ids), grid)

        faults = self._find_faults(gridded, grid)
        known = (faults == Fault.NONE) | (faults == Fault.COARSE)
        zeros = zero_share(gridded.quantity, known)
        dead = zeros > (1 if self.max_zero_share is None else self.max_zero_share)
        self._mark_runs(faults, gridded.quantity, dead, grid)
        measured = faults == Fault.NONE
        known = measured | (faults == Fault.COARSE)
        quality = judge(measured, known, zeros * dead, self.min_coverage, self.min_measured)
        quality.insert(0, "meter_id", np.asarray(meter_ids))

        included = quality["included"].to_numpy()
        values, flags = self._estimate(gridded, faults, included, grid)
        faults[measured & (gridded.quantity < 0)] = Fault.NEGATIVE  # net export, taken as zero
        raw = np.where(gridded.covered > 0, gridded.quantity, np.nan)
        return Cleaned(
            quality.assign(**count_faults(faults)),
            quality["meter_id"][included].tolist(),
            values.astype(np.float32)[included],
            raw.astype(np.float32)[included],
            flags[included],
            faults[included],
        )

    def _find_faults(self, gridded: Gridded, grid: TimeGrid) -> Ints:
        faults = np.zeros(gridded.quantity.shape, dtype=np.uint8)
        faults[gridded.coarse] = Fault.COARSE
        faults[gridded.covered < 1 - 1e-9] = Fault.PARTIAL
        faults[gridded.covered == 0] = Fault.MISSING
        if self.negatives == "estimate":
            faults[gridded.negative] = Fault.NEGATIVE
        if self.max_per_hour is not None:
            faults[find_above(gridded, grid, self.max_per_hour)] = Fault.THRESHOLD
        # A gas meter's January is rightly many times its other months.
        if self.spike_factor is not None and grid.step != MONTH:
            above = faults == Fault.THRESHOLD
            faults[find_spikes(gridded, above, grid, self.spike_factor) & ~above] = Fault.SPIKE
        return faults

    def _mark_runs(self, faults: Ints, values: Floats, dead: Bools, grid: TimeGrid) -> None:
        # A dead meter keeps its zeros, so that its reason is not a lack of readings.
        measured = (faults == Fault.NONE) & ~dead[:, None]
        if self.stuck_hours is not None:
            faults[find_stuck(values, measured, grid, self.stuck_hours)] = Fault.STUCK
        hours = self.zero_run_hours
        if hours == "auto":  # an empty house draws no water, and a boiler rests all summer
            hours = _ELECTRIC_ZERO_HOURS if self.commodity == "electricity" else None
        if hours is not None:
            runs = find_zero_runs(values, measured, grid, hours, self.zero_run_hours == "auto")
            faults[runs] = Fault.ZERO_RUN

    def _estimate(
        self, gridded: Gridded, faults: Ints, included: Bools, grid: TimeGrid
    ) -> tuple[Floats, Ints]:
        read = gridded.quantity.clip(0)
        values, flags = np.zeros(read.shape), np.zeros(read.shape, dtype=np.uint8)
        values[included], flags[included] = estimate(
            read[included],
            faults[included] == Fault.NONE,
            grid,
            self.method,
            self.max_interpolation_hours,
        )
        coarse, partial = faults == Fault.COARSE, faults == Fault.PARTIAL
        scaled = partial & (gridded.covered >= 0.5)
        if self.shape_long_readings and len(gridded.long.cell):
            # A cell at its end can be faulty through a neighbour; a faulty reading spoils them all.
            trusted = coarse | partial
            sound = gridded.long.over_reading(trusted.flat[gridded.long.cell]) > 0
            cells = gridded.long.cell[sound]
            shaped = scale_to_totals(values, gridded, sound, trusted, grid)
            values.flat[cells], flags.flat[cells] = shaped.flat[cells], Flag.REGISTER
            scaled.flat[cells] = False
        else:
            values[coarse], flags[coarse] = read[coarse], Flag.SPREAD
        values[scaled], flags[scaled] = read[scaled] / gridded.covered[scaled], Flag.SCALED
        return values, flags
