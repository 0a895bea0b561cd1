"""A plan's figures, its curve and its grid."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.decomposition.site import NEEDED, Site, peak_grid, read_site
from loadprism._arrays import Floats, ratio
from loadprism._errors import InputError
from loadprism._units import ENERGY
from loadprism._wording import format_number
from loadprism.study.model import Study
from loadprism.warehouse.tables.loads import FEEDERS
from pipelines.cli.plan.request import Amount, choose_categorization
from pipelines.cli.stored_results import open_results

_ROUNDING = 1.001  # so that an amount copied from a message can be removed


@dataclass(frozen=True)
class Answer:
    """`facts` is what `--json` prints, and `table` what `--output` writes."""

    facts: dict[str, Any]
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
) -> Answer:
    """The arguments are the command's flags."""
    changes = [Amount.parse("--add", text) for text in add]
    changes += [Amount.parse("--remove", text) for text in remove]
    axes = [Amount.parse("--grid", text) for text in grid]
    if axes and not len(axes) == len({axis.category for axis in axes}) == 2:
        raise InputError("Give --grid twice, for two categories, each with the most to add.")
    if design_temperature is not None and np.isnan(design_temperature):
        raise InputError("--design-temperature must be a number of degrees Celsius.")
    if feeder is None and not any(amount.number for amount in (*changes, *axes)):
        raise InputError("Name a measured feeder with --feeder, or a new area's use with --add.")
    with ExitStack() as stack:
        partition = open_results(study, NEEDED, region, year, stack)
        wanted = [amount.category for amount in (*changes, *axes)]
        categorization = choose_categorization(partition, categorization, wanted)
        site = read_site(partition, categorization, feeder, design_temperature, months)
        unit = str(partition.frame(FEEDERS.inventory, "feeder_id", "unit")["unit"].iloc[0])

    confidence = partition.settings.decomposition.confidence
    energies = _net_change(changes, unit, site)
    change = energies.to_numpy() / site.year_hours
    plan = site.planner.plan(change, site.base, confidence)
    starts, power_unit = site.grid.starts[site.intervals], "kW" if unit == ENERGY else "m3/h"
    before = {"peak": float(site.base.max()), "time": starts[int(site.base.argmax())].isoformat()}
    facts = {
        "region": partition.inputs.name,
        "year": partition.year,
        "categorization": categorization,
        "feeder": feeder,
        "design_temperature": design_temperature,
        "months": sorted(set(months)) or None,
        "step_seconds": site.grid.step,
        "energy_unit": unit,
        "unit": power_unit,
        "change": energies[energies != 0].to_dict(),
        "before": None if feeder is None else before,
        "peak": plan.peak,
        "time": starts[plan.at].isoformat() if plan.peak else None,
        "confidence": confidence,
        "low": plan.low,
        "median": plan.median,
        "high": plan.high,
        "at_peak": _parts(site, change, plan.at),
        "warnings": [*site.warnings, *_higher_peak(site, change, plan.peak, power_unit)],
    }
    if axes:
        table = peak_grid(
            site, energies, {axis.category: axis.a_year(unit, site) for axis in axes}, grid_steps
        )
        cells = table.astype(object).where(table.notna(), None).to_dict("records")
        return Answer(facts | {"grid": cells}, table.assign(unit=power_unit))
    curve = {"start": starts, "local_time": starts.tz_localize(None), "before": site.base}
    return Answer(facts, pd.DataFrame(curve | {"load": plan.curve, "unit": power_unit}))


def _net_change(changes: Sequence[Amount], unit: str, site: Site) -> "pd.Series[float]":
    energies = pd.Series(0.0, site.present.index)
    for amount in changes:
        energies[amount.category] += amount.a_year(unit, site) * (
            1 if amount.flag == "--add" else -1
        )
    present = site.present.fillna(0) * site.year_hours
    for category in energies.index[-energies > _ROUNDING * present]:
        raise InputError(
            f"--remove takes {-energies[category]:,.0f} {unit} a year of `{category}`, but by the "
            f"mix there are {present[category]:,.0f}. Write {category}=100% to remove them all."
        )
    return energies


def _higher_peak(site: Site, change: Floats, peak: float, unit: str) -> Iterator[str]:
    """A cold design day hides a summer peak, and a hot one a winter peak."""
    if (own := site.as_it_was) and (curve := own.planner.curve(change, own.base)).max() > peak:
        day = own.grid.starts[own.intervals][int(curve.argmax())]
        higher = f"{format_number(curve.max())} {unit} on {day:%Y-%m-%d}"
        yield f"In the year's own weather the peak is higher: {higher}."


def _parts(site: Site, change: Floats, at: int) -> dict[str, float] | None:
    """Each category's load in an interval; the measured load is shared out as in feeder_peaks."""
    if site.present.isna().any():
        return None
    loads = site.planner.loads[:, at]
    present = site.present * loads
    parts = (present * ratio(site.base[at], present.sum(), fill=0) + change * loads).clip(lower=0)
    parts *= ratio(max(site.base[at] + change @ loads, 0), parts.sum(), fill=0)
    return {str(category): float(load) for category, load in parts.items() if load}
