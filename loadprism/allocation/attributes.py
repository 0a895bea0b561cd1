"""Customer attributes in the form that the models take."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from loadprism._arrays import Floats

Values: TypeAlias = "Floats | pd.Categorical[Any]"
Columns: TypeAlias = dict[str, Values]
MISSING_LEVEL = ""
_MAX_LEVELS_ALWAYS_KEPT = 12


def informative_columns(attributes: pd.DataFrame) -> list[str]:
    """All columns but identifiers such as names and addresses, in which most customers differ."""
    levels = attributes.nunique()
    is_identifier = (levels > _MAX_LEVELS_ALWAYS_KEPT) & (levels > attributes.count() / 2)
    return [
        name
        for name in attributes.columns
        if attributes[name].dtype.kind == "f" or not is_identifier[name]
    ]


def number_columns(attributes: pd.DataFrame) -> dict[str, bool]:
    """Whether each column holds numbers; the others hold labels."""
    return {name: attributes[name].dtype.kind in "fiu" for name in attributes.columns}


def as_columns(attributes: pd.DataFrame, is_number: Mapping[str, bool]) -> Columns:
    """The named attributes as arrays; a missing number is NaN and a missing label MISSING_LEVEL."""
    if absent := [name for name in is_number if name not in attributes]:
        raise ValueError(
            f"The model needs the attributes {absent}. Add those columns; they may be empty."
        )
    return {
        name: attributes[name].to_numpy(float, na_value=np.nan)
        if numeric
        else pd.Categorical(attributes[name].astype("string").fillna(MISSING_LEVEL))
        for name, numeric in is_number.items()
    }


def level_codes(values: Values, levels: list[str]) -> Any:
    """Each label's position in `levels`, or -1 if it is not among them."""
    assert isinstance(values, pd.Categorical)
    return pd.Index(levels, dtype="str").get_indexer(values.categories)[values.codes]
