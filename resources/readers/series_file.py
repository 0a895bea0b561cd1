"""Parsing one file of readings into typed rows."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel

from loadprism._arrays import Bools, Ints
from resources.readers.conventions import find_date_order, find_units, has_end_stamps
from resources.readers.layout import find_layout
from resources.readers.numbers import as_ids, find_decimal_mark, is_blank, parse_numbers
from resources.readers.stamps import Stamps, parse_stamps
from resources.readers.table_file import TableFile
from resources.study.model import FIRST_YEAR

PARSED_ROWS = pa.schema(
    {
        "id": pa.string(),
        "row": pa.int64(),
        "stamp": pa.int64(),
        "has_offset": pa.bool_(),
        "value": pa.float64(),  # NaN for an empty cell, whose stamp still shows the step
        "is_rate": pa.bool_(),
        "quality": pa.string(),
    }
)
_PLAUSIBLE_CELSIUS = (-90, 60)


class Rejection(BaseModel):
    """A line that gave no reading; `stamp` is None where it has no readable date."""

    line: int
    reason: str
    stamp: int | None = None


class ParsedFile(BaseModel):
    """What parsing found out about a file."""

    description: str
    unit: str
    end_stamps: bool
    readings: int
    skipped_lines: list[int]
    rejections: list[Rejection]
    warnings: list[str]


def line_numbers(rows: Ints, skipped_lines: list[int]) -> Ints:
    """The line at which each row (counted from 0) starts."""
    rows_before = np.array(skipped_lines, dtype=np.int64) - 1 - np.arange(len(skipped_lines))
    return np.asarray(rows + 1 + np.searchsorted(rows_before, rows, side="right"))


def parse_series_file(table: TableFile, target: Path) -> ParsedFile:
    """Write the file's rows to `target` as PARSED_ROWS, in the stored unit."""
    parser = _Parser(table)
    with pq.ParquetWriter(target, PARSED_ROWS) as writer:
        first_row = 0
        for batch in table.batches(parser.columns):
            writer.write_table(parser.parse(batch, first_row))
            first_row = table.rows_read

    skipped = table.skipped_lines()
    rows = np.array([row for row, _, _ in parser.bad_rows], dtype=np.int64)
    rejections = [Rejection(line=line, reason=why) for line, why in table.malformed().items()]
    rejections += [
        Rejection(line=line, reason=reason, stamp=stamp)
        for line, (_, reason, stamp) in zip(
            line_numbers(rows, skipped), parser.bad_rows, strict=True
        )
    ]
    rejections.sort(key=lambda rejection: rejection.line)
    if not parser.readings and not rejections:
        parser.warnings.append("it holds no readings.")
    stamp = "end" if parser.end_stamps else "start"
    return ParsedFile(
        description=f"{parser.layout.describe()}; {parser.units[0].name}; {stamp} stamps",
        unit=parser.units[0].stored,
        end_stamps=parser.end_stamps,
        readings=parser.readings,
        skipped_lines=skipped,
        rejections=rejections,
        warnings=list(dict.fromkeys(parser.warnings)),
    )


class _Parser:
    def __init__(self, table: TableFile) -> None:
        self.file = table.file
        self.warnings = [table.warning] if table.warning else []
        self.layout = layout = find_layout(table)
        self.units = find_units(table, layout, self.warnings)
        self.value_names = [header.name for header in layout.values]
        self.decimal = find_decimal_mark(table, self.value_names)
        self.date_order = find_date_order(table, layout.time.name)
        self.end_stamps = has_end_stamps(table, layout)
        optional = (layout.time_of_day, layout.id_column, layout.quality_column)
        self.columns = [layout.time.name, *self.value_names, *filter(None, optional)]
        self.readings = 0
        self.bad_rows: list[tuple[int, str, int | None]] = []

    def parse(self, batch: dict[str, pa.Array], first_row: int) -> pa.Table:
        """One batch in long form, a value column after another."""
        layout = self.layout
        time = batch[layout.time.name]
        if layout.time_of_day:
            dates = pc.replace_substring_regex(time.cast(pa.string()), r"[ T]00:00:00.*", "")
            time = pc.binary_join_element_wise(dates, batch[layout.time_of_day].cast("string"), " ")
        stamps = parse_stamps(time, self.date_order)
        earliest = datetime(FIRST_YEAR, 1, 2, tzinfo=UTC).timestamp()
        latest = datetime(datetime.now(UTC).year + 2, 1, 1, tzinfo=UTC).timestamp()
        usable = stamps.valid & (stamps.seconds >= earliest) & (stamps.seconds < latest)

        def reject(rows: Bools, cells: pa.Array, reason: str, dated: bool = True) -> None:
            shown = cells.filter(rows).cast(pa.string()).fill_null("").to_pylist()
            self.bad_rows += [
                (first_row + row, reason.replace("{}", cell[:60], 1), stamp if dated else None)
                for row, cell, stamp in zip(
                    np.flatnonzero(rows).tolist(), shown, stamps.seconds[rows].tolist(), strict=True
                )
            ]

        if not usable.all():
            filled = ~np.all([is_blank(batch[name]) for name in self.value_names], axis=0)
            reject(filled & ~stamps.valid, time, '"{}" is not a date and time', dated=False)
            implausible = filled & stamps.valid & ~usable
            reject(implausible, time, '"{}" is too far in the past or future', dated=False)
        ids = as_ids(batch[layout.id_column]) if layout.id_column else None
        if ids is not None and ids.null_count:
            reject(usable & np.asarray(ids.is_null()), ids, "the id is empty")
            usable &= np.asarray(ids.is_valid())

        values = []
        for name, unit in zip(self.value_names, self.units, strict=True):
            numbers, bad = parse_numbers(batch[name], self.decimal)
            if self.file.source.zero_is_missing:
                numbers[numbers == 0] = np.nan
            numbers = numbers * unit.factor + unit.offset
            if (bad & usable).any():
                reject(bad & usable, batch[name], f'"{{}}" in "{name}" is not a number')
            if self.file.kind == "temperature":
                absurd = (numbers < _PLAUSIBLE_CELSIUS[0]) | (numbers > _PLAUSIBLE_CELSIUS[1])
                reject(absurd & usable, batch[name], f"{{}} {unit.name} is no outdoor temperature")
                numbers[absurd] = np.nan
            values.append(numbers[usable])
        return self._long_form(batch, ids, stamps, np.flatnonzero(usable), values, first_row)

    def _long_form(
        self,
        batch: dict[str, pa.Array],
        ids: pa.Array | None,
        stamps: Stamps,
        rows: Ints,
        values: list[np.ndarray],
        first_row: int,
    ) -> pa.Table:
        layout = self.layout
        column = np.repeat(np.arange(len(values)), len(rows))
        rows = np.tile(rows, len(values))
        value = np.concatenate(values)
        self.readings += int(np.isfinite(value).sum())
        labels = pa.array(
            [layout.fixed_id or header.label or header.name for header in layout.values]
        )
        quality = batch[layout.quality_column].cast(pa.string()) if layout.quality_column else None
        return pa.table(
            [
                as_ids(labels).take(column) if ids is None else ids.take(rows),
                rows + first_row,
                stamps.seconds[rows],
                stamps.has_offset[rows],
                value,
                np.array([unit.is_rate for unit in self.units])[column],
                pa.nulls(len(rows), pa.string()) if quality is None else quality.take(rows),
            ],
            schema=PARSED_ROWS,
        )
