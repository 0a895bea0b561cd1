"""The results: a Parquet file for each table and partition, and DuckDB views over them.

A DuckDB file has one writer and is locked even by a reader, so runs never write data to one.
"""

__all__: list[str] = []
