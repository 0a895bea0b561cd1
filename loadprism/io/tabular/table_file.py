"""Reading a CSV or Parquet file through DuckDB, as a sample and as batches of named columns."""

import csv
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._errors import did_you_mean
from loadprism._sql import Connection, exact_path, identifier, literal, read_parquet
from loadprism._units import Unit, find_unit
from loadprism.io.cells.headers import Header
from loadprism.io.cells.numbers import looks_like_numbers
from loadprism.io.files import limits
from loadprism.io.files.source_files import SourceFile
from loadprism.io.files.text import Utf8File, as_utf8, with_tabs_for_spaces
from loadprism.io.tabular.dialect import Dialect, find_dialect, is_space_separated, numbered_rows
from loadprism.io.tabular.preamble import Preamble
from loadprism.io.tabular.presets import Preset, preset_for_columns, preset_for_line

Batch = dict[str, pa.Array]  # consecutive rows, as columns by name

_BATCH_CELLS = 3_000_000
_SAMPLE_ROWS = 300
_MAX_FIRST_LINE_CHARACTERS = 1000
_UNIT_IN_CELL = r"^(?P<number>[-+]?\d[\d.,' ]*?) ?(?P<unit>[^-\d\s.,:/]\S*)$"
_PANDAS_INDEX = "__index_level_0__"
# DuckDB's types of error, and the reason that a rejected row gives for each.
_MALFORMED_REASONS = {
    "TOO MANY COLUMNS": "the row has more cells than the header",
    "MISSING COLUMNS": "the row has fewer cells than the header",
}


class TableFile(ABC):
    """An open table with named columns. `sample` holds its first rows, as columns by name."""

    separator: str | None = None
    warning: str | None = None  # about the text's encoding
    preset: Preset | None = None
    preamble = Preamble([], [])
    has_header = True

    def __init__(
        self, file: SourceFile, connection: Connection, names: list[str], sample: list[pa.Array]
    ) -> None:
        self.preset = self.preset or preset_for_columns(names)
        self.file = self.preset.applied_to(file) if self.preset else file
        self._connection = connection
        names = _distinguish_repeated_hour(names)
        # A nameless column with nothing in it comes from a separator at the end of each line.
        positions = [
            position
            for position, column in enumerate(sample)
            if names[position] or column.null_count < len(column)
        ]
        for name, count in Counter(names[position] for position in positions).items():
            if count > 1:
                raise file.error(f'two columns are named "{name}".', "Rename or remove one.")
        self._position = {names[position]: position for position in positions}
        self.sample = {name: sample[position] for name, position in self._position.items()}
        self.cell_units: dict[str, Unit] = {}  # for columns whose cells are like `1.5 kWh`
        self._unit_suffixes: dict[str, str] = {}
        self.rows_read = 0  # by the latest call of `batches`

    @cached_property
    def numeric(self) -> set[str]:
        """The names of the columns whose sample holds numbers or is empty."""
        return {name for name, column in self.sample.items() if looks_like_numbers(column)}

    @cached_property
    def where(self) -> dict[str, tuple[str, ...]]:
        """The labels that the source's `where` selects, by column name as the table spells it."""
        conditions = self.file.source.where
        return {self.column(name, "where"): labels for name, labels in conditions.items()}

    def take_units_from_cells(self) -> None:
        """Where a column's cells are like `1.5 kWh`, read them as numbers in that unit."""
        for name, column in self.sample.items():
            suffix = _suffix_of_first_cell(column)
            if len(suffix) > 1 and (unit := find_unit(suffix)):
                self.cell_units[name], self._unit_suffixes[name] = unit, suffix
                self.sample[name] = self._without_unit(name, column)

    def _without_unit(self, name: str, column: pa.Array) -> pa.Array:
        if name not in self._unit_suffixes:
            return column
        return pc.replace_substring_regex(column, rf" ?\Q{self._unit_suffixes[name]}\E$", "")

    def column(self, requested: str, key: str) -> str:
        """The table's spelling of the column that the source key `key` names in any letter case."""
        folded = " ".join(requested.split()).casefold()
        matches = [name for name in self.sample if name.casefold() == folded]
        if matches:
            return requested if requested in matches else matches[0]
        for name in self.sample:  # the header's second row may have added a unit
            if name.casefold().startswith(f"{requested.strip().casefold()} ["):
                return name
        raise self.file.error(
            f'there is no column "{requested}", which `{key}` names.',
            did_you_mean(requested, self.sample),
        )

    def take_header(self, unassigned: dict[str, Header], requested: str, key: str) -> Header:
        """Remove the column that a source key names from `unassigned`, and return its header."""
        name = self.column(requested, key)
        if name not in unassigned:
            raise self.file.error(f'two keys name the column "{name}".', "Correct one of them.")
        return unassigned.pop(name)

    def batches(self, names: Sequence[str]) -> Iterator[Batch]:
        """The named columns of the whole file, in order. Text is trimmed, and null if empty."""
        self.rows_read = 0
        query = self._query([self._position[name] for name in names])
        batch_rows = max(_BATCH_CELLS // len(names), 1)
        for batch in self._connection.sql(query).to_arrow_reader(batch_rows):
            self.rows_read += batch.num_rows
            columns = zip(names, map(_trim, batch.columns), strict=True)
            yield {name: self._without_unit(name, column) for name, column in columns}

    def labels(self, name: str) -> list[str]:
        """The distinct cells of a column in the whole file, in order of appearance."""
        labels: dict[str, None] = {}
        for batch in self.batches([name]):
            cells = pc.unique(batch[name]).drop_null().cast(pa.string())
            labels |= dict.fromkeys(cells.to_pylist())
        labels.pop(name, None)  # the header repeats in files that were joined end to end
        return list(labels)

    def allow_short_rows(self) -> None:  # noqa: B027 (only text has short rows)
        """Treat the cells that a row omits at its end as empty."""

    def malformed(self) -> dict[int, tuple[str, str]]:
        """The reason and the opening text of each line that gave no row, after a full read."""
        return {}

    def skipped_lines(self) -> list[int]:
        """The lines at which no row starts, after a full read. `line_numbers` takes these."""
        return []

    @abstractmethod
    def _query(self, positions: list[int]) -> str:
        """The SQL query that selects the columns at these positions."""


class _ParquetTableFile(TableFile):
    def __init__(self, file: SourceFile, connection: Connection) -> None:
        self._relation = read_parquet(exact_path(file.path))
        head = connection.sql(f"FROM {self._relation} LIMIT {_SAMPLE_ROWS}").to_arrow_table()
        self._names: list[str] = head.column_names
        limits.check(file, len(self._names), limits.COLUMNS, "columns")
        sample = [_trim(column.combine_chunks()) for column in head.columns]
        super().__init__(file, connection, self._names, sample)
        index = self.sample.get(_PANDAS_INDEX)
        if index is not None and pa.types.is_integer(index.type):
            del self.sample[_PANDAS_INDEX]

    def _query(self, positions: list[int]) -> str:
        columns = ", ".join(identifier(self._names[position]) for position in positions)
        return f"SELECT {columns} FROM {self._relation}"


class _CsvTableFile(TableFile):
    def __init__(self, file: SourceFile, connection: Connection, scratch: Path) -> None:
        self._text = as_utf8(file, scratch)
        with self._text.open() as stream:
            self.preset = preset_for_line(stream.readline(_MAX_FIRST_LINE_CHARACTERS))
        if self.preset:
            self._text = with_tabs_for_spaces(self._text, scratch)
            dialect = _preset_dialect(self._text, self.preset)
        else:
            if is_space_separated(file, self._text):
                self._text = with_tabs_for_spaces(self._text, scratch)
            dialect = find_dialect(file, self._text)
        self._dialect, self.preamble = dialect, Preamble.read(dialect.preamble)
        self.separator, self.warning = dialect.separator, self._text.warning
        self.has_header = dialect.has_header
        sample = [
            pa.array([row[position] or None for row in dialect.sample_rows], pa.string())
            for position in range(len(dialect.names))
        ]
        super().__init__(file, connection, dialect.names, sample)

    def allow_short_rows(self) -> None:
        self._dialect = replace(self._dialect, has_short_rows=True)

    def _query(self, positions: list[int], error_option: str = "ignore_errors") -> str:
        padded = self._dialect.has_short_rows
        types = ", ".join(f"c{position}: 'VARCHAR'" for position in range(len(self._dialect.names)))
        return f"""
            SELECT {", ".join(f"c{position}" for position in positions)}
            FROM read_csv(
                {literal(exact_path(self._text.path))}, columns = {{{types}}},
                auto_detect = false, header = false, skip = {self._dialect.header_line},
                delim = {literal(self._dialect.separator)}, quote = '"', escape = '"',
                compression = '{"gzip" if self._text.gzipped else "none"}',
                max_line_size = {limits.LINE_BYTES}, buffer_size = {2 * limits.LINE_BYTES},
                null_padding = {padded}, parallel = {not padded},
                {error_option} = true, hive_partitioning = false
            )"""

    @cached_property
    def _rejects(self) -> list[tuple[int, str, str]]:
        """The number, DuckDB's type of error and the opening text of each malformed line."""
        # DuckDB holds every bad line in memory, so they are counted before they are listed.
        unread_lines = self._text.lines - self._dialect.header_line - self.rows_read
        if unread_lines <= 0:
            return []
        # Some exports put a blank line after each row, and those do not count.
        if limits.LINES_WITHOUT_A_ROW < unread_lines <= 2 * self.rows_read:
            with self._text.open() as lines:
                unread_lines -= sum(not line.strip("\r\n") for line in lines)
        limits.check(
            self.file, unread_lines, limits.LINES_WITHOUT_A_ROW, "lines that fit no header"
        )
        self._connection.sql(
            f"SELECT count(c0) FROM ({self._query([0], 'store_rejects')})"
        ).fetchall()
        return self._connection.sql(
            "SELECT line, min(error_type::VARCHAR), left(min(csv_line), 200) FROM reject_errors "
            "GROUP BY line"
        ).fetchall()

    def malformed(self) -> dict[int, tuple[str, str]]:
        return {
            line: (_MALFORMED_REASONS.get(kind, "the row's quotes do not pair up"), text.strip())
            for line, kind, text in self._rejects
            if text.replace(self._dialect.separator, "").strip()
        }

    def skipped_lines(self) -> list[int]:
        header_line, width = self._dialect.header_line, len(self._dialect.names)
        skipped = sorted({*range(1, header_line + 1), *(line for line, _, _ in self._rejects)})
        if len(skipped) + self.rows_read == self._text.lines:
            return skipped
        # With blank lines or line breaks in cells, only a second pass shows where rows start.
        starts_a_row = bytearray(self._text.lines + 1)
        min_cells = 1 if self._dialect.has_short_rows else width
        with self._text.open() as stream:
            for line, row in numbered_rows(stream, self._dialect.separator):
                fits_header = len(row) >= min_cells and not any(row[width:])
                if fits_header and header_line < line <= self._text.lines:
                    starts_a_row[line] = True
        return [line for line in range(1, self._text.lines + 1) if not starts_a_row[line]]


def _preset_dialect(text: Utf8File, preset: Preset) -> Dialect:
    """The dialect of a table with no header, whose columns a preset names."""
    with text.open() as lines:
        rows = [line.split() for line in islice(lines, _SAMPLE_ROWS)]
    width = len(rows[0])
    unnamed = [f"column {position + 1}" for position in range(len(preset.columns), width)]
    return Dialect(
        separator="\t",
        header_line=0,
        names=[*preset.columns, *unnamed],
        sample_rows=[row for row in rows if len(row) == width],
        preamble=[],
    )


def _suffix_of_first_cell(column: pa.Array) -> str:
    """The text after the number in a column's first filled cell, or "" if there is none."""
    if column.type != pa.string() or column.null_count == len(column):
        return ""
    match = re.match(_UNIT_IN_CELL, column.drop_null()[0].as_py())
    return match["unit"] if match else ""


def _distinguish_repeated_hour(names: list[str]) -> list[str]:
    """Add a space to a time that names a second column, as when daylight saving time ends."""
    seen: set[str] = set()
    distinct = []
    for name in names:
        distinct.append(f"{name} " if name in seen and re.match(r"\d\d?:\d\d", name) else name)
        seen.add(name)
    return distinct


def _trim(column: pa.Array) -> pa.Array:
    """Decode a dictionary column, trim text, and turn empty text into null."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if not pa.types.is_string(column.type) or _is_trimmed(column):
        return column
    trimmed = pc.utf8_trim_whitespace(column)
    empty = pc.equal(pc.binary_length(trimmed), 0)
    return pc.if_else(empty, None, trimmed) if empty.true_count else trimmed


def _is_trimmed(text: pa.Array) -> bool:
    """Whether every cell starts and ends with a visible ASCII character: a quick test."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return False
    edges = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    if text.null_count or (edges[1:] == edges[:-1]).any():
        return False
    signed_bytes = np.frombuffer(data, np.int8)  # so that bytes outside ASCII are negative
    first_bytes, last_bytes = signed_bytes.take(edges[:-1]), signed_bytes.take(edges[1:] - 1)
    return bool(min(first_bytes.min(), last_bytes.min()) > ord(" "))


@contextmanager
def open_table(
    file: SourceFile, connection: Connection, scratch: Path | None = None
) -> Iterator[TableFile]:
    """Open a file by its content, whatever its name. Any failure to read it is an InputError."""
    try:
        with file.path.open("rb") as raw:
            is_parquet = raw.read(4) == b"PAR1"
        with connection.cursor() as cursor, TemporaryDirectory(dir=scratch) as folder:
            if is_parquet:
                yield _ParquetTableFile(file, cursor)
            else:
                yield _CsvTableFile(file, cursor, Path(folder))
    except (duckdb.Error, csv.Error, pa.ArrowException, UnicodeError) as error:
        detail = str(error).partition("\n")[0]
        raise file.error(f"it cannot be read as a table ({detail}).", "Export it again.") from None
