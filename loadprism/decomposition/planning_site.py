"""What a plan starts from, a measured feeder or an area not yet built, and its peaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, ratio
from loadprism.decomposition.planning import Planner
from loadprism.timegrid.grid import TimeGrid
from loadprism.timegrid.resample import resample


class SitePeak(NamedTuple):
    """A curve's highest load, in kW or m³/h, and when that interval starts."""

    load: float
    start: pd.Timestamp


@dataclass(frozen=True)
class PlanningSite:
    """A site's load today, and the `planner` that adds customers to it.

    `planner` and the curve `base` cover the `intervals` of the `grid` in which the peak is sought.
    `category_means` is each category's mean load at the site today; NaN for a feeder with no mix.
    A site at a design temperature also has itself `in_actual_weather`.
    """

    planner: Planner
    base: Floats
    category_means: "pd.Series[float]"
    grid: TimeGrid
    intervals: Bools
    year_hours: float
    warnings: tuple[str, ...] = ()
    in_actual_weather: "PlanningSite | None" = None

    @classmethod
    def new_area(
        cls, planner: Planner, grid: TimeGrid, categories: "pd.Index[str]", year_hours: float
    ) -> Self:
        """A site with no load, on the planner's `grid`."""
        category_means, everywhere = pd.Series(0.0, categories), np.ones(len(grid), dtype=bool)
        return cls(planner, np.zeros(len(grid)), category_means, grid, everywhere, year_hours)

    def with_feeder(self, power: Floats, grid: TimeGrid, shares: "pd.Series[float]") -> Self:
        """Put a feeder's measured `power` and mix on a new area, at the feeder's resolution."""
        loads = resample(self.planner.loads, self.grid, grid)
        curves = resample(self.planner.curves, self.grid, grid)
        return replace(
            self,
            planner=replace(self.planner, loads=loads, curves=curves),
            base=power.astype(float),
            category_means=shares * power.mean(),
            grid=grid,
            intervals=np.ones(len(grid), dtype=bool),
        )

    def during(self, intervals: Bools) -> Self:
        """Cut a site that covers its whole grid down to the marked intervals."""
        planner, base = self.planner.during(intervals), self.base[intervals]
        return replace(self, planner=planner, base=base, intervals=intervals)

    def in_other_weather(self, added_to_feeders: Floats, added_to_site: Floats | None) -> Self:
        """The site in weather that adds this power to the planner's feeders and to the site.

        With no `added_to_site`, the site responds as its mix suggests.
        """
        planner = self.planner.in_other_weather(added_to_feeders)
        if added_to_site is None:
            added_to_site = self.category_means.to_numpy() @ (planner.loads - self.planner.loads)
        return replace(self, planner=planner, base=(self.base + added_to_site).clip(0))

    def with_warnings(self, *warnings: str) -> Self:
        """The site with these cautions for the user after its earlier ones."""
        return replace(self, warnings=(*self.warnings, *warnings))

    @property
    def starts(self) -> pd.DatetimeIndex:
        """When each interval of `base` starts."""
        return self.grid.starts[self.intervals]

    def mean_loads(self, annual_energies: "pd.Series[float]") -> Floats:
        """Convert each category's energy a year to its mean load."""
        return annual_energies.to_numpy() / self.year_hours

    def peak(self, change: Floats) -> SitePeak:
        """The peak of the expected curve after a `change` in each category's mean load."""
        curve = self.planner.curve(change, self.base)
        return SitePeak(float(curve.max()), self.starts[int(curve.argmax())])

    def peaks_with_growth(
        self, annual_energies: "pd.Series[float]", max_added: Mapping[str, float], steps: int
    ) -> Iterator[tuple[tuple[float, ...], SitePeak]]:
        """The paper's Figure 4: each combination of added energies a year, with its peak.

        On top of the change `annual_energies`, each category of `max_added` grows from nothing to
        that energy in equal `steps`.
        """
        amounts = [np.linspace(0, end, steps + 1).tolist() for end in max_added.values()]
        for added in product(*amounts):
            growth = pd.Series(added, list(max_added)).reindex(annual_energies.index, fill_value=0)
            yield added, self.peak(self.mean_loads(annual_energies + growth))

    def loads_by_category(self, change: Floats, interval: int) -> "pd.Series[float] | None":
        """Each category's load in an interval after a `change`; None for a feeder with no mix.

        The measured load is split as in `feeder_peaks`. No part is below zero, and the parts add
        up to the planned load.
        """
        if self.category_means.isna().any():
            return None
        loads, measured = self.planner.loads[:, interval], self.base[interval]
        expected = self.category_means * loads
        before = expected * ratio(measured, expected.sum(), fill=0)
        after: pd.Series[float] = (before + change * loads).clip(lower=0)
        return after * ratio(max(measured + change @ loads, 0), after.sum(), fill=0)
