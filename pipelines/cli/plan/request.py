"""What the user asks for, and the stored results that can answer it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from assets_defs.framework.context import PartitionContext
from loadprism._errors import InputError, did_you_mean
from loadprism._units import ENERGY, find_unit
from loadprism._wording import format_list
from loadprism.decomposition.planning_site import PlanningSite
from loadprism.warehouse.tables.decomposition import CATEGORY_DIAGNOSTICS, DECOMPOSITION_SCORES

_NUMBER_AND_UNIT = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE]\+?\d{1,2})?)\s*(\D.*?)?\s*")


@dataclass(frozen=True)
class CategoryAmount:
    """One CATEGORY=AMOUNT that was given with a `flag`."""

    flag: str
    category: str
    number: float
    unit: str | None

    @classmethod
    def parse(cls, flag: str, text: str) -> "CategoryAmount":
        """Parse CATEGORY=AMOUNT, where the amount may have a unit or be a percentage."""
        category, _, amount = text.rpartition("=")
        match = _NUMBER_AND_UNIT.fullmatch(amount)
        if category and match:
            number, unit = match.groups()
            if unit is None or unit == "%" or find_unit(unit):
                return cls(flag, category, float(number), unit)
        raise InputError(
            f'{flag} "{text}" is not a category and its annual consumption. Write it as in '
            "offices=1200000, offices=1.2GWh or offices=10%, with no sign or thousands mark."
        )

    def annual_energy(self, stored_unit: str, site: PlanningSite) -> float:
        """The amount a year, in the unit that the feeders' readings are stored in."""
        if self.unit == "%":
            if not site.category_means[self.category] > 0:
                raise InputError(
                    f"{self.flag} gives a percentage of `{self.category}`, and there is none to "
                    "take it of. Give an amount, or a --feeder whose mix has that category."
                )
            return float(self.number / 100 * site.category_means[self.category] * site.year_hours)
        unit = find_unit(self.unit or stored_unit)
        if unit is None or unit.is_rate or unit.stored != stored_unit:
            example = "kWh or MWh" if stored_unit == ENERGY else "m3 or L"
            raise InputError(
                f"{self.flag} needs an annual consumption, in {example}, not {self.unit}."
            )
        return self.number * unit.factor


def choose_categorization(
    partition: PartitionContext, name: str | None, requested: Collection[str]
) -> str:
    """The named categorization, or else the best-scoring one with the `requested` categories."""
    scores = partition.frame(DECOMPOSITION_SCORES, "categorization", "rmse")["rmse"].sort_values()
    if name is not None and name not in scores.index:
        raise InputError(
            f"No categorization `{name}` has profiles. {did_you_mean(name, scores.index)}"
        )
    names = list(scores.index) if name is None else [name]
    diagnostics = partition.frame(CATEGORY_DIAGNOSTICS, "categorization", "category", "fitted_as")
    for candidate in names:
        if set(requested) <= set(diagnostics["fitted_as"][[candidate]]):
            return str(candidate)
    raise InputError(_why_no_categorization(diagnostics.loc[names], list(requested)))


def _why_no_categorization(diagnostics: pd.DataFrame, requested: Sequence[str]) -> str:
    """Why no categorization in `category_diagnostics` has a profile for each requested category."""
    profiles = list(diagnostics["fitted_as"].dropna().unique())
    missing = [category for category in requested if category not in profiles]
    if not missing:
        return (
            f"No categorization has all of {format_list(requested)}. Take them from a single one."
        )
    category = missing[0]
    fitted_as = diagnostics["fitted_as"][diagnostics["category"] == category]
    if fitted_as.empty:
        return f"There is no category `{category}`. {did_you_mean(category, profiles)}"
    if pd.isna(fitted_as.iloc[0]):
        return f"No feeder in the fit has any `{category}`, so its curve is not known."
    return f'The mix cannot tell `{category}` from others. Plan with "{fitted_as.iloc[0]}".'
