"""What a plan starts from: a measured feeder or an empty area, in some weather."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from assets_defs.decomposition.design_weather import DesignWeather
from assets_defs.decomposition.feeders import included_feeders, power_blocks, read_fitted_mixes
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Bools, Floats
from loadprism._errors import InputError, did_you_mean
from loadprism.decomposition import Planner
from loadprism.timegrid import HOUR, MONTH, TimeGrid
from loadprism.timegrid.calendar import calendar_month
from loadprism.timegrid.resample import resample
from loadprism.warehouse.series import SeriesBlock
from loadprism.warehouse.tables.decomposition import (
    CATEGORY_DIAGNOSTICS,
    CATEGORY_LOADS,
    DECOMPOSITION_SCORES,
    FEEDER_SCREENING,
    FEEDER_SHARES,
)
from loadprism.warehouse.tables.ingest import TEMPERATURE_READINGS
from loadprism.warehouse.tables.loads import FEEDERS
from loadprism.warehouse.tables.temperature import DAILY_WEATHER

NEEDED = (
    CATEGORY_LOADS,
    CATEGORY_DIAGNOSTICS,
    DECOMPOSITION_SCORES,
    FEEDER_SHARES,
    FEEDER_SCREENING,
    FEEDERS.inventory,
    FEEDERS.clean,
    FEEDERS.models,
    DAILY_WEATHER,
    TEMPERATURE_READINGS,
)
_WHOLE_YEAR = 0.95
_FAR_DEGREES = 5


@dataclass(frozen=True)
class Site:
    """`planner` and `base` cover the `intervals` of the `grid` in which the peak is sought.

    `present` is each category's mean load there today; NaN for a feeder with no mix. A site at a
    design temperature has `as_it_was`, itself in the year's own weather.
    """

    planner: Planner
    base: Floats
    present: "pd.Series[float]"
    grid: TimeGrid
    intervals: Bools
    year_hours: float
    warnings: list[str]
    as_it_was: "Site | None" = None

    def during(self, intervals: Bools) -> "Site":
        """A site that covers its whole grid, cut down to some intervals."""
        planner, base = self.planner.during(intervals), self.base[intervals]
        return replace(self, planner=planner, base=base, intervals=intervals)


def read_site(
    partition: PartitionContext,
    categorization: str,
    feeder: str | None,
    design_temperature: float | None,
    months: Collection[int],
) -> Site:
    """The stored results as a plan needs them, at the feeder's own step."""
    mix = read_fitted_mixes(partition)[categorization]
    power = included_feeders(partition, FEEDERS.clean).only(mix.index)
    planner = _stored_planner(partition, categorization, mix, power)
    own = None if feeder is None else _measured(partition, feeder)
    grid, base = (own.grid, own.values[0]) if own else (power.grid, np.zeros(len(power.grid)))
    loads, curves = (resample(part, power.grid, grid) for part in (planner.loads, planner.curves))
    planner = replace(planner, loads=loads, curves=curves)
    present = mix.reindex([feeder]).iloc[0] * base.mean() if own else 0 * mix.iloc[0]
    warnings = list(_cautions(partition, categorization, feeder, grid))

    intervals = np.isin(calendar_month(grid) + 1, list(months or range(1, 13)))
    if not intervals.any():
        raise InputError(f"{_name(partition)} has no readings in those months. Change --months.")
    year_hours = float(partition.days().seconds.sum() / HOUR)
    whole = np.ones(len(grid), dtype=bool)
    site = Site(planner, base.astype(float), present, grid, whole, year_hours, warnings)
    if design_temperature is None:
        return site.during(intervals)
    weather = _design_weather(partition, design_temperature, power)
    designed = _at_design(site, weather, pd.Index(power.ids), feeder, intervals)
    return replace(designed, as_it_was=site.during(intervals))


def peak_grid(
    site: Site, energies: "pd.Series[float]", most: dict[str, float], steps: int
) -> pd.DataFrame:
    """The paper's Figure 4: the peak and its time as two categories grow."""
    starts, rows = site.grid.starts[site.intervals], []
    for added in product(*(np.linspace(0, end, steps + 1).tolist() for end in most.values())):
        own = energies + pd.Series(added, list(most)).reindex(energies.index, fill_value=0)
        curve = site.planner.curve(own / site.year_hours, site.base)
        start = starts[int(curve.argmax())]
        when = (start.isoformat(), start.hour + start.minute / 60) if curve.any() else (None, None)
        rows.append([*added, curve.max(), *when])
    table = pd.DataFrame(rows, columns=["first_added", "second_added", "peak", "time", "peak_hour"])
    table.insert(3, "increase", table["peak"] - table["peak"].iloc[0])
    first, second = most
    table.insert(0, "first_category", first)
    table.insert(2, "second_category", second)
    return table


def _at_design(
    site: Site, weather: DesignWeather, fitted: "pd.Index[str]", feeder: str | None, among: Bools
) -> Site:
    grid, base, warnings = site.grid, site.base, list(site.warnings)
    seen = weather.seen(grid, feeder)
    intervals = weather.intervals(grid, seen[seen.index.isin(grid.day[among])])
    if not intervals.any():
        raise InputError("There are no temperatures in those months. Change --months.")
    if not seen.min() - _FAR_DEGREES <= weather.temperature <= seen.max() + _FAR_DEGREES:
        warnings.append(
            f"The days' means ran from {seen.min():.1f} to {seen.max():.1f} °C. Beyond them "
            "the weather response is extended in a straight line."
        )
    planner = site.planner.in_other_weather(weather.added_power(fitted, grid))
    if feeder in weather.models.index:
        base = base + weather.added_power(pd.Index([feeder]), grid)[0]
    elif feeder is not None:
        if site.present.isna().any():
            raise InputError(f"{feeder} has no weather model and no mix. Give it a station.")
        warnings.append(f"{feeder} has no weather model, so that of its mix is used.")
        base = base + site.present.to_numpy() @ (planner.loads - site.planner.loads)
    return replace(site, planner=planner, base=base.clip(0), warnings=warnings).during(intervals)


def _name(partition: PartitionContext) -> str:
    return f"{partition.inputs.name} {partition.year}"


def _stored_planner(
    partition: PartitionContext, name: str, mix: pd.DataFrame, power: SeriesBlock
) -> Planner:
    categories = partition.frame(CATEGORY_LOADS, "category", categorization=name).index
    loads = partition.curves(CATEGORY_LOADS, "value", categorization=name)
    if list(categories) != list(mix.columns) or loads.shape[1] != len(power.grid):
        raise InputError(
            f"category_loads of {_name(partition)} is older than the tables that it comes from. "
            "Run `loadprism run` again."
        )
    return Planner.from_loads(loads, mix.loc[power.ids], power.values)


def _measured(partition: PartitionContext, feeder: str) -> SeriesBlock:
    for block in power_blocks(partition, FEEDERS.clean):
        if feeder in block.ids and block.grid.step != MONTH:
            return block.only(pd.Index([feeder]))
    reasons = partition.frame(FEEDER_SCREENING, "feeder_id", "reason")["reason"]
    if feeder in reasons.index:
        raise InputError(
            f"{feeder} has no curve to plan with in {_name(partition)}: {reasons[feeder]}. Choose "
            "another --year, or leave out --feeder to plan from a mix alone."
        )
    hint = did_you_mean(feeder, reasons.index)
    raise InputError(f"{_name(partition)} has no feeder `{feeder}`. {hint}")


def _design_weather(
    partition: PartitionContext, temperature: float, power: SeriesBlock
) -> DesignWeather:
    if not partition.is_empty(FEEDERS.models):
        weather = DesignWeather(partition, temperature)
        if weather.models.index.isin(power.ids).sum() >= 2:
            return weather
    raise InputError(
        f"The feeders of {_name(partition)} have no weather models, which a design temperature "
        "needs. Give the region a `temperature` source with a station for them, and run it again."
    )


def _cautions(
    partition: PartitionContext, name: str, feeder: str | None, grid: TimeGrid
) -> Iterator[str]:
    if (covered := grid.seconds.sum() / partition.days().seconds.sum()) < _WHOLE_YEAR:
        yield (
            f"The readings cover {covered:.0%} of the year. The year's peak may lie outside them, "
            "and their mean load is taken for the year's."
        )
    scores = partition.frame(DECOMPOSITION_SCORES, "categorization", "rmse", "baseline_rmse")
    if scores["rmse"][name] >= scores["baseline_rmse"][name]:
        yield f"The profiles of `{name}` predict feeders no better than one mean curve."
    reasons = partition.frame(FEEDER_SCREENING, "feeder_id", "reason")["reason"].dropna()
    if feeder is not None and feeder in reasons.index:
        yield f"{feeder} was left out of the decomposition: {reasons[feeder]}."
    if (stations := partition.frame(FEEDERS.models, "feeder_id", "station").nunique().iloc[0]) > 1:
        yield f"Added load follows the region's mean season and weather, over {stations} stations."
