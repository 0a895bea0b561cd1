"""Parsing a table of readings into typed rows."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Bools, Floats, Ints
from loadprism._threads import prefetch
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.channels import IMPORT
from loadprism.io.cells.headers import Header
from loadprism.io.cells.ids import as_ids, is_among, rounding_warnings
from loadprism.io.cells.numbers import parse_numbers
from loadprism.io.parsed import NO_SPAN, PARSED_ROWS, ParsedFile
from loadprism.io.row_store import row_writer
from loadprism.io.tabular.bad_rows import BadRows, names_a_total
from loadprism.io.tabular.conventions import find_decimal_mark
from loadprism.io.tabular.layout import find_layout
from loadprism.io.tabular.measures import Measure, Measures, one_stored_unit, unit_advice
from loadprism.io.tabular.row_times import EARLIEST, Batch, RowTimes, Times, latest
from loadprism.io.tabular.table_file import TableFile
from loadprism.study.model import FIRST_YEAR
from loadprism.timegrid.grid import DAY, HOUR

_PLAUSIBLE_CELSIUS = (-90, 60)


def parse_table(table: TableFile, target: Path) -> ParsedFile:
    """Write the table's rows to `target` as PARSED_ROWS, in the stored unit."""
    parser = _Parser(table)
    with (
        row_writer(target) as writer,
        closing(prefetch(table.batches(parser.columns))) as batches,
        closing(prefetch(map(parser.parse, batches))) as parsed,
    ):
        for rows in parsed:
            writer.write_table(rows)

    file, warnings, measures = table.file, parser.warnings, parser.measures.seen
    skipped = table.skipped_lines()
    rejections = parser.bad_rows.finish(skipped, warnings)
    if not parser.readings and not rejections:
        warnings.append("it holds no readings.")
    warnings += rounding_warnings(parser.ids)
    unit = measures[0].unit if measures else None
    is_register = bool(measures and measures[0].channel.is_register)
    may_be_register = file.kind != "temperature" and unit and not unit.is_rate
    if file.source.cumulative and unit and not may_be_register:
        raise file.error(f"a register does not count in {unit.name}.", unit_advice(file))
    end_stamps = parser.times.end_stamps
    if table.preset and table.preset.rates_have_end_stamps and not file.source.stamp:
        end_stamps |= bool(unit and unit.is_rate)
    stamps = "end stamps" if end_stamps else "start stamps"
    vendor = f"{table.preset.name}: " if table.preset else ""
    return ParsedFile(
        name=file.name,
        description=f"{vendor}{parser.layout.describe()}; {unit.name if unit else '-'}; {stamps}",
        unit=one_stored_unit(file, set(measures)),
        scale=unit.factor if unit else 1,
        clock=parser.times.clock,
        end_stamps=end_stamps,
        has_end_dates=parser.layout.times.dates_only and not parser.layout.times.duration,
        cumulative=file.source.cumulative if may_be_register else False,
        named_as_register=is_register,
        is_one_of_several_sheets=file.in_workbook not in (None, file.name),
        rows=parser.rows + len(table.malformed()),
        readings=parser.readings,
        skipped_lines=skipped,
        rejections=rejections,
        warnings=list(dict.fromkeys(warnings)),
    )


def _most(cells: np.ndarray) -> np.ndarray:
    """Of each row. NumPy is slow to reduce a single column."""
    return cells[:, 0] if cells.shape[1] == 1 else np.asarray(cells.max(axis=1))


class _Parser:
    def __init__(self, table: TableFile) -> None:
        self.table, self.file = table, table.file
        self.warnings = [table.warning] if table.warning else []
        self.layout = layout = find_layout(table, self.warnings)
        self.measures = Measures(table, layout, self.warnings)
        self.names = [value.header.name for value in layout.values]
        self.decimal = find_decimal_mark(table, self.names)
        self.times = RowTimes(table, layout.times, self.warnings)
        optional = filter(None, (layout.id_column, layout.quality_column))
        wanted = [*layout.times.names, *self.names, *optional, *self.measures.columns, *table.where]
        self.columns = list(dict.fromkeys(wanted))
        self.meters = as_ids(pa.array([layout.fixed_id or v.meter or "" for v in layout.values]))
        self.ids: set[str] = set(self.meters.to_pylist())
        self._total_ids: list[str] = []
        self.bad_rows = BadRows(table)
        self.rows = self.readings = 0
        self._other_header: str | None = None

    def parse(self, batch: Batch) -> pa.Table:
        """One batch in long form."""
        parsed = [parse_numbers(batch[name], self.decimal) for name in self.names]
        values, bad = (np.column_stack(part) for part in zip(*parsed, strict=True))
        times = self.times.read(batch, values)
        ids = as_ids(batch[self.layout.id_column]) if self.layout.id_column else None
        kept = np.flatnonzero(self._usable(batch, times, ids, values, bad))
        if len(kept):
            self.bad_rows.last_good_row = self.rows + int(kept[-1])

        measures, codes = self.measures.read(batch, kept)
        quality = self._quality(batch, kept, values := values[kept])
        values = self._in_stored_unit(batch, kept, values, bad[kept], times, measures, codes)
        table = self._long_form(times, ids, quality, kept, values, measures, codes)
        self.rows += len(times.valid)
        self.bad_rows.give_up_if_hopeless(self.readings)
        return table

    def _usable(
        self, batch: Batch, times: Times, ids: pa.Array | None, values: Floats, bad: Bools
    ) -> Bools:
        """Rows with a time and an id; the others are rejected, unless they are empty."""
        wanted = np.ones(len(values), bool)
        for name, labels in self.table.where.items():
            wanted &= is_among(batch[name], labels)
        filled = _most(~np.isnan(values) | bad) & wanted
        rows = np.arange(len(values)) + self.rows
        seconds = _most(times.seconds)
        too_early = seconds < EARLIEST
        too_late = seconds + np.maximum(_most(times.span), 0) >= latest()
        usable = wanted & times.valid & ~too_early & ~too_late
        if self._other_header and usable.any():
            raise self._second_table()
        if not usable.all():
            undated = filled & ~times.valid
            undated[
                self._headers_again(batch, np.flatnonzero(undated & bad.any(axis=1)), usable)
            ] = 0
            labels = times.text if ids is None else ids
            self.bad_rows.add_undated(
                rows[undated], times.text.filter(undated), labels.filter(undated)
            )
            if self.file.kind == "temperature" and (times.valid & too_early).any():
                self.warnings.append(f"temperatures before {FIRST_YEAR} were passed over.")
                too_early[:] = False
            far = filled & times.valid & (too_early | too_late)
            reason = '"{}" is too far in the past or future'
            self.bad_rows.add(rows[far], times.text.filter(far), reason)
        if ids is not None:
            new = set(pc.unique(ids).drop_null().to_pylist()) - self.ids
            self.ids |= new
            self._total_ids += filter(names_a_total, new)
            sums = pa.array(self._total_ids, pa.string())
            is_sum = np.asarray(pc.is_in(ids, sums)) if len(sums) else np.zeros(len(ids), bool)
            nameless = np.asarray(ids.is_null())
            self.bad_rows.totals += int((is_sum & usable).sum())
            lost = usable & nameless & filled
            self.bad_rows.add(rows[lost], ids.filter(lost), "the id is empty", seconds[lost])
            usable &= ~nameless & ~is_sum
        return np.asarray(usable)

    def _headers_again(self, batch: Batch, wordy: Ints, usable: Bools) -> list[int]:
        """Rows that repeat the header, as in files joined end to end. Another header is refused."""
        time, value = (self.layout.times.names or self.names)[0], self.names[0]
        again = []
        for row in wordy.tolist():
            above_times, above_values = (str(batch[name][row].as_py()) for name in (time, value))
            if above_times == time and value.startswith(above_values):
                again.append(row)
            elif above_times == time or Header.read(above_times).is_only(words.TIME):
                self._other_header = above_values
                if usable[row:].any():
                    raise self._second_table()
        return again

    def _second_table(self) -> Exception:
        return self.file.error(
            f'a second table, with the column "{self._other_header}", follows the first.',
            "Put each table in a file of its own.",
        )

    def _quality(self, batch: Batch, kept: Ints, values: Floats) -> pa.Array | None:
        """The kept rows' marks. Where they say that a blank is a 0, or a 0 a blank, it is."""
        if not self.layout.quality_column:
            return None
        marks = batch[self.layout.quality_column].cast(pa.string()).take(kept)
        distinct = pc.unique(marks).drop_null().to_pylist()
        for phrases, cells, meant in (
            (words.NOTHING_USED, np.isnan(values), 0),
            (words.NOTHING_KNOWN, values == 0, np.nan),
        ):
            saying = pa.array([m for m in distinct if words.plain(m) in phrases], pa.string())
            values[cells & np.asarray(pc.is_in(marks, saying))[:, None]] = meant
        return marks

    def _in_stored_unit(
        self,
        batch: Batch,
        kept: Ints,
        values: Floats,
        bad: Bools,
        times: Times,
        measures: list[Measure],
        codes: Ints,
    ) -> Floats:
        def reject(cells: Bools, reason: str) -> None:
            for column in np.flatnonzero(cells.any(axis=0)):
                rows, name = kept[cells[:, column]], self.names[column]
                because = reason.replace("{name}", name)
                stamps = times.seconds[rows].max(axis=1)
                self.bad_rows.add(rows + self.rows, batch[name].take(rows), because, stamps)

        preset = self.table.preset
        if self.file.source.zero_is_missing:
            values[values == 0] = np.nan
        if preset:
            values = np.where(values == preset.missing, np.nan, values * preset.scale)
        reject(bad, '"{}" in "{name}" is not a number')
        for code, measure in enumerate(measures):
            if measure.fault:
                reject((codes == code) & ~np.isnan(values), measure.fault)
        units = [(m.unit.factor, m.unit.offset) if m.unit else (np.nan, 0) for m in measures]
        factor, offset = np.array(units).reshape(-1, 2).T
        with np.errstate(over="ignore"):
            values = values * factor[codes] + (offset[codes] if offset.any() else 0)
        reject(np.isinf(values), '"{}" in "{name}" is too large')
        values[np.isinf(values)] = np.nan
        if self.file.kind == "temperature" and measures and measures[0].unit:
            absurd = (values < _PLAUSIBLE_CELSIUS[0]) | (values > _PLAUSIBLE_CELSIUS[1])
            reject(absurd, f"{{}} {measures[0].unit.name} is no outdoor temperature")
            values[absurd] = np.nan
        return np.asarray(values)

    def _long_form(
        self,
        times: Times,
        ids: pa.Array | None,
        quality: pa.Array | None,
        kept: Ints,
        values: Floats,
        measures: list[Measure],
        codes: Ints,
    ) -> pa.Table:
        """A meter's readings keep the file's order, which tells autumn's two passes apart."""
        wanted = np.array([bool(measure.unit) for measure in measures], bool)[codes]
        cell: tuple[Any, Any]
        if wanted.shape == (len(times.valid), 1) and wanted.all() and not self.layout.times.slots:
            # A reading in every row, so nothing has to be picked.
            row, column, source_row = kept, np.zeros_like(kept), kept
            value, code, cell = values[:, 0], codes[:, 0], (slice(None), 0)
        else:
            if self.layout.times.slots:
                row, column = np.nonzero(wanted & (times.seconds[kept] >= EARLIEST))
            else:
                column, row = np.nonzero(wanted.T)
            value, code, source_row = values[row, column], codes[row, column], kept[row]
            cell = source_row, column if self.layout.times.slots else 0
            ids = None if ids is None else ids.take(source_row)
        self.readings += int(np.isfinite(value).sum())
        channels = [measure.channel for measure in measures]

        def labels(texts: list[str | None]) -> pa.Array:
            found = pa.array(texts, pa.string())
            return found.take(code) if any(texts) else pa.nulls(len(code), pa.string())

        stamps = times.seconds[cell]
        if self.layout.times.dates_only:
            stamps = stamps + (self.file.source.day_start_hour or 0) * HOUR * (stamps % DAY == 0)
        unstated = (span := times.span[cell]) == NO_SPAN
        return pa.table(
            [
                self.meters.take(column) if ids is None else ids,
                labels([None if channel.kind == IMPORT else channel.kind for channel in channels]),
                labels([channel.part for channel in channels]),
                source_row + self.rows,
                stamps,
                times.has_offset[cell],
                pa.nulls(len(span), pa.int64())
                if unstated.all()
                else pa.array(span, mask=unstated),
                value,
                np.array([bool(m.unit and m.unit.is_rate) for m in measures], bool)[code],
                pa.nulls(len(row), pa.string()) if quality is None else quality.take(row),
            ],
            schema=PARSED_ROWS,
        )
