"""NEM12, the Australian market's file of interval data."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path
from tempfile import TemporaryDirectory

from loadprism._units import Unit, find_unit
from loadprism.io.cells.channels import OTHER, Channel, suffix_channel
from loadprism.io.files.source_files import SourceFile
from loadprism.io.files.text import as_utf8
from loadprism.io.markets.writer import Readings, writing
from loadprism.io.parsed import ParsedFile
from loadprism.io.tabular.dialect import numbered_rows
from loadprism.timegrid.grid import DAY

_MARKET_TIME = timezone(timedelta(hours=10))
_QUALITY = re.compile(r"[AEFNSV](\d\d)?")
_NO_DATA = "N"


def parse_nem12(file: SourceFile, target: Path) -> ParsedFile:
    """Suffixes that start with E are consumption, and add up; a bad day is a rejected row."""
    with TemporaryDirectory(dir=target.parent) as scratch, writing(file, target) as readings:
        text = as_utf8(file, Path(scratch))
        with text.open() as lines:
            found = re.search(r'(?m)^"?[12]00"? *([,;|\t])', lines.read(4096))
            lines.seek(0)
            records = _Records(readings)
            try:
                for line, row in numbered_rows(lines, found[1] if found else ","):
                    records.read(line, [cell.strip() for cell in row])
            except csv.Error as error:
                raise file.error(f"it is damaged ({error}).", "Copy it again.") from None
            records.finish()
        return readings.finish("NEM12")


@dataclass
class _Day:
    line: int
    start: int
    values: list[float]
    qualities: list[str]


class _Records:
    def __init__(self, readings: Readings) -> None:
        self._readings, self._file = readings, readings.file
        self._stream: tuple[str, Channel, Unit] | None = None
        self._length = 0
        self._day: _Day | None = None
        self._awaits_end = False

    def read(self, line: int, row: list[str]) -> None:
        kind = row[0] if row else ""
        if kind == "400":
            return self._mark_range(line, row)
        if kind in ("100", "200", "300", "900"):
            self._write_day()
        if kind == "250" or (kind == "100" and "NEM13" in row):
            raise self._file.error("it is NEM13, which has no intervals.", "Ask for NEM12.")
        if kind in ("100", "900"):
            self._awaits_end = kind == "100"
        elif kind == "200":
            self._start_stream(line, row + [""] * 9)
        elif kind == "300":
            self._start_day(line, [*row, ""])
        elif kind != "500" and any(row) and self._stream:  # a portal may put a title first
            self._readings.reject(line, f'"{kind[:20]}" is no NEM12 record')
        return None

    def finish(self) -> None:
        self._write_day()
        if self._awaits_end:
            self._readings.warn("it has no closing 900 record, so it may have been cut short.")

    def _start_stream(self, line: int, row: list[str]) -> None:
        meter, suffix, unit, minutes = row[1], row[4], find_unit(row[7]), row[8]
        self._length = 60 * int(minutes) if re.fullmatch(r"[0-9]{1,4}", minutes) else 0
        channel = suffix_channel(suffix) or Channel(OTHER, suffix)
        unit = unit or find_unit(self._file.source.unit or ("kWh" if channel.kind == OTHER else ""))
        if not (meter and unit and self._length) or DAY % self._length:
            raise self._file.error(
                f"the 200 record at line {line} lacks an NMI, a known unit or an interval length.",
                "Ask its sender for a sound file.",
            )
        self._stream = meter, channel, unit

    def _start_day(self, line: int, row: list[str]) -> None:
        if self._stream is None:
            return self._readings.reject(line, "no 200 record comes before this day")
        try:
            day = datetime.strptime(row[1].ljust(8, "?"), "%Y%m%d")
        except ValueError:
            return self._readings.reject(line, f'"{row[1][:20]}" is not a date')
        start, count = int(day.replace(tzinfo=_MARKET_TIME).timestamp()), DAY // self._length
        mark = next((i for i, cell in enumerate(row) if _QUALITY.fullmatch(cell)), None)
        cells = row[2:mark]
        while mark is None and cells and not cells[-1]:
            cells.pop()
        if len(cells) != count:
            reason = f"the day has {len(cells)} values, where intervals of "
            reason += f"{self._length // 60} minutes make {count}"
            return self._readings.reject(line, reason, start)
        try:
            values = [float(cell.replace(",", ".") or math.nan) for cell in cells]
        except ValueError:
            return self._readings.reject(line, "one of the day's values is not a number", start)
        self._day = _Day(line, start, values, [row[mark] if mark else ""] * count)
        return None

    def _mark_range(self, line: int, row: list[str]) -> None:
        if self._day is None:
            return  # its day was rejected
        found = re.fullmatch(r"([0-9]{1,4}),([0-9]{1,4}),(\w+)", ",".join(row[1:4]))
        first, last = (int(found[1]), int(found[2])) if found else (0, 0)
        if found and 1 <= first <= last <= len(self._day.values):
            self._day.qualities[first - 1 : last] = [found[3]] * (last - first + 1)
        else:
            self._readings.reject(line, "its range is not within the day", self._day.start)

    def _write_day(self) -> None:
        day, self._day = self._day, None
        if day and self._stream:
            pairs = zip(day.values, day.qualities, strict=True)
            values = [math.nan if quality == _NO_DATA else value for value, quality in pairs]
            qualities = [quality or None for quality in day.qualities]
            self._readings.add(day.line, self._stream, day.start, self._length, values, qualities)
