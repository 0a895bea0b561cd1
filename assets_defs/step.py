"""A step computes some tables of a partition: write aside, check, then publish."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from assets_defs.checks import SCHEMA, UNIQUE_KEYS, Check, standard_checks
from assets_defs.partition import NothingToDo, Partition
from assets_defs.sources import FILES, SECTIONS, SEEDED, Sources, files_key, settings_key
from resources.code_version import code_version
from resources.errors import InputError, some
from resources.files import digest
from resources.readers.inputs import Inputs
from resources.study import SourceKind, Study
from resources.tables import Table
from resources.warehouse.draft import Draft, publish
from resources.warehouse.records import Record, Records, file_version
from resources.warehouse.store import Warehouse

Compute = Callable[[Partition], str]


@dataclass(frozen=True)
class Outcome:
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
    from_all_years: Callable[[Inputs], Any] | None = None  # what it takes from other years' files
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
        self, sources: Sources, year: int, records: Callable[[int], Records]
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

    def is_fresh(self, record: Record | None, versions: dict[str, str | None]) -> bool:
        """Whether running it again would change nothing."""
        if record is None or record.inputs != versions:
            return False
        return not any(own.is_transient and own.key in record.failed_checks for own in self.checks)

    def run(
        self, inputs: Inputs, year: int, skip_fresh: bool = False, run_id: str | None = None
    ) -> Outcome:
        """Replace the partition's tables, unless a blocking check fails."""
        warehouse = Warehouse(inputs.study.warehouse).open()
        with warehouse.working_on(inputs.name, year) as aside:
            records = cache(partial(Records, warehouse, inputs.name))
            versions = self.input_versions(Sources(inputs), year, records)
            record = records(year).by_step.get(self.name)
            if not (was_fresh := skip_fresh and self.is_fresh(record, versions)):
                record = self._replace(inputs, year, aside, versions)
            assert record is not None
            if record.rows:
                records(year).keep(self.name, record.model_copy(update={"run_id": run_id}))
        found = {check: record.failed_checks.get(check.key) for check in self.all_checks}
        rows = {table: record.rows[table.name] for table in self.writes if record.rows}
        return Outcome(found, rows, record.finding, record.tables, was_fresh)

    def _replace(
        self, inputs: Inputs, year: int, aside: Path, versions: dict[str, str | None]
    ) -> Record:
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
                drafts[table] = Draft(table, aside / f"{table.name}.parquet", inputs.name, year)
                stack.callback(drafts[table].close)
            earlier = {1: self.year_before, 2: self.two_years_before}
            sections = [*self.sections, *["seed"] * bool(set(self.sections) & set(SEEDED))]
            partition = Partition(inputs, year, drafts, earlier, stack, aside, sections)
            partition.attach(upstream)
            finding = self._write(partition)

            partition.attach({table: draft.path for table, draft in drafts.items()})
            found = {own: text for own in self.all_checks if (text := _find(own, partition))}
            failed = {check.key: text for check, text in found.items()}
            record = Record(inputs=versions, finding=finding, failed_checks=failed)
            if any(check.blocking for check in found):
                return record
            record.rows = {table.name: partition.count(table) for table in self.writes}
        _require_unchanged(inputs, year, versions)
        record.tables = {table.name: file_version(own.path) for table, own in drafts.items()}
        targets = {own: warehouse.path(table, inputs.name, year) for table, own in drafts.items()}
        Records(warehouse, inputs.name, year).drop(self.name)
        publish(targets)
        record.sizes = {
            path.relative_to(warehouse.folder).as_posix(): path.stat().st_size
            for path in (*targets.values(), *partition.pages)
        }
        if self.afterwards:
            self.afterwards(inputs.study)
        return record

    @contextmanager
    def results(self, inputs: Inputs, year: int) -> Iterator[Partition]:
        """The published tables that the step reads and writes."""
        with ExitStack() as stack:
            warehouse = Warehouse(inputs.study.warehouse)
            aside = stack.enter_context(warehouse.working_on(inputs.name, year))
            partition = Partition(inputs, year, {}, {}, stack, aside)
            partition.attach(
                {own: warehouse.path(own, inputs.name, year) for own in (*self.reads, *self.writes)}
            )
            yield partition

    def _write(self, partition: Partition) -> str:
        try:
            # Partitions run side by side, and one thread adds floats in the same order each time.
            with threadpool_limits(1):
                finding = self.compute(partition)
        except NothingToDo as reason:
            finding = str(reason)
        for draft in partition.drafts.values():
            draft.close(finding)
        return finding


def _require_unchanged(inputs: Inputs, year: int, versions: dict[str, str | None]) -> None:
    now = Sources(inputs)
    for key, kind in FILES.items():
        if key in versions and now.version(key, year) != versions[key]:
            raise InputError(
                f"{some(own.name for own in inputs.files(kind))}: a file changed while it was "
                "read.\nRun again once it is complete."
            )


def _find(check: Check, partition: Partition) -> str | None:
    misfits = partition.drafts[check.table].misfits
    if check.name == SCHEMA and misfits:
        return "; ".join(dict.fromkeys(misfits))
    if check.name in (SCHEMA, UNIQUE_KEYS) and partition.is_empty(check.table):
        return None
    return check.find(partition)


def step(*writes: Table, name: str | None = None, **more: Any) -> Callable[[Compute], Step]:
    """Make a function a step, by default under its own name; `more` are the step's fields."""
    return lambda compute: Step(name or compute.__name__, compute, writes, **more)
