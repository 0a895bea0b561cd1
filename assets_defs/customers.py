"""The customers' attributes, for the steps that learn from them."""

import pandas as pd

from resources.tables.inputs import CUSTOMERS
from resources.warehouse.reader import TableReader


def customer_attributes(reader: TableReader, ids: "pd.Index[str]") -> pd.DataFrame:
    """A row for each of `ids`, and a column of labels or of numbers for each attribute."""
    numbers, text = (
        reader.pivot(CUSTOMERS, "meter_id", column).reindex(ids)
        for column in ("numbers", "attributes")
    )
    return pd.concat([text.drop(columns=numbers.columns), numbers], axis=1)
