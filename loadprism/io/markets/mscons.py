"""MSCONS, the EDIFACT message for metered consumption."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from loadprism._units import Unit, find_unit, unit_named
from loadprism.io.cells.channels import Channel, obis_channel
from loadprism.io.files import limits
from loadprism.io.files.source_files import SourceFile
from loadprism.io.files.text import chunks_of, first_characters
from loadprism.io.markets.writer import Readings, writing
from loadprism.io.parsed import ParsedFile
from loadprism.io.tabular.measures import unit_advice

Segment = list[list[str]]
_UNITS = {"KWT": "kW", "K3": "kvarh", "KVR": "kvar", "MTQ": "m3", "MAW": "MW"}
_START, _END, _STEP, _READ_AT = "163", "164", "672", ("7", "9")
_MINUTES = {"806": 60, "805": 3600, "804": 86_400}
_UNUSABLE = ("20", "ZZZ", "Z30")  # qualifiers of a quantity that stands in for none


def parse_mscons(file: SourceFile, target: Path) -> ParsedFile:
    """Each location is a meter. A message is often one line, so segments count as lines."""
    start = first_characters(file)
    marks = start[3:9] if start.startswith("UNA") else ":+.? '"
    with writing(file, target) as readings:
        message = _Message(readings)
        for number, segment in enumerate(_segments(file, marks), 1):
            message.read(number, segment)
        message.finish()
        return readings.finish("MSCONS")


def _segments(file: SourceFile, marks: str) -> Iterator[Segment]:
    component, element, _, release, _, end = list(marks)
    # An escaped mark gets a stand-in from a private range, so that plain splitting is right.
    escaped = re.compile(f"{re.escape(release)}(.)", re.DOTALL)
    restore = {0xF0000 + code: code for code in range(256)}
    pending = ""
    for chunk in chunks_of(file):
        text = pending + chunk.replace("\r", "").replace("\n", "")
        if release != " ":
            text = escaped.sub(lambda found: chr(0xF0000 + ord(found[1]) % 256), text)
        *whole, pending = text.split(end)
        limits.check(file, len(pending), limits.LINE_BYTES, "bytes in a segment")
        for segment in whole:
            yield [
                [part.translate(restore) for part in data.split(component)]
                for data in segment.strip().split(element)
            ]


def _field(segment: Segment, element: int, component: int) -> str:
    parts = segment[element] if element < len(segment) else []
    return parts[component] if component < len(parts) else ""


@dataclass
class _Times:
    """Seconds since 1970 by the DTM qualifier, and whether they are UTC."""

    stamps: dict[str, int] = field(default_factory=dict)
    has_offset: bool = True
    is_damaged: bool = False

    def read(self, segment: Segment) -> None:
        qualifier, text, form = (_field(segment, 1, index) for index in range(3))
        if qualifier == _STEP and re.fullmatch("[0-9]{1,6}", text):
            self.stamps[_STEP] = int(text) * _MINUTES.get(form, 0)
        elif qualifier in (_START, _END, *_READ_AT):
            found = re.fullmatch(r"([0-9]{8}(?:[0-9]{4}(?:[0-9]{2})?)?)([+-][01][0-9])?", text)
            try:
                wall = datetime.strptime(found[1].ljust(14, "0") if found else "", "%Y%m%d%H%M%S")
            except ValueError:
                self.is_damaged = True
                return
            offset = found[2] if found else None
            self.stamps[qualifier] = int(wall.replace(tzinfo=UTC).timestamp())
            self.stamps[qualifier] -= 3600 * int(offset or 0)
            self.has_offset = offset is not None


class _Message:
    def __init__(self, readings: Readings) -> None:
        self._readings, self._file = readings, readings.file
        self._meter, self._channel = "", Channel()
        self._period, self._own = _Times(), _Times()
        self._quantity: tuple[int, Segment] | None = None
        self._position = 0
        self._is_open = False

    def read(self, number: int, segment: Segment) -> None:
        tag = segment[0][0]
        if tag in ("QTY", "LIN", "LOC", "NAD", "UNT", "UNH"):
            self._write_quantity()
        if tag == "UNH":
            if (kind := _field(segment, 2, 0)) != "MSCONS":
                raise self._file.no_table(f"it is a {kind[:20]} message.", "Ask for MSCONS.")
            self._meter, self._is_open = "", True
        elif tag == "UNT":
            self._is_open = False
        elif tag == "LOC" and _field(segment, 1, 0) in ("172", "90"):
            # Older versions name the issuing agency first, and the location last.
            self._meter = _field(segment, 2, 0) or _field(segment, 2, 3)
            self._period, self._position = _Times(), 0
        elif tag == "LIN":
            self._channel, self._position = Channel(), 0
        elif tag == "PIA" and _field(segment, 1, 0) == "5":
            code = _field(segment, 2, 0)
            self._channel = obis_channel(code) or Channel()
            if not obis_channel(code):
                self._readings.warn(f'its product "{code}" is no OBIS code; it was read as use.')
        elif tag == "QTY":
            self._quantity, self._own = (number, segment), _Times()
        elif tag == "DTM":
            (self._own if self._quantity else self._period).read(segment)

    def finish(self) -> None:
        if self._is_open:
            raise self._file.error("its last message is cut short.", "Copy it again.")

    def _write_quantity(self) -> None:
        if self._quantity is None:
            return None
        (number, segment), self._quantity = self._quantity, None
        self._position += 1
        quality, text, code = (_field(segment, 1, index) for index in range(3))
        interval = self._interval()
        if not self._meter or interval is None:
            return self._readings.reject(number, "the quantity has no location or no readable time")
        if not re.fullmatch(r"-?[0-9]*[.,]?[0-9]+", text):
            return self._readings.reject(number, f'"{text[:20]}" is not a number', interval[0])
        value = math.nan if quality in _UNUSABLE else float(text.replace(",", "."))
        stream = self._meter, self._channel, self._unit(code)
        has_offset = (self._own if self._own.stamps else self._period).has_offset
        return self._readings.add(
            number, stream, *interval, [value], [quality], has_offset=has_offset
        )

    def _interval(self) -> tuple[int, int] | None:
        """The quantity's start and length: its own, or counted on from the location's start."""
        own, period = self._own.stamps, self._period.stamps
        if self._own.is_damaged:
            return None
        if self._channel.is_register:
            times = (s[key] for s in (own, period) for key in (*_READ_AT, _START, _END) if key in s)
            return next(((time, 0) for time in times), None)
        if _START in own and _END in own:
            return own[_START], own[_END] - own[_START]
        if not own and _START in period and _STEP in period:
            return period[_START] + (self._position - 1) * period[_STEP], period[_STEP]
        return None

    def _unit(self, code: str) -> Unit:
        stated = find_unit(self._file.source.unit or "")
        if unit := find_unit(_UNITS.get(code, code)) or stated:
            return unit
        if code or self._file.region.commodity != "electricity":
            problem = f'its unit "{code[:20]}" is not known.' if code else "it names no unit."
            raise self._file.error(problem, unit_advice(self._file))
        self._readings.warn(f"it names no unit, so kWh was taken. {unit_advice(self._file)}")
        return unit_named("kWh")
