"""What the user asks for, and the stored results that can answer it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from assets_defs.decomposition.site import Site
from assets_defs.framework.context import PartitionContext
from loadprism._errors import InputError, did_you_mean
from loadprism._units import ENERGY, find_unit
from loadprism._wording import format_list
from loadprism.warehouse.tables.decomposition import CATEGORY_DIAGNOSTICS, DECOMPOSITION_SCORES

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


def choose_categorization(
    partition: PartitionContext, name: str | None, wanted: Collection[str]
) -> str:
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
    return f"No one categorization has all of {format_list(wanted)}. Take them from the same one."
