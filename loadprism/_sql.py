"""DuckDB connections, and quoting for the places where SQL takes no parameter."""

import glob
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

Connection = duckdb.DuckDBPyConnection

# Past this DuckDB spills to disk. Its default, most of the machine, suits only a lone process.
_MEMORY_LIMIT = "2GB"
_idle: list[Connection] = []


def _database(catalog: Path | None = None) -> Connection:
    config: dict[str, Any] = {"autoinstall_known_extensions": False}
    connection = duckdb.connect(catalog or ":memory:", read_only=catalog is not None, config=config)
    return connection.execute(
        f"SET GLOBAL TimeZone = 'UTC'; SET memory_limit = '{_MEMORY_LIMIT}';"
        "SET enable_progress_bar = false; SET enable_external_file_cache = false"
    )


@contextmanager
def connect(scratch: Path | None = None, catalog: Path | None = None) -> Iterator[Connection]:
    """A connection in the UTC time zone that never downloads an extension.

    It is in memory, or read-only on `catalog`, and spills into a new folder in `scratch`.
    """
    with TemporaryDirectory(dir=scratch, prefix="duckdb-") as spill, _database(catalog) as database:
        yield database.execute(f"SET temp_directory = {literal(spill)}")


@contextmanager
def pooled_connection(scratch: Path) -> Iterator[Connection]:
    """A connection to a reused in-memory database, for callers that create only temporary objects.

    Starting DuckDB takes longer than most steps do.
    """
    try:
        database = _idle.pop()
    except IndexError:
        database = _database()
    with TemporaryDirectory(dir=scratch, prefix="duckdb-") as folder, ExitStack() as cleanup:
        cleanup.enter_context(database)
        spill = Path(folder, "spill")
        with database.cursor() as connection:
            yield connection.execute(
                f"SET temp_directory = {literal(str(spill))}; SET enable_progress_bar = false"
            )
        if not spill.exists():  # a database that has spilled cannot be given another folder
            cleanup.pop_all()
            _idle.append(database)


def literal(text: str) -> str:
    """Quote text as an SQL string constant."""
    return "'" + text.replace("'", "''") + "'"


def identifier(name: str) -> str:
    """Quote a column or table name."""
    return '"' + name.replace('"', '""') + '"'


def exact_path(path: Path) -> str:
    """A path that DuckDB will not take for a pattern."""
    return glob.escape(path.as_posix())


def read_parquet(*patterns: str) -> str:
    """A FROM clause over Parquet files; a column that an older file lacks reads as NULL."""
    files = ", ".join(literal(pattern) for pattern in patterns)
    return f"read_parquet([{files}], hive_partitioning = false, union_by_name = true)"
