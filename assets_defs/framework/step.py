"""A step computes some tables of a partition: write aside, check, then publish."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from assets_defs.framework.checks import SCHEMA, UNIQUE_KEYS, Check, standard_checks
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.versions import (
    FILES,
    SECTIONS,
    SEEDED,
    SourceVersions,
    files_key,
    settings_key,
)
from loadprism._errors import InputError
from loadprism._files import digest
from loadprism._wording import format_list
from loadprism.io.inputs import RegionInputs
from loadprism.study.model import SourceKind, Study
from loadprism.warehouse.draft import TableDraft, publish
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables.declaration import Table
from resources.code_version import code_version
from resources.step_records import StepRecord, StepRecords, file_version

Compute = Callable[[PartitionContext], str]


@dataclass(frozen=True)
class StepOutcome:
    """`found` has each check's offenders, or None; `rows` is empty unless it was published."""

    found: dict[Check, str | None]
    rows: dict[Table, int]
    finding: str
    versions: dict[str, str]
    was_fresh: bool = False


@dataclass(frozen=True)
class Step:
    """`compute` writes the tables, and returns its finding in a sentence."""

    name: str
    compute: Compute
    writes: Sequence[Table]
    reads: Sequence[Table] = ()
    files: Sequence[SourceKind] = ()
    year_before: Sequence[Table] = ()
    two_years_before: Sequence[Table] = ()
    settings: Sequence[str] = ()  # the sections that it uses beside its stage's own
    from_all_years: Callable[[RegionInputs], Any] | None = (
        None  # what it takes from other years' files
    )
    checks: Sequence[Check] = ()
    afterwards: Callable[[Study], None] | None = None  # once the tables are published

    @property
    def all_checks(self) -> list[Check]:
        """The step's own checks, after those that every table has."""
        return [*(check for table in self.writes for check in standard_checks(table)), *self.checks]

    @property
    def sections(self) -> list[str]:
        """Of the settings."""
        return [own for own in SECTIONS if own in (self.writes[0].stage, *self.settings)]

    @property
    def sources(self) -> list[str]:
        """The assets that stand for its files and settings."""
        return [*map(files_key, self.files), *map(settings_key, self.sections)]

    def years_back(self, table: Table) -> int:
        """How many earlier years of a table it reads."""
        return 2 if table in self.two_years_before else int(table in self.year_before)

    def input_versions(
        self, sources: SourceVersions, year: int, records: Callable[[int], StepRecords]
    ) -> dict[str, str | None]:
        """Of all that its results depend on; `records` gives those of a year."""
        versions: dict[str, str | None] = {"code": code_version()}
        versions |= {key: sources.version(key, year) for key in self.sources}
        for table in self.reads:
            for own in range(year - self.years_back(table), year + 1):
                if own == year or own in sources.years:
                    versions[f"{table.name} {own}"] = records(own).version(table)
        if self.from_all_years:
            versions["all years"] = digest(self.from_all_years(sources.inputs))
        return versions

    def is_fresh(self, record: StepRecord | None, versions: dict[str, str | None]) -> bool:
        """Whether running it again would change nothing."""
        if record is None or record.inputs != versions:
            return False
        return not any(own.is_transient and own.key in record.failed_checks for own in self.checks)

    def run(
        self, inputs: RegionInputs, year: int, skip_fresh: bool = False, run_id: str | None = None
    ) -> StepOutcome:
        """Replace the partition's tables, unless a blocking check fails."""
        warehouse = Warehouse(inputs.study.warehouse).open()
        with warehouse.working_on(inputs.name, year) as aside:
            records = cache(partial(StepRecords, warehouse, inputs.name))
            versions = self.input_versions(SourceVersions(inputs), year, records)
            record = records(year).by_step.get(self.name)
            if not (was_fresh := skip_fresh and self.is_fresh(record, versions)):
                record = self._replace(inputs, year, aside, versions)
            assert record is not None
            if record.rows:
                records(year).keep(self.name, record.model_copy(update={"run_id": run_id}))
        found = {check: record.failed_checks.get(check.key) for check in self.all_checks}
        rows = {table: record.rows[table.name] for table in self.writes if record.rows}
        return StepOutcome(found, rows, record.finding, record.tables, was_fresh)

    def _replace(
        self, inputs: RegionInputs, year: int, aside: Path, versions: dict[str, str | None]
    ) -> StepRecord:
        """The record has no rows if the tables were held back."""
        warehouse = Warehouse(inputs.study.warehouse)
        upstream = {table: warehouse.path(table, inputs.name, year) for table in self.reads}
        if absent := [table.name for table, path in upstream.items() if not path.exists()]:
            raise InputError(
                f"{', '.join(absent)} of {inputs.name} {year} must be materialized first. "
                "Select the upstream assets too."
            )
        with ExitStack() as stack:
            drafts = {}
            for table in self.writes:
                drafts[table] = TableDraft(
                    table, aside / f"{table.name}.parquet", inputs.name, year
                )
                stack.callback(drafts[table].close)
            earlier = {1: self.year_before, 2: self.two_years_before}
            sections = [*self.sections, *["seed"] * bool(set(self.sections) & set(SEEDED))]
            partition = PartitionContext(inputs, year, drafts, earlier, stack, aside, sections)
            partition.attach(upstream)
            finding = self._write(partition)

            partition.attach({table: draft.path for table, draft in drafts.items()})
            found = {own: text for own in self.all_checks if (text := _find(own, partition))}
            failed = {check.key: text for check, text in found.items()}
            record = StepRecord(inputs=versions, finding=finding, failed_checks=failed)
            if any(check.blocking for check in found):
                return record
            record.rows = {table.name: partition.count(table) for table in self.writes}
        _require_unchanged(inputs, year, versions)
        record.tables = {table.name: file_version(own.path) for table, own in drafts.items()}
        targets = {own: warehouse.path(table, inputs.name, year) for table, own in drafts.items()}
        StepRecords(warehouse, inputs.name, year).drop(self.name)
        publish(targets)
        record.sizes = {
            path.relative_to(warehouse.folder).as_posix(): path.stat().st_size
            for path in (*targets.values(), *partition.pages)
        }
        if self.afterwards:
            self.afterwards(inputs.study)
        return record

    @contextmanager
    def results(self, inputs: RegionInputs, year: int) -> Iterator[PartitionContext]:
        """The published tables that the step reads and writes."""
        with ExitStack() as stack:
            warehouse = Warehouse(inputs.study.warehouse)
            aside = stack.enter_context(warehouse.working_on(inputs.name, year))
            partition = PartitionContext(inputs, year, {}, {}, stack, aside)
            partition.attach(
                {own: warehouse.path(own, inputs.name, year) for own in (*self.reads, *self.writes)}
            )
            yield partition

    def _write(self, partition: PartitionContext) -> str:
        try:
            # Partitions run side by side, and one thread adds floats in the same order each time.
            with threadpool_limits(1):
                finding = self.compute(partition)
        except NothingToDo as reason:
            finding = str(reason)
        for draft in partition.drafts.values():
            draft.close(finding)
        return finding


def _require_unchanged(inputs: RegionInputs, year: int, versions: dict[str, str | None]) -> None:
    now = SourceVersions(inputs)
    for key, kind in FILES.items():
        if key in versions and now.version(key, year) != versions[key]:
            raise InputError(
                f"{format_list(own.name for own in inputs.files(kind))}: a file changed "
                "while it was "
                "read.\nRun again once it is complete."
            )


def _find(check: Check, partition: PartitionContext) -> str | None:
    misfits = partition.drafts[check.table].misfits
    if check.name == SCHEMA and misfits:
        return "; ".join(dict.fromkeys(misfits))
    if check.name in (SCHEMA, UNIQUE_KEYS) and partition.is_empty(check.table):
        return None
    return check.find(partition)


def step(*writes: Table, name: str | None = None, **more: Any) -> Callable[[Compute], Step]:
    """Make a function a step, by default under its own name; `more` are the step's fields."""
    return lambda compute: Step(name or compute.__name__, compute, writes, **more)
