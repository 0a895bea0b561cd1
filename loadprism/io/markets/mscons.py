"""Reading MSCONS, the EDIFACT message for metered consumption."""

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
from loadprism.io.markets.writer import MarketWriter, MeterChannel, market_writer
from loadprism.io.parsed import ParsedFile
from loadprism.io.tabular.measures import unit_advice
from loadprism.timegrid.grid import DAY, HOUR

Segment = list[list[str]]  # its data elements, each a list of components
_DEFAULT_DELIMITERS = ":+.? '"
_PRIVATE_CODE_POINTS = 0xF0000
_UNITS = {"KWT": "kW", "K3": "kvarh", "KVR": "kvar", "MTQ": "m3", "MAW": "MW"}
# Qualifiers of a date and time (DTM).
_START, _END, _RESOLUTION = "163", "164", "672"
_READ_AT = ("7", "9")
_SECONDS_BY_FORMAT = {"806": 60, "805": HOUR, "804": DAY}
# Qualifiers of a location (LOC), a product (PIA) and a quantity (QTY).
_METERING_LOCATIONS = ("172", "90")
_PRODUCT_ID = "5"
_PLACEHOLDER_QUANTITIES = ("20", "ZZZ", "Z30")


def parse_mscons(file: SourceFile, target: Path) -> ParsedFile:
    """Parse an MSCONS file into rows at `target`, with each location as a meter.

    A message is often one line, so rejections give the number of the segment as their line.
    """
    start = first_characters(file)
    delimiters = start[3:9] if start.startswith("UNA") else _DEFAULT_DELIMITERS
    with market_writer(file, target) as writer:
        parser = _MsconsParser(writer)
        for number, segment in enumerate(_segments(file, delimiters), 1):
            parser.read(number, segment)
        parser.finish()
        return writer.finish("MSCONS")


def _segments(file: SourceFile, delimiters: str) -> Iterator[Segment]:
    component_separator, element_separator, _, escape, _, terminator = list(delimiters)
    # An escaped character is swapped for a private one, so that splitting does not see it.
    escaped = re.compile(f"{re.escape(escape)}(.)", re.DOTALL)
    restore = {_PRIVATE_CODE_POINTS + code: code for code in range(256)}
    pending = ""
    for chunk in chunks_of(file):
        text = pending + chunk.replace("\r", "").replace("\n", "")
        if escape != " ":
            text = escaped.sub(lambda match: chr(_PRIVATE_CODE_POINTS + ord(match[1]) % 256), text)
        *complete, pending = text.split(terminator)
        limits.check(file, len(pending), limits.LINE_BYTES, "bytes in a segment")
        for segment in complete:
            yield [
                [component.translate(restore) for component in element.split(component_separator)]
                for element in segment.strip().split(element_separator)
            ]


def _field(segment: Segment, element: int, component: int) -> str:
    """Return one component of a segment, or an empty string if it is omitted."""
    components = segment[element] if element < len(segment) else []
    return components[component] if component < len(components) else ""


@dataclass
class _DateTimeSegments:
    """The DTM segments of one location or one quantity.

    `seconds` maps each qualifier to a timestamp in seconds since 1970, or to the resolution.
    """

    seconds: dict[str, int] = field(default_factory=dict)
    has_offset: bool = True
    is_damaged: bool = False

    def read(self, segment: Segment) -> None:
        qualifier, text, format_code = (_field(segment, 1, index) for index in range(3))
        if qualifier == _RESOLUTION and re.fullmatch("[0-9]{1,6}", text):
            self.seconds[_RESOLUTION] = int(text) * _SECONDS_BY_FORMAT.get(format_code, 0)
        elif qualifier in (_START, _END, *_READ_AT):
            self._read_timestamp(qualifier, text)

    def _read_timestamp(self, qualifier: str, text: str) -> None:
        match = re.fullmatch(r"([0-9]{8}(?:[0-9]{4}(?:[0-9]{2})?)?)([+-][01][0-9])?", text)
        if not match:
            self.is_damaged = True
            return
        digits, offset = match.groups()
        try:
            wall = datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S")
        except ValueError:
            self.is_damaged = True
            return
        offset_seconds = HOUR * int(offset or 0)
        self.seconds[qualifier] = int(wall.replace(tzinfo=UTC).timestamp()) - offset_seconds
        self.has_offset = offset is not None


class _MsconsParser:
    """Reads segments in order. A quantity is held back until the times that follow it are read."""

    def __init__(self, writer: MarketWriter) -> None:
        self._writer, self._file = writer, writer.file
        self._meter, self._channel = "", Channel()
        self._location_times, self._quantity_times = _DateTimeSegments(), _DateTimeSegments()
        self._quantity: tuple[int, Segment] | None = None
        self._quantity_count = 0  # within the current line item
        self._is_in_message = False

    def read(self, number: int, segment: Segment) -> None:
        tag = segment[0][0]
        if tag in ("QTY", "LIN", "LOC", "NAD", "UNT", "UNH"):
            self._write_quantity()
        if tag == "UNH":
            if (message_type := _field(segment, 2, 0)) != "MSCONS":
                problem = f"it is a {message_type[:20]} message."
                raise self._file.no_table(problem, "Ask its sender for MSCONS.")
            self._meter, self._is_in_message = "", True
        elif tag == "UNT":
            self._is_in_message = False
        elif tag == "LOC" and _field(segment, 1, 0) in _METERING_LOCATIONS:
            # Older versions name the issuing agency first, and the location last.
            self._meter = _field(segment, 2, 0) or _field(segment, 2, 3)
            self._location_times, self._quantity_count = _DateTimeSegments(), 0
        elif tag == "LIN":
            self._channel, self._quantity_count = Channel(), 0
        elif tag == "PIA" and _field(segment, 1, 0) == _PRODUCT_ID:
            self._set_channel(_field(segment, 2, 0))
        elif tag == "QTY":
            self._quantity, self._quantity_times = (number, segment), _DateTimeSegments()
        elif tag == "DTM":
            times = self._quantity_times if self._quantity else self._location_times
            times.read(segment)

    def finish(self) -> None:
        if self._is_in_message:
            raise self._file.error("its last message is truncated.", "Copy it again.")

    def _set_channel(self, code: str) -> None:
        channel = obis_channel(code)
        self._channel = channel or Channel()
        if not channel:
            self._writer.warn(
                f'its product "{code}" is not an OBIS code, and was read as consumption.'
            )

    def _write_quantity(self) -> None:
        if self._quantity is None:
            return
        number, segment = self._quantity
        self._quantity = None
        self._quantity_count += 1
        quality, text, unit_code = (_field(segment, 1, index) for index in range(3))
        interval = self._interval()
        if not self._meter or interval is None:
            self._writer.reject(number, "the quantity has no location or no readable time")
            return
        start, length = interval
        if not re.fullmatch(r"-?[0-9]*[.,]?[0-9]+", text):
            self._writer.reject(number, f'"{text[:20]}" is not a number', start)
            return
        value = math.nan if quality in _PLACEHOLDER_QUANTITIES else float(text.replace(",", "."))
        stream = MeterChannel(self._meter, self._channel, self._unit(unit_code))
        times = self._quantity_times if self._quantity_times.seconds else self._location_times
        self._writer.add(
            number, stream, start, length, [value], [quality], has_offset=times.has_offset
        )

    def _interval(self) -> tuple[int, int] | None:
        """Return the quantity's start and length, as stated or counted from the location's."""
        quantity, location = self._quantity_times.seconds, self._location_times.seconds
        if self._quantity_times.is_damaged:
            return None
        if self._channel.is_register:
            for times in (quantity, location):
                for qualifier in (*_READ_AT, _START, _END):
                    if qualifier in times:
                        return times[qualifier], 0
            return None
        if _START in quantity and _END in quantity:
            return quantity[_START], quantity[_END] - quantity[_START]
        if not quantity and _START in location and _RESOLUTION in location:
            resolution = location[_RESOLUTION]
            return location[_START] + (self._quantity_count - 1) * resolution, resolution
        return None

    def _unit(self, code: str) -> Unit:
        unit = find_unit(_UNITS.get(code, code)) or find_unit(self._file.source.unit or "")
        if unit:
            return unit
        advice = unit_advice(self._file)
        if code:
            raise self._file.error(f'its unit "{code[:20]}" is not known.', advice)
        if self._file.region.commodity != "electricity":
            raise self._file.error("it names no unit.", advice)
        self._writer.warn(f"it names no unit, so kWh was assumed. {advice}")
        return unit_named("kWh")
