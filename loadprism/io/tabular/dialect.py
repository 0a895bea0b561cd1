"""Finding a CSV file's separator and header."""

import csv
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from loadprism.io.cells.headers import Header
from loadprism.io.files import limits
from loadprism.io.files.source_files import SourceFile
from loadprism.io.files.text import Text
from loadprism.io.tabular.header_row import Rows, cell_types, dated_rows, find_header, with_units

# The comma is last, since it may also be the decimal mark.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 1 << 22
_UNDATED_KINDS = ("customers", "feeder_mix")


@dataclass(frozen=True)
class Dialect:
    """`header_line` counts from 1, and is the last line above the data; `rows` are the first."""

    separator: str
    header_line: int
    names: list[str]
    rows: Rows
    preamble: Rows
    has_short_rows: bool = False  # many rows leave their last, empty cells off
    has_header: bool = True


def numbered_rows(lines: IO[str] | list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for row in reader:
        yield line, row
        line = reader.line_num + 1


def is_parted_by_spaces(file: SourceFile, text: Text) -> bool:
    """Whether a table of readings has no other separator."""
    with text.open() as stream:
        start = stream.read(1 << 16)
    return file.kind not in _UNDATED_KINDS and not any(mark in start for mark in _SEPARATORS)


def find_dialect(file: SourceFile, text: Text) -> Dialect:
    """Take the separator that gives most rows with a date, else most rows of one width."""
    lines: list[str] = []
    with text.open() as stream:
        size = 0
        while len(lines) < _SAMPLE_LINES and (size < _SAMPLE_CHARACTERS or len(lines) < 10):
            lines.append(stream.readline())
            size += len(lines[-1])

    options, joined = [], "".join(lines)
    for separator in (mark for mark in _SEPARATORS if mark in joined):
        try:
            found = [(n, r) for n, r in numbered_rows(lines, separator) if "".join(r).strip()]
        except csv.Error:
            continue
        widths = Counter(len(row) for _, row in found if len(row) > 1)
        for width, count in widths.most_common(1):
            rows = [[cell.replace("\ufeff", "").strip() for cell in row] for _, row in found]
            types = None if file.kind in _UNDATED_KINDS else cell_types(rows)
            dated = 0 if types is None else int(dated_rows(types).sum())
            options.append(((dated, count), separator, width, found, rows, types))
    if not options:
        raise file.no_table(
            "no table was found.",
            "It needs a header and columns parted by commas, semicolons, tabs or bars.",
        )
    _, separator, width, found, rows, types = max(options, key=lambda option: option[0])
    limits.check(file, max(map(len, rows)), limits.COLUMNS, "columns")

    header = None if types is None else find_header(rows, types)
    top, body, names = header or _first_full_row(file, rows, width)
    usual = Counter(map(len, rows[body:])).most_common(1)
    names = [" ".join(name.split()) for name in names]
    width = usual[0][0] if usual else len(names)
    # Some exports end the data rows, or only the header, with one more separator.
    while len(names) > width and not names[-1]:
        names.pop()
    names += [""] * (width - len(names))
    is_short = 10 * sum(1 < len(row) < len(names) for row in rows[body:]) > max(
        len(rows) - body, 10
    )
    is_short = is_short or width < len(names)
    sample = [
        (row + [""] * len(names))[: len(names)]
        for row in rows[body:]
        if (is_short or len(row) >= len(names)) and not any(row[len(names) :])
    ]
    line, last = found[body - 1] if body else (0, [])
    line += sum(cell.count("\n") for cell in last)
    return Dialect(separator, line, names, sample, rows[:top], is_short, has_header=top < body)


def _first_full_row(file: SourceFile, rows: Rows, width: int) -> tuple[int, int, list[str]]:
    """The header of a table whose cells' types do not show where its data starts."""
    least = width - 1 if not any(row[-1] for row in rows if len(row) == width) else width
    for position, row in enumerate(rows):
        below = rows[position + 1 : position + 2]
        is_title = row[0].startswith("#") or not any(row[1:])
        is_title = is_title or (not all(row[:least]) and any(map(_names_columns, below)))
        if len(row) >= least and not any(row[width:]) and not is_title:
            if below and (names := with_units(row, below[0])):
                return position, position + 2, names
            return position, position + 1, row
    raise file.no_table("no header was found.", "Add a first row that names each column.")


def _names_columns(row: list[str]) -> bool:
    """Whether it is a header for certain, so that a row with gaps above it names groups."""
    is_words = all(any(map(str.isalpha, cell)) for cell in row)
    plain = (cell for cell in row if not any(map(str.isdigit, cell)))
    return is_words and any(Header.read(cell).is_id for cell in plain)
