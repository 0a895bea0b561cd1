"""Attributes as matrices of numbers, for the two halves of the forest."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.allocation.attributes import Columns, Values, level_codes

# For labels {"levels": [...]}; for numbers {"shift": that of a logarithm or None, "knots": [...]}.
Encoding: TypeAlias = dict[str, dict[str, Any]]
_MOST_LEVELS = 40
_KNOTS = 3
_LEVEL_SCALE = 0.3  # a level is shrunk more than a knot, which many more customers inform
_SKEWED = 2


def fit_encoding(columns: Columns) -> Encoding:
    """The commonest levels of each label, and the scale of each number that is ever known."""
    found = {name: _fit(values) for name, values in columns.items()}
    return {name: own for name, own in found.items() if own}


def _fit(values: Values) -> dict[str, Any]:
    if isinstance(values, pd.Categorical):
        counts = (
            pd.Series(values).value_counts(sort=False).sort_values(ascending=False, kind="stable")
        )
        return {"levels": counts.index[:_MOST_LEVELS].tolist()}
    known = values[np.isfinite(values)]
    if not len(known):
        return {}
    low, middle, high = np.percentile(known, [1, 50, 99])
    # Trees cut at random, and would spend their cuts on the few largest customers.
    is_skewed = (
        known.min() >= 0 and middle > 0 and high - middle > _SKEWED * (middle - low) + middle
    )
    shift = float(0.01 * middle) if is_skewed else None
    ends = _scaled(np.array([low, high] if low < high else [known.min(), known.max()]), shift)
    return {"shift": shift, "knots": np.unique(np.linspace(ends[0], ends[1], _KNOTS)).tolist()}


def _scaled(values: Floats, shift: float | None) -> Floats:
    return values if shift is None else np.log(values.clip(0) + shift)


def encode(columns: Columns, encoding: Encoding, customers: int) -> tuple[Floats, Floats]:
    """The columns that trees split, with NaN where missing, and those of an additive model."""
    # A constant column lets a model be fitted to customers with no attributes.
    for_trees: list[Floats] = [np.zeros((customers, 1))]
    additive = list(for_trees)
    for name, own in encoding.items():
        values = columns[name]
        if isinstance(values, pd.Categorical):
            marks = level_codes(values, own["levels"])[:, None] == np.arange(len(own["levels"]))
            for_trees.append(marks)
            additive.append(_LEVEL_SCALE * marks)
        else:
            scaled, knots = _scaled(values, own["shift"]), own["knots"]
            hats = [np.interp(scaled, knots, peak) for peak in np.eye(len(knots))]
            for_trees.append(scaled[:, None])
            additive.append(np.nan_to_num(np.column_stack(hats), nan=1 / len(knots)))
            additive.append(_LEVEL_SCALE * np.isnan(scaled)[:, None])
    limit = np.finfo(np.float32).max
    return np.hstack(for_trees).clip(-limit, limit).astype(np.float32), np.hstack(additive)
