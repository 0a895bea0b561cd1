"""The checks of the ingest stage."""

from dataclasses import dataclass

from assets_defs.framework.checks import Check, warning_check
from assets_defs.framework.context import PartitionContext
from loadprism._wording import format_list
from loadprism.study.model import SourceKind
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.ingest import BILLS, INPUT_WARNINGS, REJECTED_ROWS


@dataclass(frozen=True)
class _RejectedShareCheck(Check):
    """Checks the parsed files rather than a table, since the step stores no rejected rows."""

    kind: SourceKind = "readings"

    def find(self, reader: TableReader) -> str | None:
        assert isinstance(reader, PartitionContext)
        inputs, max_share = reader.inputs, reader.settings.ingest.max_rejected_share
        if not inputs.region.sources(self.kind) or reader.is_empty(self.table):
            return None
        with inputs.series(self.kind) as source:
            files = source.summary.rejection_counts
        # A bill may be stored under another year than the one in which it starts.
        if self.table is not BILLS:
            files = [file for file in files if reader.year in file.years]
        failures = [
            f"{file.name}: {file.rejected:,} of {file.rows:,} rows were rejected"
            for file in files
            if file.exceeds(max_share)
        ]
        return format_list(failures) or None


def rejected_share_check(table: Table, kind: SourceKind) -> Check:
    """Block a table if a file of this kind has too many rejected rows."""
    return _RejectedShareCheck(
        table,
        "share_rejected",
        "No file's share of rejected rows exceeds `settings.ingest.max_rejected_share`.",
        offenders="",
        advice="Fix the lines in rejected_rows, or raise settings.ingest.max_rejected_share.",
        kind=kind,
    )


ALL_ROWS_READ = warning_check(
    REJECTED_ROWS,
    "all_rows_read",
    "Every line of the input files could be read.",
    "SELECT format('{}, line {}: {}', file, line, reason) FROM rejected_rows",
    "Fix these lines, or accept them as gaps. The table rejected_rows lists them all.",
)
READ_AS_WRITTEN = warning_check(
    INPUT_WARNINGS,
    "read_as_written",
    "The input files were read without assumptions or corrections.",
    "SELECT warning FROM input_warnings",
    "Check that the files were read as you intended. The table input_warnings lists every warning.",
)
