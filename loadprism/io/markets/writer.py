"""Writing a market format's readings as parsed rows."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from loadprism._units import Unit
from loadprism.io.cells.channels import IMPORT, Channel
from loadprism.io.files.source_files import SourceFile
from loadprism.io.parsed import PARSED_ROWS, ParsedFile, Rejection
from loadprism.io.row_store import RowWriter, row_writer
from loadprism.io.tabular.bad_rows import ENOUGH_TO_GIVE_UP
from loadprism.io.tabular.measures import Measure, as_stored, one_stored_unit
from loadprism.io.tabular.row_times import EARLIEST, latest

_BATCH_ROWS = 200_000


class Readings:
    """Takes records, each with one or more readings of a channel, and keeps count of them."""

    def __init__(self, file: SourceFile, writer: RowWriter) -> None:
        self.file, self._writer = file, writer
        self.warnings: list[str] = []
        self._rejections: list[Rejection] = []
        self._measures: dict[tuple[Channel, Unit, bool], Measure] = {}
        self._columns: dict[str, list[object]] = {name: [] for name in PARSED_ROWS.names}
        self._records = self._readings = 0
        self._latest = latest()

    def add(
        self,
        line: int,
        stream: tuple[str, Channel, Unit],
        start: int,
        length: int,
        values: Sequence[float],
        qualities: Sequence[str | None],
        *,
        has_offset: bool = True,
        beside_energy: bool = False,
    ) -> None:
        """Readings of `length` seconds each, one after another; `stream` starts with the id."""
        meter, channel, unit = stream
        if not EARLIEST <= start <= start + length * len(values) < self._latest:
            return self.reject(line, "its time is too far in the past or future")
        if length <= 0 and not channel.is_register:
            return self.reject(line, "its interval has no length", start)
        key = channel, unit, beside_energy
        if key not in self._measures:
            self._measures[key] = as_stored(self.file, *key)
        channel, stored = self._measures[key].channel, self._measures[key].unit
        if stored is None:
            return self.warn(f'its channel "{channel.part}" is of no known kind, and was left out.')
        numbers = [value * stored.factor for value in values]
        if any(map(np.isinf, numbers)):
            return self.reject(line, "a value is too large", start)
        if self.file.source.zero_is_missing:
            numbers = [number or np.nan for number in numbers]
        self._records += 1
        self._readings += sum(number == number for number in numbers)
        constants = {
            "id": self.file.id_from_path or meter,
            "channel": None if channel.kind == IMPORT else channel.kind,
            "part": channel.part,
            "row": line - 1,
            "has_offset": has_offset,
            "span": length,
            "is_rate": stored.is_rate,
        }
        for name, constant in constants.items():
            self._columns[name] += [constant] * len(values)
        self._columns["stamp"] += [start + slot * length for slot in range(len(values))]
        self._columns["value"] += numbers
        self._columns["quality"] += qualities
        if len(self._columns["id"]) >= _BATCH_ROWS:
            self._flush()
        return None

    def reject(self, line: int, reason: str, stamp: int | None = None) -> None:
        """A record that gives no readings."""
        self._rejections.append(Rejection(line=line, reason=reason, stamp=stamp))
        if len(self._rejections) > max(self._records, ENOUGH_TO_GIVE_UP):
            self._refuse()

    def warn(self, text: str) -> None:
        """Add a warning, once."""
        if text not in self.warnings:
            self.warnings.append(text)

    def finish(self, description: str) -> ParsedFile:
        """The record of the whole file."""
        self._flush()
        if self._rejections and len(self._rejections) >= self._records:
            self._refuse()
        used = [m for m in self._measures.values() if m.unit and m.channel.kind == IMPORT]
        registers = {measure.channel.is_register for measure in used}
        if len(registers) > 1:
            raise self.file.error(
                "it holds both register readings and the use per interval.",
                "Ask for each in a file of its own.",
            )
        if not self._readings:
            self.warn("it holds no readings.")
        stated = self.file.source.cumulative
        return ParsedFile(
            name=self.file.name,
            description=description,
            unit=one_stored_unit(self.file, set(self._measures.values())),
            scale=used[0].unit.factor if used and used[0].unit else 1,
            clock=self.file.clock,
            cumulative=True in registers if stated is None else stated,
            rows=self._records + len(self._rejections),
            readings=self._readings,
            rejections=self._rejections,
            warnings=self.warnings,
        )

    def _flush(self) -> None:
        self._writer.write_table(pa.table(self._columns, schema=PARSED_ROWS))
        self._columns = {name: [] for name in PARSED_ROWS.names}

    def _refuse(self) -> None:
        first = self._rejections[0]
        raise self.file.error(
            f"half of its records or more cannot be read; at line {first.line}, {first.reason}.",
            "Ask its sender for a sound file.",
        )


@contextmanager
def writing(file: SourceFile, target: Path) -> Iterator[Readings]:
    """Readings that go to `target`."""
    if file.kind == "temperature":
        raise file.error("it holds meter data, and no temperatures.", "List it under `readings`.")
    with row_writer(target) as writer:
        yield Readings(file, writer)
