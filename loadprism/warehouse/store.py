"""The warehouse's folder."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import pyarrow.parquet as pq
from filelock import FileLock

from loadprism._errors import InputError
from loadprism._files import atomic_replace, safe_name, write_text
from loadprism.warehouse.catalog import catalog_script, write_catalog
from loadprism.warehouse.tables import TABLES
from loadprism.warehouse.tables.declaration import Table

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Warehouse:
    """Where each thing is kept. `open` one before use."""

    folder: Path

    @property
    def catalog(self) -> Path:
        """The DuckDB file with a view for each table."""
        return self.folder / "warehouse.duckdb"

    @property
    def scratch(self) -> Path:
        """For files in the making: on the tables' file system, so that they can be renamed."""
        return self.folder / "scratch"

    @property
    def _record(self) -> Path:
        return self.folder / "warehouse.json"

    def exists(self) -> bool:
        """Whether the folder has been set up."""
        return self._record.exists()

    def path(self, table: Table, region: str, year: int) -> Path:
        """The file of one partition of a table."""
        return self.folder / "tables" / table.name / safe_name(region) / f"{year}.parquet"

    def own_folder(self, kind: str, region: str, year: int) -> Path:
        """A partition's, within one of the warehouse's folders."""
        return self.folder / kind / safe_name(region) / str(year)

    @contextmanager
    def working_on(self, region: str, year: int) -> Iterator[Path]:
        """An empty folder for drafts. One step at a time has it, so two runs take turns."""
        aside = self.own_folder(self.scratch.name, region, year)
        aside.parent.mkdir(exist_ok=True)
        with FileLock(aside.with_suffix(".lock")):
            shutil.rmtree(aside, ignore_errors=True)  # what a killed step left
            aside.mkdir(exist_ok=True)
            try:
                yield aside
            finally:
                shutil.rmtree(aside, ignore_errors=True)

    @property
    def report_index(self) -> Path:
        """The page that links to all the reports."""
        return self.folder / "reports" / "index.html"

    def report(self, region: str, year: int) -> Path:
        """The page of one partition."""
        return self.report_index.parent / safe_name(region) / f"{year}.html"

    def years(self) -> list[int]:
        """The years for which anything is stored."""
        return sorted({int(path.stem) for path in self.folder.glob("tables/*/*/[0-9]*.parquet")})

    def open(self) -> Self:
        """Create the warehouse, or relink its catalog if it was moved or the tables changed."""
        script = catalog_script(self.folder / "tables")
        record = {
            "format_version": FORMAT_VERSION,
            "catalog": hashlib.sha256(script.encode()).hexdigest(),
        }
        try:
            if not self._is_linked(record):
                self.scratch.mkdir(parents=True, exist_ok=True)
                with FileLock(self.folder / "warehouse.lock"):
                    if not self._is_linked(record):
                        self._link(script)
                        write_text(self._record, json.dumps(record, indent=2))
        except OSError as error:
            raise InputError(
                f"{self.folder} cannot hold the warehouse: {error.strerror}. "
                "Choose a folder that you can write to, with --warehouse."
            ) from None
        return self

    def _is_linked(self, wanted: dict[str, object]) -> bool:
        if not self.exists():
            return False
        try:
            record = json.loads(self._record.read_bytes())
            version = int(record["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._record} is damaged. Restore it, or delete it to have it written again."
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.folder} has format {version}, and this loadprism reads up to format "
                f"{FORMAT_VERSION}. Upgrade loadprism, or choose another folder with --warehouse."
            )
        return bool(record == wanted) and self.catalog.exists() and self.scratch.exists()

    def _link(self, script: str) -> None:
        for table in TABLES:
            # A view needs one file to learn its columns from, even before the first run.
            with atomic_replace(self.folder / "tables" / table.name / "schema.parquet") as aside:
                pq.write_table(table.schema.empty_table(), aside)
        write_catalog(self.catalog, script)
