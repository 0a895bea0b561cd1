"""What each step of a partition was last made from, and what it made."""

import hashlib
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel, ValidationError

from loadprism._files import write_text
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables.declaration import Table


class StepRecord(BaseModel):
    """`inputs` and `tables` are versions by name; `sizes` are by path in the warehouse."""

    inputs: dict[str, str | None]
    finding: str
    failed_checks: dict[str, str]
    tables: dict[str, str] = {}
    rows: dict[str, int] = {}
    sizes: dict[str, int] = {}
    run_id: str | None = None  # of the run that told Dagster


def file_version(path: Path) -> str:
    """By its bytes, which the same input gives again."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


class StepRecords:
    """Those of one region and year, as they stand at first use."""

    def __init__(self, warehouse: Warehouse, region: str, year: int) -> None:
        self._warehouse, self._partition = warehouse, (region, year)
        self._folder = warehouse.own_folder("records", region, year)

    @cached_property
    def by_step(self) -> dict[str, StepRecord]:
        """Only those whose files are still there."""
        records = {}
        for path in self._folder.glob("*.json"):
            try:
                record = StepRecord.model_validate_json(path.read_bytes())
                sizes = {n: (self._warehouse.folder / n).stat().st_size for n in record.sizes}
            except (FileNotFoundError, ValidationError):
                continue
            if sizes == record.sizes:
                records[path.stem] = record
        return records

    def version(self, table: Table) -> str | None:
        """None if the table is absent."""
        for record in self.by_step.values():
            if table.name in record.tables:
                return record.tables[table.name]
        return "unknown" if self._warehouse.path(table, *self._partition).exists() else None

    def drop(self, step: str) -> None:
        """Before its tables are replaced, so that a kill in between leaves the step stale."""
        (self._folder / f"{step}.json").unlink(missing_ok=True)

    def keep(self, step: str, record: StepRecord) -> None:
        """Once its tables are in place."""
        write_text(self._folder / f"{step}.json", record.model_dump_json())
