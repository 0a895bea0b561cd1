"""Customer attributes as numeric matrices, for the forest's trees and its additive model."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.allocation.attributes import Columns, Values, level_codes

# For labels {"levels": [...]}; for numbers {"shift": that of a logarithm or None, "knots": [...]}.
Encoding: TypeAlias = dict[str, dict[str, Any]]
_MAX_LEVELS = 40
_KNOTS = 3
_LEVEL_SCALE = 0.3  # a level is shrunk more than a knot, which many more customers inform
_SKEW_RATIO = 2  # of the upper tail's length to the lower tail's
_LOG_SHIFT = 0.01  # of the median, so that zero has a logarithm


def fit_encoding(columns: Columns) -> Encoding:
    """The commonest levels of each label, and the scale of each number that is not all missing."""
    specs = {name: _fit_column(values) for name, values in columns.items()}
    return {name: spec for name, spec in specs.items() if spec}


def _fit_column(values: Values) -> dict[str, Any]:
    if isinstance(values, pd.Categorical):
        counts = pd.Series(values).value_counts(sort=False)
        commonest = counts.sort_values(ascending=False, kind="stable").index[:_MAX_LEVELS]
        return {"levels": commonest.tolist()}
    finite = values[np.isfinite(values)]
    if not len(finite):
        return {}
    low, median, high = np.percentile(finite, [1, 50, 99])
    # Trees cut at random, so without a logarithm they spend their cuts on the largest customers.
    is_skewed = high - median > _SKEW_RATIO * (median - low) + median
    takes_log = is_skewed and finite.min() >= 0 and median > 0
    shift = float(_LOG_SHIFT * median) if takes_log else None
    ends = _scaled(np.array([low, high] if low < high else [finite.min(), finite.max()]), shift)
    return {"shift": shift, "knots": np.unique(np.linspace(ends[0], ends[1], _KNOTS)).tolist()}


def _scaled(values: Floats, shift: float | None) -> Floats:
    return values if shift is None else np.log(values.clip(0) + shift)


def encode(columns: Columns, encoding: Encoding, customers: int) -> tuple[Floats, Floats]:
    """The features that the trees split, with NaN where missing, and the additive model's."""
    # A constant column lets a model be fitted to customers with no attributes.
    for_trees: list[Floats] = [np.zeros((customers, 1))]
    additive = list(for_trees)
    for name, spec in encoding.items():
        values = columns[name]
        if isinstance(values, pd.Categorical):
            levels = spec["levels"]
            one_hot = level_codes(values, levels)[:, None] == np.arange(len(levels))
            for_trees.append(one_hot)
            additive.append(np.where(one_hot, _LEVEL_SCALE, 0.0))
        else:
            scaled, knots = _scaled(values, spec["shift"]), spec["knots"]
            hat_functions = [np.interp(scaled, knots, peak) for peak in np.eye(len(knots))]
            for_trees.append(scaled[:, None])
            additive.append(np.nan_to_num(np.column_stack(hat_functions), nan=1 / len(knots)))
            additive.append(np.where(np.isnan(scaled), _LEVEL_SCALE, 0.0)[:, None])
    limit = np.finfo(np.float32).max
    return np.hstack(for_trees).clip(-limit, limit).astype(np.float32), np.hstack(additive)
