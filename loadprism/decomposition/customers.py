"""Building the feeders' mix from the customers on each feeder."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from loadprism._arrays import Bools
from loadprism.timegrid.clock import as_seconds
from loadprism.timegrid.grid import TimeGrid

_NO_LABEL = "unknown"


class Band(NamedTuple):
    """The numbers from `low` up to, but not including, `high`."""

    low: float = -np.inf
    high: float = np.inf


Condition: TypeAlias = Band | frozenset[str]
Rule: TypeAlias = Mapping[str, Condition]


def meets(values: "pd.Series[float] | pd.Series[str]", condition: Condition) -> Bools:
    """Which of an attribute's values meet a condition; a missing one meets none."""
    if isinstance(condition, Band):
        return values.between(*condition, inclusive="left").to_numpy(bool)
    labels = pd.Series(list(condition))
    if pd.api.types.is_numeric_dtype(values):
        labels = pd.to_numeric(labels, errors="coerce").dropna()
    return values.isin(labels).to_numpy(bool)


def categorize(attributes: pd.DataFrame, rules: Mapping[str, Rule]) -> "pd.Series[str]":
    """Each customer's category: the first whose conditions it all meets, or else NaN."""
    named = dict.fromkeys(attribute for rule in rules.values() for attribute in rule)
    attributes = attributes.reindex(columns=list(named))
    categories = pd.Series(None, attributes.index, dtype="str")
    for name, rule in rules.items():
        tests = [meets(attributes[column], condition) for column, condition in rule.items()]
        categories[np.all([categories.isna().to_numpy(), *tests], axis=0)] = name
    return categories


def categorize_by_label(attributes: pd.DataFrame, attribute: str) -> "pd.Series[str]":
    """Each customer's value of one attribute as its category; `unknown` for an empty cell."""
    labels = attributes.reindex(columns=[attribute])[attribute]
    if pd.api.types.is_numeric_dtype(labels):
        labels = labels.map("{:.15g}".format, na_action="ignore").astype(object)
    return labels.fillna(_NO_LABEL).astype("str")


def totals_by_feeder(
    energy: "pd.Series[float]",
    feeder: "pd.Series[str]",
    category: "pd.Series[str]",
    categories: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The customers' summed energy, and their number, as (feeders, `categories`)."""
    cells = energy.groupby([feeder, category])
    energies = cells.sum().unstack(fill_value=0).reindex(columns=categories, fill_value=0)
    counts = cells.size().unstack(fill_value=0).reindex(columns=categories, fill_value=0)
    return energies, counts


def billed_energy(bills: pd.DataFrame, first: int, last: int) -> "pd.Series[float]":
    """Each `id`'s consumption from the second `first` to `last`, at the rate of its bills then.

    `bills` also has `start`, `end` and `value`. A bill counts for its part inside the span.
    """
    start, end = as_seconds(bills["start"]), as_seconds(bills["end"])
    inside = (np.minimum(end, last) - np.maximum(start, first)).clip(0)
    parts = pd.DataFrame({"energy": bills["value"] * inside / (end - start), "seconds": inside})
    sums = parts[inside > 0].groupby(bills["id"]).sum()
    return sums["energy"] / sums["seconds"] * (last - first)


def nearest_billed_energy(
    bills: pd.DataFrame, year: int, billed_years: Iterable[int], days_of: Callable[[int], TimeGrid]
) -> tuple["pd.Series[float]", int]:
    """The billed energy in `year`, or if no bill reaches into it, in the nearest of `billed_years`.

    The year that was taken is returned too. `days_of` gives the days of a year.
    """
    for candidate in [year, *sorted(billed_years, key=lambda other: abs(other - year))]:
        edges = days_of(candidate).edges
        energy = billed_energy(bills, edges[0], edges[-1])
        if len(energy):
            break
    return energy, candidate
