"""A step computes some tables of a partition: write aside, check, then publish."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from assets_defs.checks import SCHEMA, UNIQUE_KEYS, Check, standard_checks
from assets_defs.partition import NothingToDo, Partition
from resources.errors import InputError
from resources.readers.inputs import Inputs
from resources.study import SourceKind, Study
from resources.tables import Table
from resources.warehouse.draft import Draft
from resources.warehouse.store import Warehouse

Compute = Callable[[Partition], str]


@dataclass(frozen=True)
class Outcome:
    """`found` has each check's offenders, or None; `rows` is empty unless it was published."""

    found: dict[Check, str | None]
    rows: dict[Table, int]
    finding: str


@dataclass(frozen=True)
class Step:
    """`compute` writes the tables, and returns its finding in a sentence."""

    name: str
    compute: Compute
    writes: Sequence[Table]
    reads: Sequence[Table] = ()
    files: Sequence[SourceKind] = ()
    year_before: Sequence[Table] = ()
    checks: Sequence[Check] = ()
    two_years_before: Sequence[Table] = ()
    afterwards: Callable[[Study], None] | None = None  # once the tables are published

    @property
    def all_checks(self) -> list[Check]:
        """The step's own checks, after those that every table has."""
        return [*(check for table in self.writes for check in standard_checks(table)), *self.checks]

    def years_back(self, table: Table) -> int:
        """How many earlier years of a table it reads."""
        return 2 if table in self.two_years_before else int(table in self.year_before)

    def run(self, inputs: Inputs, year: int) -> Outcome:
        """Replace the partition's tables, unless a blocking check fails."""
        warehouse = Warehouse(inputs.study.warehouse).open()
        upstream = {table: warehouse.path(table, inputs.name, year) for table in self.reads}
        if absent := [table.name for table, path in upstream.items() if not path.exists()]:
            raise InputError(
                f"{', '.join(absent)} of {inputs.name} {year} must be materialized first. "
                "Select the upstream assets too."
            )
        with ExitStack() as stack:
            aside = Path(stack.enter_context(TemporaryDirectory(dir=warehouse.scratch)))
            drafts = {}
            for table in self.writes:
                drafts[table] = Draft(table, aside / f"{table.name}.parquet", inputs.name, year)
                stack.callback(drafts[table].close)
            earlier = {1: self.year_before, 2: self.two_years_before}
            partition = Partition(inputs, year, drafts, earlier, stack)
            partition.attach(upstream)
            finding = self._write(partition)

            partition.attach({table: draft.path for table, draft in drafts.items()})
            found = {check: _find(check, partition) for check in self.all_checks}
            if any(check.blocking and offenders for check, offenders in found.items()):
                return Outcome(found, {}, finding)
            rows = {table: partition.count(table) for table in self.writes}
            for table, draft in drafts.items():
                draft.publish(warehouse.path(table, inputs.name, year))
        if self.afterwards:
            self.afterwards(inputs.study)
        return Outcome(found, rows, finding)

    @contextmanager
    def results(self, inputs: Inputs, year: int) -> Iterator[Partition]:
        """The published tables that the step reads and writes."""
        with ExitStack() as stack:
            partition = Partition(inputs, year, {}, {}, stack)
            path = partition.warehouse.path
            partition.attach(
                {own: path(own, inputs.name, year) for own in (*self.reads, *self.writes)}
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


def _find(check: Check, partition: Partition) -> str | None:
    misfits = partition.drafts[check.table].misfits
    if check.name == SCHEMA and misfits:
        return "; ".join(dict.fromkeys(misfits))
    if check.name in (SCHEMA, UNIQUE_KEYS) and partition.is_empty(check.table):
        return None
    return check.find(partition)


def step(
    *writes: Table,
    name: str | None = None,
    reads: Sequence[Table] = (),
    files: Sequence[SourceKind] = (),
    year_before: Sequence[Table] = (),
    two_years_before: Sequence[Table] = (),
    afterwards: Callable[[Study], None] | None = None,
    checks: Sequence[Check] = (),
) -> Callable[[Compute], Step]:
    """Make a function a step, by default under its own name."""
    tables = writes, reads, files, year_before, checks, two_years_before
    return lambda compute: Step(name or compute.__name__, compute, *tables, afterwards)
