"""The customers' attributes, for the steps that learn from them."""

import pandas as pd

from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.ingest import CUSTOMERS


def customer_attributes(reader: TableReader, ids: "pd.Index[str]") -> pd.DataFrame:
    """A row for each of `ids`, and a column of labels or of numbers for each attribute."""
    numbers = reader.pivot(CUSTOMERS, "meter_id", "numbers")
    return pd.concat([customer_labels(reader), numbers], axis=1).reindex(ids)


def customer_labels(reader: TableReader) -> pd.DataFrame:
    """Every customer's attributes that are no numbers."""
    numbers = reader.map_keys(CUSTOMERS, "numbers")
    names = [name for name in reader.map_keys(CUSTOMERS, "attributes") if name not in numbers]
    return reader.pivot(CUSTOMERS, "meter_id", "attributes", names)
