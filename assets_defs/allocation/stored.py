"""A method's stored classes, and the estimates that they give."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from assets_defs.allocation.billing import stored_season
from assets_defs.allocation.population import PartCurves
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats, Ints
from loadprism.allocation.base import Allocation
from loadprism.allocation.bills import Bills, Ledger
from loadprism.allocation.forest import LEAST_MEMBERS
from loadprism.allocation.part_curves import monthly_use
from loadprism.allocation.season import Season
from loadprism.allocation.usage import Basis, Periods, usage_periods
from loadprism.timegrid import TimeGrid
from loadprism.warehouse.tables.allocation import ALLOCATION_CLASSES, ALLOCATION_PROFILES

BASIS_NAMES = pd.array([basis.name.lower() for basis in Basis], dtype="str")
# Files in another zone than the region's miss a few hours at one end of the year.
_WHOLE_YEAR = 0.99


@dataclass(frozen=True)
class StoredClasses:
    """`classes` has a method's rows of `allocation_classes`, in the order of its `profiles`."""

    method: str
    classes: pd.DataFrame
    profiles: Floats
    grid: TimeGrid
    season: Season
    whole_year: bool

    @classmethod
    def read(cls, partition: PartitionContext, method: str) -> Self:
        """From the partition's tables."""
        columns = "rule", "meters", "mean_use", "use_per_annual"
        classes = partition.frame(ALLOCATION_CLASSES, "cluster", *columns, method=method)
        profiles = partition.curves(ALLOCATION_PROFILES, "value", method=method).astype(float)
        grid, season = partition.grid(ALLOCATION_PROFILES), stored_season(partition)
        whole = grid.seconds.sum() >= _WHOLE_YEAR * partition.days().seconds.sum()
        return cls(method, classes, profiles, grid, season, whole)

    @property
    def members(self) -> Floats:
        """How many meters each profile rests on; the forest's draw on their neighbours too."""
        least = LEAST_MEMBERS if self.method == "forest" else 1
        return self.classes["meters"].clip(lower=least).to_numpy(float)

    def periods(
        self, allocation: Allocation, annual: Floats, bills: Bills, parts: PartCurves | None = None
    ) -> Periods:
        """Some customers' usage factors: from bills, else readings, annual energy or class."""
        length, span = len(self.grid), self.grid.edges[[0, -1]]
        ledger = Ledger(bills, len(annual), self.season)
        per_annual = 1 / length if self.whole_year else self._mixed(allocation, "use_per_annual")
        sources = {
            Basis.OTHER_BILLS: ledger.use(*span) / length,
            Basis.ANNUAL_ENERGY: np.where(annual >= 0, annual, np.nan) * per_annual,
            Basis.TYPICAL_SIZE: self._mixed(allocation, "mean_use"),
        }
        known = [np.isfinite(own) for own in sources.values()]
        mean_use = np.select(known, list(sources.values()))
        basis: Ints = np.select(known, [int(own) for own in sources])
        inside, from_readings = ledger.within(*span), np.zeros(len(annual), dtype=bool)
        if parts:
            read = monthly_use(
                parts.values, parts.covered, allocation.mix(self.profiles), self.grid
            )
            read = read.take(~np.isin(read.customer, inside.customer))
            inside, from_readings[read.customer] = inside.joined(read), True
        periods = usage_periods(allocation, self.profiles, self.grid, inside, mean_use, basis)
        periods.basis[from_readings[periods.customer]] = Basis.READINGS
        return periods

    def _mixed(self, allocation: Allocation, column: str) -> Floats:
        values = self.classes[column]
        return allocation.mix(values.fillna(values.mean()).to_numpy(float))
