"""Finding a CSV file's separator and header."""

import csv
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from resources.readers.source_files import SourceFile
from resources.readers.text import Text

# The comma is last, since it may also be the decimal mark.
_SEPARATORS = "\t;|,"
_SAMPLE_LINES = 300
_SAMPLE_CHARACTERS = 1 << 22
LONGEST_LINE = 1 << 23


@dataclass(frozen=True)
class Dialect:
    """`header_line` counts from 1; `rows` are the first ones below it."""

    separator: str
    header_line: int
    names: list[str]
    rows: list[list[str]]


def numbered_rows(lines: IO[str] | list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of its first line."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for row in reader:
        yield line, row
        line = reader.line_num + 1


def find_dialect(file: SourceFile, text: Text) -> Dialect:
    """Take the separator that gives most rows one width, and the first such row as the header."""
    lines: list[str] = []
    with text.open() as stream:
        size = 0
        while len(lines) < _SAMPLE_LINES and (size < _SAMPLE_CHARACTERS or len(lines) < 10):
            lines.append(stream.readline(LONGEST_LINE))
            size += len(lines[-1])

    best: tuple[int, str, int, list[tuple[int, list[str]]]] | None = None
    for separator in _SEPARATORS:
        try:
            rows = [(n, row) for n, row in numbered_rows(lines, separator) if "".join(row).strip()]
        except csv.Error:
            continue
        widths = Counter(len(row) for _, row in rows if len(row) > 1)
        for width, count in widths.most_common(1):
            if best is None or count > best[0]:
                best = count, separator, width, rows
    if best is None:
        raise file.error(
            "no table was found.",
            "It needs a header and columns parted by commas, semicolons, tabs or bars.",
        )

    _, separator, width, rows = best
    full = [[cell.strip() for cell in row] for _, row in rows if len(row) == width]
    # Some exports end the data rows, or only the header, with one more separator.
    least = width - 1 if not any(row[-1] for row in full) else width
    for position, (line, row) in enumerate(rows):
        names = [" ".join(cell.replace("\ufeff", "").split()) for cell in row]
        is_title = row[0].startswith("#") or not any(names[1:])
        if len(row) >= least and not any(names[width:]) and not is_title:
            below = sum(len(other) == width for _, other in rows[: position + 1])
            last_line = line + sum(cell.count("\n") for cell in row)
            return Dialect(separator, last_line, [*names, ""][:width], full[below:])
    raise file.error("no header was found.", "Add a first row that names each column.")
