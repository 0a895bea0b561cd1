"""`warehouse.duckdb`: a view for each table, for any DuckDB client."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from loadprism._files import atomic_replace
from loadprism._sql import connect, exact_path, identifier, literal, read_parquet
from loadprism.warehouse.tables import TABLES
from loadprism.warehouse.tables.declaration import Table

# The oldest format that DuckDB still writes, so that older clients open the file too.
_STORAGE_VERSION = "v1.0.0"


def create_view(table: Table, files: Mapping[str, str], kind: str = "VIEW") -> str:
    """SQL that creates a table's view; `files` has a FROM clause for each table's name."""
    return f"CREATE OR REPLACE {kind} {table.name} AS {table.stored.view.format_map(files)}"


@lru_cache(maxsize=8)
def catalog_script(tables: Path) -> str:
    """SQL that defines and describes every view over the folder of tables."""
    files = {
        table.name: read_parquet(f"{exact_path(tables / table.name)}/**/*.parquet")
        for table in TABLES
    }
    statements = []
    for table in TABLES:
        statements += [
            create_view(table, files),
            f"COMMENT ON VIEW {table.name} IS {literal(table.description)}",
            *(
                f"COMMENT ON COLUMN {table.name}.{identifier(column.name)} "
                f"IS {literal(column.explanation)}"
                for column in table.all_columns
            ),
        ]
    return ";\n".join(statements)


def write_catalog(target: Path, script: str) -> None:
    """Replace the catalog, which works even while a client has the old one open."""
    with atomic_replace(target) as temporary, connect() as connection:
        connection.execute(
            f"ATTACH {literal(str(temporary))} AS catalog "
            f"(STORAGE_VERSION {literal(_STORAGE_VERSION)});"
            f"USE catalog; BEGIN; {script}; COMMIT; USE memory; DETACH catalog"
        )
