"""Which of a customer table's columns a model may learn from."""

import pandas as pd

_FEW_LEVELS = 12


def informative_columns(attributes: pd.DataFrame) -> list[str]:
    """All but the columns such as names and addresses, where most customers differ."""
    levels = attributes.nunique()
    is_name = (levels > _FEW_LEVELS) & (levels > attributes.count() / 2)
    return [
        name
        for name in attributes.columns
        if attributes[name].dtype.kind == "f" or not is_name[name]
    ]
