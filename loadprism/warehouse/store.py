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
    """The layout of a warehouse folder. Call `open` before reading or writing it."""

    folder: Path

    @property
    def catalog(self) -> Path:
        """The DuckDB file with a view for each table."""
        return self.folder / "warehouse.duckdb"

    @property
    def scratch(self) -> Path:
        """The folder for drafts, on the tables' file system so that they can be renamed."""
        return self.folder / "scratch"

    @property
    def _manifest(self) -> Path:
        return self.folder / "warehouse.json"

    def exists(self) -> bool:
        """Whether the folder has been set up."""
        return self._manifest.exists()

    def path(self, table: Table, region: str, year: int) -> Path:
        """The file of one partition of a table."""
        return self.folder / "tables" / table.name / safe_name(region) / f"{year}.parquet"

    def partition_folder(self, kind: str, region: str, year: int) -> Path:
        """A partition's subfolder within the warehouse's folder `kind`."""
        return self.folder / kind / safe_name(region) / str(year)

    @contextmanager
    def locked_scratch(self, region: str, year: int) -> Iterator[Path]:
        """Lock a partition and yield an empty folder for its drafts, so that runs take turns."""
        folder = self.partition_folder(self.scratch.name, region, year)
        folder.parent.mkdir(exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            shutil.rmtree(folder, ignore_errors=True)  # what a killed step left
            folder.mkdir(exist_ok=True)
            try:
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)

    @property
    def report_index(self) -> Path:
        """The page that links to all the reports."""
        return self.folder / "reports" / "index.html"

    def report(self, region: str, year: int) -> Path:
        """The report page of one partition."""
        return self.report_index.parent / safe_name(region) / f"{year}.html"

    def years(self) -> list[int]:
        """The years for which anything is stored."""
        return sorted({int(path.stem) for path in self.folder.glob("tables/*/*/[0-9]*.parquet")})

    def open(self) -> Self:
        """Create the warehouse, or relink its catalog if it was moved or the tables changed."""
        script = catalog_script(self.folder / "tables")
        manifest = {
            "format_version": FORMAT_VERSION,
            "catalog": hashlib.sha256(script.encode()).hexdigest(),
        }
        try:
            if not self._is_linked(manifest):
                self.scratch.mkdir(parents=True, exist_ok=True)
                with FileLock(self.folder / "warehouse.lock"):
                    if not self._is_linked(manifest):
                        self._link(script)
                        write_text(self._manifest, json.dumps(manifest, indent=2))
        except OSError as error:
            raise InputError(
                f"{self.folder} cannot hold the warehouse: {error.strerror}. "
                "Choose a folder that you can write to, with --warehouse."
            ) from None
        return self

    def _is_linked(self, expected: dict[str, object]) -> bool:
        if not self.exists():
            return False
        try:
            manifest = json.loads(self._manifest.read_bytes())
            version = int(manifest["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._manifest} is damaged. Restore it, or delete it to have it written again."
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.folder} has format {version}, and this loadprism reads up to format "
                f"{FORMAT_VERSION}. Upgrade loadprism, or choose another folder with --warehouse."
            )
        return bool(manifest == expected) and self.catalog.exists() and self.scratch.exists()

    def _link(self, script: str) -> None:
        for table in TABLES:
            # A view needs one file to learn its columns from, even before the first run.
            with atomic_replace(self.folder / "tables" / table.name / "schema.parquet") as path:
                pq.write_table(table.schema.empty_table(), path)
        write_catalog(self.catalog, script)
