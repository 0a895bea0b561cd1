"""What became of one file's readings once all files were put together."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from loadprism._arrays import Ints
from loadprism.io.files.source_files import SourceFile
from loadprism.io.parsed import ParsedFile, Rejection


class Fate(StrEnum):
    """Each value ends a sentence that starts with a number of readings."""

    REPEATED = "came twice, and counted once"
    CONFLICT = "gave way to a later row for the same time"
    REPLACED = "gave way to a later file"
    TOTAL = "summed up finer readings, and stayed out"
    OVERLAPPING_BILL = "began before the end of the bill before"
    OUT_OF_LINE = "lay out of line with the register, and stayed out"
    HELD = "repeated the register's last value until it caught up, and stayed out"
    ROLLOVER = "came after the register rolled over"
    RESET = "came after a change of meter; the use since the reading before is a gap"


@dataclass
class Tally:
    """The counts grow as blocks of meters are put together."""

    file: SourceFile
    parsed: ParsedFile
    is_register: bool = False
    rejections: list[Rejection] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fates: Counter[Fate] = field(default_factory=Counter)
    years: set[int] = field(default_factory=set)
    series: int = 0
    rising_series: int = 0
    shifted_days: int = 0  # series that run from one step after midnight up to midnight
    skipped_times: int = 0

    def blank(self) -> "Tally":
        """Of the same file, with nothing counted."""
        return Tally(self.file, self.parsed, self.is_register)

    def add(self, other: "Tally") -> None:
        """Take over what was counted in a blank one."""
        self.rejections += other.rejections
        self.warnings += other.warnings
        self.fates += other.fates
        self.years |= other.years
        self.series += other.series
        self.rising_series += other.rising_series
        self.shifted_days += other.shifted_days
        self.skipped_times += other.skipped_times


def count_fate(tallies: list[Tally], fate: Fate, files: Ints) -> None:
    """Count a fate for each of `files`, which index the tallies."""
    for index, count in zip(*np.unique(files, return_counts=True), strict=True):
        tallies[index].fates[fate] += int(count)
