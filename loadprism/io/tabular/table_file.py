"""A CSV or Parquet file as columns, read through DuckDB."""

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
from loadprism.io.cells.numbers import looks_like_numbers
from loadprism.io.files import limits
from loadprism.io.files.source_files import SourceFile
from loadprism.io.files.text import Text, as_utf8, with_tabs_for_spaces
from loadprism.io.tabular.dialect import Dialect, find_dialect, is_parted_by_spaces, numbered_rows
from loadprism.io.tabular.preamble import Preamble
from loadprism.io.tabular.presets import Preset, preset_for_columns, preset_for_line

_BATCH_CELLS = 3_000_000
_SAMPLE_ROWS = 300
_UNIT_IN_CELL = r"^(?P<number>[-+]?\d[\d.,' ]*?) ?(?P<unit>[^-\d\s.,:/]\S*)$"
_PANDAS_INDEX = "__index_level_0__"
_MALFORMED = {
    "TOO MANY COLUMNS": "the row has more cells than the header",
    "MISSING COLUMNS": "the row has fewer cells than the header",
}


class TableFile(ABC):
    """A table with named columns; `sample` holds its first rows, a column at a time."""

    separator: str | None = None
    warning: str | None = None
    preset: Preset | None = None
    preamble = Preamble([], [])
    has_header = True

    def __init__(
        self, file: SourceFile, connection: Connection, names: list[str], sample: list[pa.Array]
    ) -> None:
        self.preset = self.preset or preset_for_columns(names)
        self.file = self.preset.applied_to(file) if self.preset else file
        self._connection = connection
        names = _with_doubled_hour(names)
        # A nameless column with nothing in it comes from a separator at the end of each line.
        kept = [i for i, name in enumerate(names) if name or sample[i].null_count < len(sample[i])]
        uses = Counter(names[i] for i in kept)
        if twice := [name for name, count in uses.items() if count > 1]:
            raise file.error(f'two columns are named "{twice[0]}".', "Rename or remove one.")
        self._position = {names[i]: i for i in kept}
        self.sample = {names[i]: sample[i] for i in kept}
        self.cell_units: dict[str, Unit] = {}
        self._suffixes: dict[str, str] = {}
        self.rows_read = 0

    @cached_property
    def numeric(self) -> set[str]:
        """The columns of numbers, and the empty ones."""
        return {name for name, column in self.sample.items() if looks_like_numbers(column)}

    @cached_property
    def where(self) -> dict[str, tuple[str, ...]]:
        """The source's `where`, by the table's own names for the columns."""
        return {self.column(name, "where"): own for name, own in self.file.source.where.items()}

    def take_units_from_cells(self) -> None:
        """Where a column's cells are like `1.5 kWh`, read them as numbers in that unit."""
        for name, column in self.sample.items():
            first = column.drop_null()[:1].to_pylist() if column.type == pa.string() else []
            found = re.match(_UNIT_IN_CELL, first[0]) if first else None
            if found and len(found["unit"]) > 1 and (unit := find_unit(found["unit"])):
                self.cell_units[name], self._suffixes[name] = unit, found["unit"]
                self.sample[name] = self._bare(name, column)

    def _bare(self, name: str, column: pa.Array) -> pa.Array:
        if name not in self._suffixes:
            return column
        return pc.replace_substring_regex(column, rf" ?\Q{self._suffixes[name]}\E$", "")

    def column(self, wanted: str, key: str) -> str:
        """The column that a source key names, in any letter case."""
        for name in (wanted, *self.sample):
            if name in self.sample and name.casefold() == " ".join(wanted.split()).casefold():
                return name
        for name in self.sample:  # the header's second row may have added a unit
            if name.casefold().startswith(f"{wanted.strip().casefold()} ["):
                return name
        raise self.file.error(
            f'there is no column "{wanted}", which `{key}` names.',
            did_you_mean(wanted, self.sample),
        )

    def batches(self, names: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        """The named columns of the whole file, in order; text is trimmed, and null if empty."""
        self.rows_read = 0
        query = self._query([self._position[name] for name in names])
        rows = max(_BATCH_CELLS // len(names), 1)
        for batch in self._connection.sql(query).to_arrow_reader(rows):
            self.rows_read += batch.num_rows
            columns = zip(names, map(_tidy, batch.columns), strict=True)
            yield {name: self._bare(name, column) for name, column in columns}

    def labels(self, name: str) -> list[str]:
        """The different cells of a whole column."""
        found: dict[str, None] = {}
        for batch in self.batches([name]):
            cells = pc.unique(batch[name]).drop_null().cast(pa.string())
            found |= dict.fromkeys(cells.to_pylist())
        found.pop(name, None)  # the header again, in files that were joined end to end
        return list(found)

    def allow_short_rows(self) -> None:  # noqa: B027 (only text has short rows)
        """Take cells that a row leaves off at its end as empty."""

    def malformed(self) -> dict[int, tuple[str, str]]:
        """After a full read: why each line that gave no row was passed over, and its start."""
        return {}

    def skipped_lines(self) -> list[int]:
        """After a full read: the lines at which no row starts, for `line_numbers`."""
        return []

    @abstractmethod
    def _query(self, positions: list[int]) -> str:
        """SQL for the columns at these positions."""


class _ParquetFile(TableFile):
    def __init__(self, file: SourceFile, connection: Connection) -> None:
        self._from = read_parquet(exact_path(file.path))
        head = connection.sql(f"FROM {self._from} LIMIT {_SAMPLE_ROWS}").to_arrow_table()
        self._names: list[str] = head.column_names
        limits.check(file, len(self._names), limits.COLUMNS, "columns")
        sample = [_tidy(column.combine_chunks()) for column in head.columns]
        super().__init__(file, connection, self._names, sample)
        index = self.sample.get(_PANDAS_INDEX)
        if index is not None and pa.types.is_integer(index.type):
            del self.sample[_PANDAS_INDEX]

    def _query(self, positions: list[int]) -> str:
        columns = ", ".join(identifier(self._names[position]) for position in positions)
        return f"SELECT {columns} FROM {self._from}"


class _CsvFile(TableFile):
    def __init__(self, file: SourceFile, connection: Connection, scratch: Path) -> None:
        self._text = as_utf8(file, scratch)
        with self._text.open() as stream:
            self.preset = preset_for_line(stream.readline(1000))
        if self.preset:
            self._text = with_tabs_for_spaces(self._text, scratch)
            dialect = _declared_dialect(self._text, self.preset)
        else:
            if is_parted_by_spaces(file, self._text):
                self._text = with_tabs_for_spaces(self._text, scratch)
            dialect = find_dialect(file, self._text)
        self._dialect, self.preamble = dialect, Preamble.read(dialect.preamble)
        self.separator, self.warning = dialect.separator, self._text.warning
        self.has_header = dialect.has_header
        sample = [
            pa.array([row[position] or None for row in dialect.rows], pa.string())
            for position in range(len(dialect.names))
        ]
        super().__init__(file, connection, dialect.names, sample)

    def allow_short_rows(self) -> None:
        self._dialect = replace(self._dialect, has_short_rows=True)

    def _query(self, positions: list[int], bad_lines: str = "ignore_errors") -> str:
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
                {bad_lines} = true, hive_partitioning = false
            )"""

    @cached_property
    def _rejects(self) -> list[tuple[int, str, str]]:
        """DuckDB holds every bad line in memory, so they are counted before they are listed."""
        rowless = self._text.lines - self._dialect.header_line - self.rows_read
        if rowless <= 0:
            return []
        if limits.LINES_WITHOUT_A_ROW < rowless <= 2 * self.rows_read:  # a blank after each row
            with self._text.open() as lines:
                rowless -= sum(not line.strip("\r\n") for line in lines)
        limits.check(self.file, rowless, limits.LINES_WITHOUT_A_ROW, "lines that fit no header")
        self._connection.sql(
            f"SELECT count(c0) FROM ({self._query([0], 'store_rejects')})"
        ).fetchall()
        return self._connection.sql(
            "SELECT line, min(error_type::VARCHAR), left(min(csv_line), 200) FROM reject_errors "
            "GROUP BY line"
        ).fetchall()

    def malformed(self) -> dict[int, tuple[str, str]]:
        return {
            line: (_MALFORMED.get(kind, "the row's quotes do not pair up"), text.strip())
            for line, kind, text in self._rejects
            if text.replace(self._dialect.separator, "").strip()
        }

    def skipped_lines(self) -> list[int]:
        header, width = self._dialect.header_line, len(self._dialect.names)
        skipped = sorted({*range(1, header + 1), *(line for line, _, _ in self._rejects)})
        if len(skipped) + self.rows_read == self._text.lines:
            return skipped
        # Blank lines or line breaks in cells: only a second reading can tell where rows start.
        is_skipped = bytearray([1]) * (self._text.lines + 1)
        least = 1 if self._dialect.has_short_rows else width
        with self._text.open() as stream:
            for line, row in numbered_rows(stream, self._dialect.separator):
                if header < line <= self._text.lines and len(row) >= least and not any(row[width:]):
                    is_skipped[line] = 0
        return [line for line, flag in enumerate(is_skipped) if flag and line]


def _declared_dialect(text: Text, preset: Preset) -> Dialect:
    """That of a preset's table with no header."""
    with text.open() as lines:
        rows = [line.split() for line in islice(lines, _SAMPLE_ROWS)]
    width = len(rows[0])
    names = [*preset.columns, *(f"column {n + 1}" for n in range(len(preset.columns), width))]
    return Dialect("\t", 0, names, [row for row in rows if len(row) == width], [])


def _with_doubled_hour(names: list[str]) -> list[str]:
    """A table with a column a time may name autumn's hour twice; a space tells the two apart."""
    seen: set[str] = set()
    distinct = []
    for name in names:
        distinct.append(f"{name} " if name in seen and re.match(r"\d\d?:\d\d", name) else name)
        seen.add(name)
    return distinct


def _tidy(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if not pa.types.is_string(column.type) or _is_tidy(column):
        return column
    trimmed = pc.utf8_trim_whitespace(column)
    empty = pc.equal(pc.binary_length(trimmed), 0)
    return pc.if_else(empty, None, trimmed) if empty.true_count else trimmed


def _is_tidy(text: pa.Array) -> bool:
    """Whether every cell starts and ends with a visible ASCII character, which is quick to see."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return False
    edges = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    if text.null_count or (edges[1:] == edges[:-1]).any():
        return False
    letters = np.frombuffer(data, np.int8)
    return bool(min(letters.take(edges[:-1]).min(), letters.take(edges[1:] - 1).min()) > ord(" "))


@contextmanager
def open_table(
    file: SourceFile, connection: Connection, scratch: Path | None = None
) -> Iterator[TableFile]:
    """Open a file by its content, whatever its name. Any failure to read it is an InputError."""
    try:
        with file.path.open("rb") as raw:
            is_parquet = raw.read(4) == b"PAR1"
        with connection.cursor() as cursor, TemporaryDirectory(dir=scratch) as folder:
            yield _ParquetFile(file, cursor) if is_parquet else _CsvFile(file, cursor, Path(folder))
    except (duckdb.Error, csv.Error, pa.ArrowException, UnicodeError) as error:
        detail = str(error).partition("\n")[0]
        raise file.error(f"cannot be read as a table ({detail}).", "Export it again.") from None
