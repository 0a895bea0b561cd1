"""DuckDB connections, and quoting for the places where SQL takes no parameter."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

Connection = duckdb.DuckDBPyConnection

# Past this DuckDB spills to disk. Its default, most of the machine, suits only a lone process.
_MEMORY_LIMIT = "2GB"


@contextmanager
def connect(scratch: Path | None = None, catalog: Path | None = None) -> Iterator[Connection]:
    """A connection on the UTC clock that never downloads an extension.

    It is in memory, or read-only on `catalog`, and spills into a folder of its own in `scratch`.
    """
    with (
        TemporaryDirectory(dir=scratch, prefix="duckdb-") as spill,
        duckdb.connect(
            catalog or ":memory:",
            read_only=catalog is not None,
            config={"autoinstall_known_extensions": False},
        ) as connection,
    ):
        connection.execute(
            f"SET GLOBAL TimeZone = 'UTC'; SET temp_directory = {literal(spill)};"
            f"SET memory_limit = '{_MEMORY_LIMIT}'; SET enable_progress_bar = false"
        )
        yield connection


def literal(text: str) -> str:
    """A string constant."""
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    """A column or table name."""
    return '"' + name.replace('"', '""') + '"'


def exact_path(path: Path) -> str:
    """A path that DuckDB will not take for a pattern."""
    return glob.escape(path.as_posix())


def read_parquet(*patterns: str) -> str:
    """A FROM clause over Parquet files; a column that an older file lacks reads as NULL."""
    files = ", ".join(literal(pattern) for pattern in patterns)
    return f"read_parquet([{files}], hive_partitioning = false, union_by_name = true)"
