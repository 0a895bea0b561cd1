"""Packs a synthetic study with its warehouse, for later releases to open.

Usage: python -m tests.warehouses.make, once for each new format. An archive is never made again.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_LZMA, ZipFile

from loadprism.warehouse.store import FORMAT_VERSION
from loadprism.warehouse.tables import TABLES
from tests.running import run_steps
from tests.studies import small_tables, write_study

# The catalog holds absolute paths, and the others are large; all are made again when missing.
EXCLUDED = {"warehouse.duckdb", "cache", "scratch", "reports"}


def main():
    tables = small_tables()
    for kind, count in {"readings": 6, "feeder_readings": 4, "temperature": 1}.items():
        rounded = tables[kind].iloc[:, :count].round()
        tables[kind] = rounded[rounded.index.day_of_year < 100]
    tables["customers"] = tables["customers"][:8]
    with TemporaryDirectory() as name:
        folder = Path(name)
        results = run_steps(write_study(folder, tables))
        contents = {
            table.name: {
                "columns": [column.name for column in table.all_columns],
                "rows": int(results.value(f"SELECT count(*) FROM {table.name}")),
            }
            for table in TABLES
        }
        target = Path(__file__).with_name(f"format-{FORMAT_VERSION}.zip")
        with ZipFile(target, "x", ZIP_LZMA) as archive:
            archive.writestr("contents.json", json.dumps(contents))
            for path in sorted(folder.rglob("*.*")):
                if (
                    not EXCLUDED & set(path.relative_to(folder).parts[:2])
                    and path.suffix != ".lock"
                ):
                    archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    main()
