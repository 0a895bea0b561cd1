"""Telling a table's bad rows from its totals, repeated headers and footer."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from loadprism._arrays import Bools, Ints
from loadprism._wording import format_count
from loadprism.io.cells import vocabulary as words
from loadprism.io.parsed import Rejection, line_numbers
from loadprism.io.tabular.table_file import TableFile

_SHOWN = 60
_LONGEST_FOOTER = 30
ENOUGH_TO_GIVE_UP = 200_000
_DIGIT = re.compile("[0-9]")
_CELL_WITH_A_DATE = re.compile(r'(^|[,;|\t])[" ]*\d{1,4}[-/.]\d\d?([-/.]|$)')


def says_total(text: str) -> bool:
    """Whether a cell marks its row as a sum, as `Total` and `Year 2023` do."""
    own = words.words_of(text)
    is_year = len(own) == 2 and own & words.YEAR and any(map(str.isdigit, own))
    return bool(own & words.TOTAL or is_year)


def names_a_total(meter: str) -> bool:
    """Whether an id is one such as `Total` or `Daily sum`."""
    if _DIGIT.search(meter):  # most ids, and far quicker to tell
        return False
    return says_total(meter) and words.words_of(meter) <= words.PERIODS | {"grand"}


@dataclass
class BadRows:
    """Gathers the rows that gave no reading, by their position among the table's rows."""

    table: TableFile
    last_good_row: int = -1
    totals: int = 0
    _rows: list[tuple[int, str, int | None]] = field(default_factory=list)
    _wordy: dict[int, str] = field(default_factory=dict)  # rows with words for a date

    def add(self, rows: Ints, cells: pa.Array, reason: str, stamps: Ints | None = None) -> None:
        """Reject rows; `{}` in the reason stands for each one's cell."""
        shown = cells.cast(pa.string()).fill_null("").to_pylist()
        when = [None] * len(rows) if stamps is None else stamps.tolist()
        for row, cell, stamp in zip(rows.tolist(), shown, when, strict=True):
            self._rows.append((row, reason.replace("{}", cell[:_SHOWN], 1), stamp))

    def add_undated(self, rows: Ints, cells: pa.Array, labels: pa.Array) -> None:
        """Reject rows with no date, but not those whose date or `labels` call them totals."""
        texts = cells.cast(pa.string()).fill_null("").to_pylist()
        pairs = zip(texts, labels.cast(pa.string()).fill_null("").to_pylist(), strict=True)
        is_total: Bools = np.array([says_total(f"{a} {b}") for a, b in pairs], bool)
        self.totals += int(is_total.sum())
        self.add(rows[~is_total], cells.filter(~is_total), '"{}" is not a date and time')
        for row, text in zip(rows.tolist(), texts, strict=True):
            if not _CELL_WITH_A_DATE.search(text):
                self._wordy[row] = text

    def give_up_if_hopeless(self, readings: int) -> None:
        """Stop early on a large file of bad rows, whose list would fill the memory."""
        if len(self._rows) > max(readings, ENOUGH_TO_GIVE_UP):
            raise self.table.file.error(
                *mostly_bad(f"in row {self._rows[0][0] + 1}", self._rows[0][1])
            )

    def finish(self, skipped: list[int], warnings: list[str]) -> list[Rejection]:
        """The rejections by line, after a full read."""
        rows = np.array([self.last_good_row, *(row for row, _, _ in self._rows)], dtype=np.int64)
        last_good, *lines = line_numbers(rows, skipped).tolist()
        found = [
            (Rejection(line=line, reason=reason, stamp=stamp), self._wordy.get(row))
            for line, (row, reason, stamp) in zip(lines, self._rows, strict=True)
        ]
        for line, (reason, text) in self.table.malformed().items():
            is_wordy = not _CELL_WITH_A_DATE.search(text)
            if is_wordy and says_total(text):
                self.totals += 1
            else:
                found.append((Rejection(line=line, reason=reason), text if is_wordy else None))
        footer = {
            rejection.line
            for rejection, words_in_it in found
            if words_in_it is not None and rejection.line > last_good > 0 <= self.last_good_row
        }
        footer = footer if len(footer) <= _LONGEST_FOOTER else set()
        if footer:
            size = format_count(len(footer), "line")
            warnings.append(f"a footer of {size}, from line {min(footer)}, was passed over.")
        if self.totals:
            warnings.append(
                f"{format_count(self.totals, 'row')} with a total stayed out of the sum."
            )
        return sorted((r for r, _ in found if r.line not in footer), key=lambda r: r.line)


def mostly_bad(where: str, reason: str) -> tuple[str, str]:
    """The problem and the fix for a file of bad rows."""
    return (
        f"most rows cannot be read; {where}, {reason}.",
        "Mend the file, or give the source the keys that say how to read it.",
    )
