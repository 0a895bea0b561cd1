"""A mix from the customers on each feeder."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from loadprism._arrays import Bools
from loadprism.timegrid.clock import as_seconds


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
    """Each customer's category: the first whose conditions it meets all of, or else NaN."""
    categories = pd.Series(None, attributes.index, dtype="str")
    for name, rule in rules.items():
        tests = [meets(attributes[column], condition) for column, condition in rule.items()]
        categories[np.all([categories.isna().to_numpy(), *tests], axis=0)] = name
    return categories


def billed_energy(bills: pd.DataFrame, first: int, last: int) -> "pd.Series[float]":
    """Each `id`'s use from the second `first` to `last`, at the rate of its bills in that span.

    `bills` also has `start`, `end` and `value`. A bill counts for its part inside the span.
    """
    start, end = as_seconds(bills["start"]), as_seconds(bills["end"])
    inside = (np.minimum(end, last) - np.maximum(start, first)).clip(0)
    parts = pd.DataFrame({"use": bills["value"] * inside / (end - start), "seconds": inside})
    sums = parts[inside > 0].groupby(bills["id"]).sum()
    return sums["use"] / sums["seconds"] * (last - first)
