"""What a run found, in words."""

import sys
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path

import pyarrow.parquet as pq
from rich.console import Console

from loadprism.warehouse.draft import read_note
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables import STAGES, TABLES
from pipelines.runtime.worker import RunReport

_LABEL_WIDTH = 20


def print_findings(
    console: Console, folder: Path, reports: Mapping[tuple[str, int], RunReport], arguments: str
) -> None:
    """Print each partition's findings; `arguments` name the study on the command line."""
    warehouse = Warehouse(folder)
    width = max(console.width, 60) if console.is_terminal else sys.maxsize
    for (region, year), report in reports.items():
        console.print(f"\n{region} {year}", style="bold")
        for label, text in _findings(warehouse, region, year, report):
            first, rest = f"  {label}".ljust(_LABEL_WIDTH), " " * _LABEL_WIDTH
            lines = textwrap.fill(text, width, initial_indent=first, subsequent_indent=rest)
            console.print(lines, style={"warning": "yellow", "FAILED": "red"}.get(label))
    console.print(f"\nThe tables are in {warehouse.catalog}. To look at them:")
    console.print(f'  loadprism ui {arguments}\n  loadprism query {arguments} "SHOW TABLES"')
    if warehouse.report_index.exists():
        console.print(f"The reports start at {warehouse.report_index}")


def _findings(
    warehouse: Warehouse, region: str, year: int, report: RunReport
) -> Iterator[tuple[str, str]]:
    """A label and a text for each stage, or why it has no result; then the problems."""
    if report.succeeded:
        printed = set()
        for stage in STAGES:
            paths = [
                warehouse.path(table, region, year) for table in TABLES if table.stage == stage
            ]
            filled = [path for path in paths if pq.read_metadata(path).num_rows]
            notes = dict.fromkeys(read_note(path) for path in filled or paths[:1])
            text = " ".join(note for note in notes if note)
            # A reason is passed down the stages, and is printed once.
            if text not in printed:
                printed.add(text)
                yield stage.replace("_", " "), text
    yield from (("warning", text) for text in report.warnings)
    yield from (("FAILED", text) for text in report.failures)
