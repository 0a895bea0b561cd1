"""A CSV or Parquet file as columns, read through DuckDB."""

import csv
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from resources.errors import did_you_mean
from resources.readers.dialect import LONGEST_LINE, find_dialect, numbered_rows
from resources.readers.source_files import SourceFile
from resources.readers.text import as_utf8
from resources.sql import Connection, exact_path, identifier, literal, read_parquet

_BATCH_CELLS = 3_000_000
_SAMPLE_ROWS = 300
_PANDAS_INDEX = "__index_level_0__"
_MALFORMED = {
    "TOO MANY COLUMNS": "the row has more cells than the header",
    "MISSING COLUMNS": "the row has fewer cells than the header",
}


class TableFile(ABC):
    """A table with named columns; `sample` holds its first rows, a column at a time."""

    separator: str | None = None
    warning: str | None = None

    def __init__(
        self, file: SourceFile, connection: Connection, names: list[str], sample: list[pa.Array]
    ) -> None:
        self.file, self._connection = file, connection
        # A nameless column with nothing in it comes from a separator at the end of each line.
        kept = [i for i, name in enumerate(names) if name or sample[i].null_count < len(sample[i])]
        uses = Counter(names[i] for i in kept)
        if twice := [name for name, count in uses.items() if count > 1]:
            raise file.error(f'two columns are named "{twice[0]}".', "Rename or remove one.")
        self._position = {names[i]: i for i in kept}
        self.sample = {names[i]: sample[i] for i in kept}
        self.rows_read = 0

    def column(self, wanted: str, key: str) -> str:
        """The column that a source key names, in any letter case."""
        for name in (wanted, *self.sample):
            if name in self.sample and name.casefold() == wanted.strip().casefold():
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
            yield {name: _tidy(column) for name, column in zip(names, batch.columns, strict=True)}

    def malformed(self) -> dict[int, str]:
        """After a full read: why each line that gave no row was passed over."""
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
        self._dialect = dialect = find_dialect(file, self._text)
        self.separator, self.warning = dialect.separator, self._text.warning
        sample = [
            pa.array([row[position] or None for row in dialect.rows], pa.string())
            for position in range(len(dialect.names))
        ]
        super().__init__(file, connection, dialect.names, sample)

    def _query(self, positions: list[int]) -> str:
        self._connection.execute(
            "DROP TABLE IF EXISTS reject_errors; DROP TABLE IF EXISTS reject_scans"
        )
        types = ", ".join(f"c{position}: 'VARCHAR'" for position in range(len(self._dialect.names)))
        return f"""
            SELECT {", ".join(f"c{position}" for position in positions)}
            FROM read_csv(
                {literal(exact_path(self._text.path))}, columns = {{{types}}},
                auto_detect = false, header = false, skip = {self._dialect.header_line},
                delim = {literal(self._dialect.separator)}, quote = '"', escape = '"',
                compression = '{"gzip" if self._text.gzipped else "none"}',
                max_line_size = {LONGEST_LINE}, buffer_size = {2 * LONGEST_LINE},
                store_rejects = true, hive_partitioning = false
            )"""

    def _rejects(self) -> list[tuple[int, str, str]]:
        return self._connection.sql(
            "SELECT line, min(error_type::VARCHAR), min(csv_line) FROM reject_errors GROUP BY line"
        ).fetchall()

    def malformed(self) -> dict[int, str]:
        return {
            line: _MALFORMED.get(kind, "the row's quotes do not pair up")
            for line, kind, text in self._rejects()
            if text.replace(self._dialect.separator, "").strip()
        }

    def skipped_lines(self) -> list[int]:
        header, width = self._dialect.header_line, len(self._dialect.names)
        skipped = sorted({*range(1, header + 1), *(line for line, _, _ in self._rejects())})
        if len(skipped) + self.rows_read == self._text.lines:
            return skipped
        # Blank lines or line breaks in cells: only a second reading can tell where rows start.
        is_skipped = bytearray([1]) * (self._text.lines + 1)
        with self._text.open() as stream:
            for line, row in numbered_rows(stream, self._dialect.separator):
                if header < line <= self._text.lines and len(row) >= width and not any(row[width:]):
                    is_skipped[line] = 0
        return [line for line, flag in enumerate(is_skipped) if flag and line]


def _tidy(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if not pa.types.is_string(column.type):
        return column
    trimmed = pc.utf8_trim_whitespace(column)
    empty = pc.equal(pc.binary_length(trimmed), 0)
    return pc.if_else(empty, None, trimmed) if empty.true_count else trimmed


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
    except (PermissionError, FileNotFoundError) as error:
        raise file.error(f"cannot be read: {error.strerror}.", "Check the file's rights.") from None
    except (duckdb.Error, csv.Error, pa.ArrowException) as error:
        detail = str(error).splitlines()[0]
        raise file.error(f"cannot be read as a table ({detail}).", "Export it again.") from None
