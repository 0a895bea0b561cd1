"""Answering a request: the plan's summary, with its curve or its grid of peaks."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.decomposition.plan_inputs import PLAN_TABLES, peak_grid, read_site
from loadprism._arrays import Floats
from loadprism._errors import InputError
from loadprism._units import ENERGY
from loadprism._wording import format_number
from loadprism.decomposition import Planner
from loadprism.decomposition.planning_site import PlanningSite
from loadprism.study.model import Study
from loadprism.warehouse.tables.loads import FEEDERS
from pipelines.cli.plan.request import CategoryAmount, choose_categorization
from pipelines.cli.stored_results import open_results

_ROUNDING_ALLOWANCE = 1.001  # so that an amount copied from a message can be removed


@dataclass(frozen=True)
class PlanAnswer:
    """`summary` is what `--json` prints, and `table` what `--output` writes."""

    summary: dict[str, Any]
    table: pd.DataFrame


def make_plan(
    study: Study,
    region: str | None,
    year: int | None,
    categorization: str | None,
    feeder: str | None,
    add: Sequence[str],
    remove: Sequence[str],
    design_temperature: float | None,
    months: Sequence[int],
    grid: Sequence[str],
    grid_steps: int,
) -> PlanAnswer:
    """Plan from the stored results. The arguments after `study` are the command's flags."""
    changes = [CategoryAmount.parse("--add", text) for text in add]
    changes += [CategoryAmount.parse("--remove", text) for text in remove]
    axes = [CategoryAmount.parse("--grid", text) for text in grid]
    if axes and (len(axes) != 2 or axes[0].category == axes[1].category):
        raise InputError("Give --grid twice, for two categories, each with the maximum to add.")
    if design_temperature is not None and np.isnan(design_temperature):
        raise InputError("--design-temperature must be a number of degrees Celsius.")
    if feeder is None and not any(amount.number for amount in (*changes, *axes)):
        raise InputError(
            "Name a measured feeder with --feeder, or give a new area's consumption with --add."
        )
    with ExitStack() as stack:
        partition = open_results(study, PLAN_TABLES, region, year, stack)
        categories = [amount.category for amount in (*changes, *axes)]
        categorization = choose_categorization(partition, categorization, categories)
        site = read_site(partition, categorization, feeder, design_temperature, months)
        energy_unit = str(partition.frame(FEEDERS.inventory, "feeder_id", "unit")["unit"].iloc[0])

    settings = partition.settings.decomposition
    annual_energies = _net_change(changes, energy_unit, site)
    change = site.mean_loads(annual_energies)
    plan = site.planner.plan(change, site.base, **settings.arguments(Planner.plan))
    starts, power_unit = site.starts, "kW" if energy_unit == ENERGY else "m3/h"
    before = {"peak": float(site.base.max()), "time": starts[int(site.base.argmax())].isoformat()}
    at_peak = site.loads_by_category(change, plan.at)
    summary = {
        "region": partition.inputs.name,
        "year": partition.year,
        "categorization": categorization,
        "feeder": feeder,
        "design_temperature": design_temperature,
        "months": sorted(set(months)) or None,
        "step_seconds": site.grid.step,
        "energy_unit": energy_unit,
        "unit": power_unit,
        "change": _nonzero(annual_energies),
        "before": None if feeder is None else before,
        "peak": plan.peak,
        "time": starts[plan.at].isoformat() if plan.peak else None,
        "confidence": settings.confidence,
        "low": plan.low,
        "median": plan.median,
        "high": plan.high,
        "at_peak": None if at_peak is None else _nonzero(at_peak),
        "warnings": [*site.warnings, *_higher_peak_warning(site, change, plan.peak, power_unit)],
    }
    if axes:
        max_added = {axis.category: axis.annual_energy(energy_unit, site) for axis in axes}
        table = peak_grid(site, annual_energies, max_added, grid_steps)
        cells = table.astype(object).where(table.notna(), None).to_dict("records")
        return PlanAnswer(summary | {"grid": cells}, table.assign(unit=power_unit))
    curve = {"start": starts, "local_time": starts.tz_localize(None), "before": site.base}
    return PlanAnswer(summary, pd.DataFrame(curve | {"load": plan.curve, "unit": power_unit}))


def _net_change(
    changes: Sequence[CategoryAmount], unit: str, site: PlanningSite
) -> "pd.Series[float]":
    """Each category's energy a year that is added, minus that which is removed."""
    energies = pd.Series(0.0, site.category_means.index)
    for amount in changes:
        energy = amount.annual_energy(unit, site)
        energies[amount.category] += energy if amount.flag == "--add" else -energy
    current_energies = site.category_means.fillna(0) * site.year_hours
    overdrawn = energies.index[-energies > _ROUNDING_ALLOWANCE * current_energies]
    if len(overdrawn):
        category = overdrawn[0]
        raise InputError(
            f"--remove takes {-energies[category]:,.0f} {unit} a year of `{category}`, but by the "
            f"mix there are {current_energies[category]:,.0f}. "
            f"Write {category}=100% to remove them all."
        )
    return energies


def _higher_peak_warning(
    site: PlanningSite, change: Floats, design_peak: float, unit: str
) -> Iterator[str]:
    """Warn if a cold design day hides a summer peak, or a hot one a winter peak."""
    if site.in_actual_weather is None:
        return
    actual = site.in_actual_weather.peak(change)
    if actual.load > design_peak:
        yield (
            "In the year's actual weather the peak is higher: "
            f"{format_number(actual.load)} {unit} on {actual.start:%Y-%m-%d}."
        )


def _nonzero(by_category: "pd.Series[float]") -> dict[str, float]:
    return {str(category): float(value) for category, value in by_category.items() if value}
