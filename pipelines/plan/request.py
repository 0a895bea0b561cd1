"""What the user asks for, and the stored results that can answer it."""

import re
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import pandas as pd
import pyarrow.parquet as pq

from assets_defs.decomposition.site import NEEDED, WHOLE_YEAR, Site
from assets_defs.partition import Partition
from loadprism.timegrid import DAY
from resources.errors import InputError, did_you_mean, some
from resources.readers.inputs import Inputs
from resources.study import Study
from resources.tables.feeders import CATEGORY_DIAGNOSTICS, CATEGORY_LOADS, DECOMPOSITION_SCORES
from resources.units import ENERGY, find_unit
from resources.warehouse.draft import read_note
from resources.warehouse.store import Warehouse

_AMOUNT = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE]\+?\d{1,2})?)\s*(\D.*?)?\s*")


@dataclass(frozen=True)
class Amount:
    """One CATEGORY=AMOUNT of a `flag`."""

    flag: str
    category: str
    number: float
    unit: str | None

    @classmethod
    def parse(cls, flag: str, text: str) -> "Amount":
        """The amount may have a unit, or be a percentage."""
        category, _, amount = text.rpartition("=")
        found = _AMOUNT.fullmatch(amount)
        if not category or not found or (found[2] not in (None, "%") and not find_unit(found[2])):
            raise InputError(
                f'{flag} "{text}" is not a category and its use a year. Write it as in '
                "offices=1200000, offices=1.2GWh or offices=10%, with no sign or thousands mark."
            )
        return cls(flag, category, float(found[1]), found[2])

    def a_year(self, stored_unit: str, site: Site) -> float:
        """In the unit that the feeders' readings are stored in."""
        if self.unit == "%":
            if not site.present[self.category] > 0:
                raise InputError(
                    f"{self.flag} gives a percentage of `{self.category}`, and there is none to "
                    "take it of. Give an amount, or a --feeder whose mix has that category."
                )
            return float(self.number / 100 * site.present[self.category] * site.year_hours)
        unit = find_unit(self.unit or stored_unit)
        if unit is None or unit.is_rate or unit.stored != stored_unit:
            example = "kWh or MWh" if stored_unit == ENERGY else "m3 or L"
            raise InputError(f"{self.flag} needs a use a year, in {example}, and not {self.unit}.")
        return self.number * unit.factor


def open_results(study: Study, region: str | None, year: int | None, stack: ExitStack) -> Partition:
    """By default the only region with a decomposition, and its last whole year."""
    if region is not None and region not in study.regions:
        hint = did_you_mean(region, study.regions)
        raise InputError(f"{study.path} has no region `{region}`. {hint}")
    warehouse = Warehouse(study.warehouse)
    stored = {
        (name, own): warehouse.path(CATEGORY_LOADS, name, own)
        for name in (study.regions if region is None else [region])
        for own in (warehouse.years() if year is None else [year])
        if all(warehouse.path(table, name, own).exists() for table in NEEDED)
    }
    if not stored:
        raise InputError(
            f"{study.warehouse} has no category_loads{f' for {year}' * (year is not None)}. Run "
            "`loadprism run` first, or name the folder that it wrote to with --warehouse."
        )
    filled = [key for key, path in stored.items() if pq.read_metadata(path).num_rows]
    if not filled:
        (name, own), path = stored.popitem()
        raise InputError(f"{name} {own} has no decomposition to plan with. {read_note(path)}")
    if len(regions := dict(filled)) > 1:
        raise InputError(f"Several regions have feeders. Add --region with one of {some(regions)}.")

    def is_whole(key: tuple[str, int]) -> bool:
        first = pq.read_table(stored[key], columns=["step_seconds", "value"]).slice(0, 1)
        return bool(len(first[1][0]) * first[0][0].as_py() >= WHOLE_YEAR * 365 * DAY)

    name, own = next(filter(is_whole, reversed(filled)), filled[-1])
    warehouse.open()
    partition = Partition(Inputs(study, name), own, {}, (), stack)
    partition.attach({table: warehouse.path(table, name, own) for table in NEEDED})
    return partition


def choose_categorization(partition: Partition, name: str | None, wanted: Collection[str]) -> str:
    """By default the one with the least held-out error among those that have these categories."""
    scores = partition.frame(DECOMPOSITION_SCORES, "categorization", "rmse")["rmse"].sort_values()
    if name is not None and name not in scores.index:
        raise InputError(
            f"No categorization `{name}` has profiles. {did_you_mean(name, scores.index)}"
        )
    names = list(scores.index) if name is None else [name]
    rows = partition.frame(CATEGORY_DIAGNOSTICS, "categorization", "category", "fitted_as")
    for own in names:
        if set(wanted) <= set(rows["fitted_as"][[own]]):
            return str(own)
    raise InputError(_why_none(rows.loc[names], list(wanted)))


def _why_none(rows: pd.DataFrame, wanted: Sequence[str]) -> str:
    profiles = list(rows["fitted_as"].dropna().unique())
    for category in (category for category in wanted if category not in profiles):
        for fitted_as in rows["fitted_as"][rows["category"] == category]:
            if pd.isna(fitted_as):
                return f"No feeder in the fit has any `{category}`, so its curve is not known."
            return f'The mix cannot tell `{category}` from others. Plan with "{fitted_as}".'
        return f"There is no category `{category}`. {did_you_mean(category, profiles)}"
    return f"No one categorization has all of {some(wanted)}. Take them from the same one."
