"""The record of what happened to one file's readings when a source's files were merged."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from loadprism._arrays import Ints
from loadprism.io.files.source_files import SourceFile
from loadprism.io.parsed import ParsedFile, Rejection


class ReadingIssue(StrEnum):
    """An irregularity in a reading. Its value follows "1 reading" or "2 readings" in a warning."""

    DUPLICATE = "appeared twice, and counted only once"
    CONFLICT = "gave way to a later row for the same time"
    REPLACED = "gave way to a later file"
    SUBTOTAL = "held a subtotal of shorter intervals, and did not count"
    OVERLAPPING_BILL = "began before the previous bill ended"
    OUTLIER = "departed from the register's trend, and did not count"
    STUCK = "repeated the register's last value until it caught up, and did not count"
    ROLLOVER = "came after the register rolled over"
    RESET = "came after a meter replacement; the time since the previous reading is a gap"


@dataclass
class FileReport:
    """A parsed file, with the counts and warnings that merging collects about it."""

    file: SourceFile
    parsed: ParsedFile
    is_register: bool = False
    rejections: list[Rejection] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    issues: Counter[ReadingIssue] = field(default_factory=Counter)
    years: set[int] = field(default_factory=set)
    series_count: int = 0
    rising_series_count: int = 0
    # Series that start one interval after midnight and stop at midnight, as end timestamps do.
    shifted_series_count: int = 0
    has_nonexistent_times: bool = False

    def empty_copy(self) -> "FileReport":
        """Return a report on the same file with nothing counted, for one block to fill."""
        return FileReport(self.file, self.parsed, self.is_register)

    def add(self, other: "FileReport") -> None:
        """Add the counts and warnings of another report on the same file."""
        self.rejections += other.rejections
        self.warnings += other.warnings
        self.issues += other.issues
        self.years |= other.years
        self.series_count += other.series_count
        self.rising_series_count += other.rising_series_count
        self.shifted_series_count += other.shifted_series_count
        self.has_nonexistent_times |= other.has_nonexistent_times


def count_issue(reports: list[FileReport], issue: ReadingIssue, files: Ints) -> None:
    """Count the issue once for each entry of `files`, which are indices into `reports`."""
    for index, count in zip(*np.unique(files, return_counts=True), strict=True):
        reports[index].issues[issue] += int(count)
