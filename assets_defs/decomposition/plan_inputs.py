"""Reading the stored results that a plan starts from."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from assets_defs.decomposition.feeders import included_feeders, power_blocks, read_fitted_mixes
from assets_defs.framework.context import PartitionContext
from assets_defs.temperature.stations import read_stations
from loadprism._errors import InputError, did_you_mean
from loadprism.decomposition import Planner
from loadprism.decomposition.design_temperature import at_design_temperature
from loadprism.decomposition.planning_site import PlanningSite
from loadprism.temperature.design import DesignWeather
from loadprism.timegrid import HOUR, MONTH, TimeGrid
from loadprism.timegrid.calendar import calendar_month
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

# The tables that `read_site` reads.
PLAN_TABLES = (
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
_MIN_SHARE_OF_YEAR = 0.95


def read_site(
    partition: PartitionContext,
    categorization: str,
    feeder: str | None,
    design_temperature: float | None,
    months: Collection[int],
) -> PlanningSite:
    """A measured feeder, or with None a new area, in the given months or else the whole year."""
    mix = read_fitted_mixes(partition)[categorization]
    fitted = included_feeders(partition, FEEDERS.clean).select_ids(mix.index)
    planner = _read_planner(partition, categorization, mix, fitted)
    year_hours = float(partition.days().seconds.sum() / HOUR)
    site = PlanningSite.new_area(planner, fitted.grid, mix.columns, year_hours)
    if feeder is not None:
        power = _read_feeder(partition, feeder)
        site = site.with_feeder(power.values[0], power.grid, mix.reindex([feeder]).iloc[0])
    site = site.with_warnings(*_warnings(partition, categorization, feeder, site.grid))

    in_months = np.isin(calendar_month(site.grid) + 1, list(months or range(1, 13)))
    if not in_months.any():
        raise InputError(f"{_label(partition)} has no readings in those months. Change --months.")
    if design_temperature is None:
        return site.during(in_months)
    fitted_ids = pd.Index(fitted.ids)
    weather = _read_design_weather(partition, design_temperature, fitted_ids)
    return at_design_temperature(site, weather, fitted_ids, feeder, in_months)


def peak_grid(
    site: PlanningSite, annual_energies: "pd.Series[float]", max_added: dict[str, float], steps: int
) -> pd.DataFrame:
    """The table of the peak and its time as the two categories of `max_added` grow."""
    rows = []
    for added, (load, start) in site.peaks_with_growth(annual_energies, max_added, steps):
        time = (start.isoformat(), start.hour + start.minute / 60) if load else (None, None)
        rows.append([*added, load, *time])
    table = pd.DataFrame(rows, columns=["first_added", "second_added", "peak", "time", "peak_hour"])
    table.insert(3, "increase", table["peak"] - table["peak"].iloc[0])
    first, second = max_added
    table.insert(0, "first_category", first)
    table.insert(2, "second_category", second)
    return table


def _label(partition: PartitionContext) -> str:
    return f"{partition.inputs.name} {partition.year}"


def _read_planner(
    partition: PartitionContext, categorization: str, mix: pd.DataFrame, power: SeriesBlock
) -> Planner:
    categories = partition.frame(CATEGORY_LOADS, "category", categorization=categorization).index
    loads = partition.curves(CATEGORY_LOADS, "value", categorization=categorization)
    if list(categories) != list(mix.columns) or loads.shape[1] != len(power.grid):
        raise InputError(
            f"category_loads of {_label(partition)} is older than the tables that it comes from. "
            "Run `loadprism run` again."
        )
    return Planner.from_loads(loads, mix.loc[power.ids], power.values)


def _read_feeder(partition: PartitionContext, feeder: str) -> SeriesBlock:
    for block in power_blocks(partition, FEEDERS.clean):
        if feeder in block.ids and block.grid.step != MONTH:
            return block.select_ids(pd.Index([feeder]))
    reasons = partition.frame(FEEDER_SCREENING, "feeder_id", "reason")["reason"]
    if feeder in reasons.index:
        raise InputError(
            f"{feeder} has no curve to plan with in {_label(partition)}: {reasons[feeder]}. Choose "
            "another --year, or omit --feeder to plan from a mix alone."
        )
    hint = did_you_mean(feeder, reasons.index)
    raise InputError(f"{_label(partition)} has no feeder `{feeder}`. {hint}")


def _read_design_weather(
    partition: PartitionContext, temperature: float, fitted_ids: "pd.Index[str]"
) -> DesignWeather:
    if not partition.is_empty(FEEDERS.models):
        columns = [column.name for column in FEEDERS.models.columns]
        models = partition.frame(FEEDERS.models, *columns)
        weather = DesignWeather(temperature, models, read_stations(partition, with_readings=True))
        if weather.modelled_feeders.isin(fitted_ids).sum() >= 2:
            return weather
    raise InputError(
        f"The feeders of {_label(partition)} have no weather models, which a design temperature "
        "needs. Give the region a `temperature` source with a station for them, and run it again."
    )


def _warnings(
    partition: PartitionContext, categorization: str, feeder: str | None, grid: TimeGrid
) -> Iterator[str]:
    share_of_year = grid.seconds.sum() / partition.days().seconds.sum()
    if share_of_year < _MIN_SHARE_OF_YEAR:
        yield (
            f"The readings cover {share_of_year:.0%} of the year. The year's peak may lie outside "
            "them, and their mean load is taken for the year's."
        )
    scores = partition.frame(DECOMPOSITION_SCORES, "categorization", "rmse", "baseline_rmse")
    if scores["rmse"][categorization] >= scores["baseline_rmse"][categorization]:
        yield f"The profiles of `{categorization}` predict feeders no better than one mean curve."
    reasons = partition.frame(FEEDER_SCREENING, "feeder_id", "reason")["reason"].dropna()
    if feeder is not None and feeder in reasons.index:
        yield f"{feeder} was excluded from the decomposition: {reasons[feeder]}."
    stations = partition.frame(FEEDERS.models, "feeder_id", "station")["station"].nunique()
    if stations > 1:
        yield f"Added load follows the region's mean season and weather, over {stations} stations."
