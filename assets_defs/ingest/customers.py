"""Reading the table `customers` back as frames, for the steps of later stages."""

import pandas as pd

from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.ingest import CUSTOMERS


def customer_attributes(reader: TableReader, ids: "pd.Index[str]") -> pd.DataFrame:
    """Return a row for each of `ids`, with a column of labels or numbers for each attribute."""
    numbers = reader.pivot(CUSTOMERS, "meter_id", "numbers")
    return pd.concat([customer_labels(reader), numbers], axis=1).reindex(ids)


def customer_labels(reader: TableReader) -> pd.DataFrame:
    """Return a row for every customer, with a column for each non-numeric attribute."""
    numeric = reader.map_keys(CUSTOMERS, "numbers")
    names = [name for name in reader.map_keys(CUSTOMERS, "attributes") if name not in numeric]
    return reader.pivot(CUSTOMERS, "meter_id", "attributes", names)
