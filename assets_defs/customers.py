"""The customers' attributes, for the steps that learn from them."""

import pandas as pd

from resources.tables.inputs import CUSTOMERS
from resources.warehouse.reader import TableReader


def customer_attributes(reader: TableReader, ids: "pd.Index[str]") -> pd.DataFrame:
    """A row for each of `ids`, and a column of labels or of numbers for each attribute."""
    numbers = reader.pivot(CUSTOMERS, "meter_id", "numbers")
    labels = [name for name in reader.map_keys(CUSTOMERS, "attributes") if name not in numbers]
    text = reader.pivot(CUSTOMERS, "meter_id", "attributes", labels)
    return pd.concat([text, numbers], axis=1).reindex(ids)
