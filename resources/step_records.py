"""What each step of a partition was last made from, and what it made."""

import hashlib
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel, ValidationError

from loadprism._files import write_text
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables.declaration import Table


class StepRecord(BaseModel):
    """A step's last run. `inputs` and `tables` hold versions by name, `sizes` bytes by path."""

    inputs: dict[str, str | None]
    finding: str
    failed_checks: dict[str, str]
    tables: dict[str, str] = {}
    rows: dict[str, int] = {}
    sizes: dict[str, int] = {}
    run_id: str | None = None  # the run that reported these tables to Dagster


def file_version(path: Path) -> str:
    """A hash of a file's bytes. The same inputs give the same bytes, and so the same version."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


class StepRecords:
    """The step records of one region and year, as they stand at first use."""

    def __init__(self, warehouse: Warehouse, region: str, year: int) -> None:
        self._warehouse, self._partition = warehouse, (region, year)
        self._folder = warehouse.partition_folder("records", region, year)

    @cached_property
    def by_step(self) -> dict[str, StepRecord]:
        """The records whose files are all still in place, by step name."""
        records, root = {}, self._warehouse.folder
        for path in self._folder.glob("*.json"):
            try:
                record = StepRecord.model_validate_json(path.read_bytes())
                sizes = {name: (root / name).stat().st_size for name in record.sizes}
            except (FileNotFoundError, ValidationError):
                continue
            if sizes == record.sizes:
                records[path.stem] = record
        return records

    def version(self, table: Table) -> str | None:
        """A table's version, or None if the table is absent."""
        for record in self.by_step.values():
            if table.name in record.tables:
                return record.tables[table.name]
        return "unknown" if self._warehouse.path(table, *self._partition).exists() else None

    def drop(self, step: str) -> None:
        """Delete a record before its tables are replaced, so that a crash leaves the step stale."""
        (self._folder / f"{step}.json").unlink(missing_ok=True)

    def save(self, step: str, record: StepRecord) -> None:
        """Write a record, once its tables are in place."""
        write_text(self._folder / f"{step}.json", record.model_dump_json())
