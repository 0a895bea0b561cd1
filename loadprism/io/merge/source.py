"""Merging all parsed files of a source into one file of intervals per year."""

from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from loadprism._errors import InputError
from loadprism._files import digest
from loadprism._sql import Connection
from loadprism._threads import map_in_order
from loadprism._wording import format_count, format_list
from loadprism.io.merge.block import MergedBlock
from loadprism.io.merge.file_report import FileReport
from loadprism.io.merge.file_warnings import file_warnings, refuse_if_misread
from loadprism.io.merge.register_detection import mark_registers
from loadprism.io.merge.year_files import YearFileWriter
from loadprism.io.merge.years import years_of
from loadprism.io.row_store import RowStore
from loadprism.study.model import FIRST_YEAR

_REJECTED = pa.schema({"year": "int32", "file": "string", "line": "int64", "reason": "string"})
_NO_READINGS = "it holds no readings."


class RejectionCount(BaseModel):
    """How many of a file's rows were rejected, and the years in which it has readings."""

    name: str
    rows: int
    rejected: int
    years: list[int]

    def exceeds(self, max_share: float) -> bool:
        """Whether too many rows were rejected. Unless the share is 0, a single one is allowed."""
        always_allowed = 1 if max_share > 0 else 0
        return self.rejected > max(max_share * self.rows, always_allowed)


class SourceSummary(BaseModel):
    """What the merged files of a source hold."""

    years: list[int]
    unit: str
    layout: str  # how the first file was read
    other_channels: dict[str, float]  # each channel's total
    year_end_splits: int  # rows added by splitting long readings at the end of a year
    rejection_counts: list[RejectionCount]  # only of files with rejected rows
    warnings: list[str]
    versions: dict[int, str]  # a hash of each year's data


def merge_files(
    connection: Connection, reports_by_path: dict[Path, FileReport], target: Path, region: str
) -> SourceSummary:
    """Write each year's intervals, `inventory.parquet` and `rejected.parquet` into `target`.

    The paths are those of the parsed rows. Where files disagree, the later one wins.
    """
    reports = list(reports_by_path.values())
    first = reports[0]
    unit = _common_unit(reports)
    mark_registers(connection, reports_by_path)
    totals, store = _MergeTotals(reports), RowStore(list(reports_by_path))
    blocks = map_in_order(lambda ids: MergedBlock(store.take(ids), reports), store.blocks())
    with closing(YearFileWriter(target, region, first.file.kind)) as writer, closing(blocks):
        for block in blocks:
            totals.add(block)
            for (name, year), table in block.tables.items():
                writer.write(name, year, table)

    warnings: list[str] = []
    for report in reports:
        refuse_if_misread(report)
        warnings += [f"{report.file.name}: {text}" for text in file_warnings(report)]
    years = sorted({year for report in reports for year in report.years})
    # A study can go on without temperatures, though without weather normalisation.
    if not totals.inventories or (not years and first.file.kind != "temperature"):
        raise _no_readings_error(first, totals.channel_totals)
    if ids := totals.ids_without_consumption:
        warnings.append(
            f"The files have other channels but no consumption for {format_count(len(ids), 'id')}: "
            f"{format_list(ids)}."
        )
    inventory = pd.concat(totals.inventories)
    inventory.to_parquet(target / "inventory.parquet", index=False)
    rejected = _rejected_lines(reports, years)
    pq.write_table(rejected, target / "rejected.parquet")
    layout = first.parsed.description
    return SourceSummary(
        years=years,
        unit=unit,
        layout=f"{layout}; a register" if first.is_register else layout,
        other_channels=dict(sorted(totals.channel_totals.items())),
        year_end_splits=totals.year_end_splits,
        rejection_counts=_rejection_counts(reports, rejected),
        warnings=warnings,
        versions=_year_versions(writer, inventory, rejected.to_pandas()),
    )


class _MergeTotals:
    """Adds up what the blocks counted, and passes each file's counts on to its report."""

    def __init__(self, reports: list[FileReport]) -> None:
        self._reports = reports
        self.inventories: list[pd.DataFrame] = []
        self.channel_totals: dict[str, float] = defaultdict(float)
        self.ids_without_consumption: list[str] = []
        self.year_end_splits = 0

    def add(self, block: MergedBlock) -> None:
        for index, report in block.reports.items():
            self._reports[index].add(report)
        self.inventories.append(block.inventory)
        self.ids_without_consumption += block.ids_without_consumption
        self.year_end_splits += block.year_end_splits
        for table in block.tables.values():
            if "channel" in table.column_names:
                for row in table.group_by("channel").aggregate([("value", "sum")]).to_pylist():
                    self.channel_totals[row["channel"]] += row["value_sum"]


def _year_versions(writer: YearFileWriter, *frames: pd.DataFrame) -> dict[int, str]:
    """Hash each year's intervals together with that year's rows of the frames."""
    hashes = writer.hashes()
    for frame in frames:
        row_hashes = pd.util.hash_pandas_object(frame, index=False)
        for year in frame["year"].unique().tolist():
            hashes.setdefault(year, []).append(str(row_hashes[frame["year"] == year].sum()))
    return {year: digest(hashes[year]) for year in sorted(hashes)}


def _common_unit(reports: list[FileReport]) -> str:
    first, *others = [report for report in reports if report.parsed.unit] or reports
    for report in others:
        if report.parsed.unit != first.parsed.unit:
            raise report.file.error(
                f"it is in {report.parsed.unit}, but {first.file.name} is in {first.parsed.unit}.",
                "Add `calorific_value` to the source that holds volumes.",
            )
    return first.parsed.unit or first.file.stored_units[0]


def _no_readings_error(report: FileReport, channels: dict[str, float]) -> InputError:
    if channels:
        return report.file.error(
            f"it holds no consumption, only {format_list(channels)}.",
            f"To read a column as consumption: {report.file.advice('value_column', '<name>')}",
        )
    reasons = [text for text in report.parsed.warnings if text != _NO_READINGS]
    explanation = " ".join(text[0].upper() + text[1:] for text in reasons[:2])
    return report.file.error(_NO_READINGS, explanation or "Check that this is the right file.")


def _rejected_lines(reports: list[FileReport], years: list[int]) -> pa.Table:
    """List each rejected line once, with its year and its distinct reasons."""
    records = []
    for report in reports:
        rejections = report.parsed.rejections + report.rejections
        timestamps = np.array(
            [rejection.timestamp or 0 for rejection in rejections], dtype=np.int64
        )
        line_years = years_of(timestamps, report.file.region)
        # A year with no readings has no partition, so its rejections go with the undated ones.
        first_year = min(report.years or years or [FIRST_YEAR])
        line_years = np.where(np.isin(line_years, years), line_years, first_year)
        year_of_line: dict[int, int] = {}
        reasons: dict[int, list[str]] = defaultdict(list)
        for rejection, year in zip(rejections, line_years.tolist(), strict=True):
            year_of_line.setdefault(rejection.line, year)
            reasons[rejection.line].append(rejection.reason)
        for line, year in sorted(year_of_line.items()):
            reason = format_list(dict.fromkeys(reasons[line]), 3)
            records.append({"year": year, "file": report.file.name, "line": line, "reason": reason})
    return pa.Table.from_pylist(records, _REJECTED)


def _rejection_counts(reports: list[FileReport], rejected: pa.Table) -> list[RejectionCount]:
    counts = Counter(rejected["file"].to_pylist())
    return [
        RejectionCount(
            name=report.file.name,
            rows=report.parsed.rows,
            rejected=counts[report.file.name],
            years=sorted(report.years),
        )
        for report in reports
        if report.file.name in counts
    ]
