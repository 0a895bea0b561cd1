"""Reading Green Button XML, an Atom feed whose entries refer to one another by links."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.parsers import expat

from loadprism._units import ENERGY, Unit, find_unit, unit_named
from loadprism.io.cells.channels import EXPORT, IMPORT, NET, OTHER, Channel
from loadprism.io.files import limits
from loadprism.io.files.source_files import SourceFile
from loadprism.io.files.text import chunks_of
from loadprism.io.markets.writer import MarketWriter, MeterChannel, market_writer
from loadprism.io.parsed import ParsedFile
from loadprism.io.tabular.measures import unit_advice

# The codes of ESPI, the standard behind Green Button.
_UNITS = {
    "38": "W",
    "42": "m3",
    "61": "VA",
    "63": "var",
    "71": "VAh",
    "72": "Wh",
    "73": "varh",
    "119": "ft3",
    "125": "m3/h",
    "128": "gal",
    "132": "Btu",
    "134": "L",
    "137": "L/h",
    "169": "therm",
}
_QUALITIES = {
    "0": "valid",
    "7": "edited",
    "8": "estimated",
    "9": "interpolated",
    "10": "questionable",
    "11": "derived",
    "12": "forecast",
    "14": "raw",
    "17": "validated",
    "18": "verified",
    "19": "revenue quality",
}
_FLOW_DIRECTIONS = {"0": IMPORT, "1": IMPORT, "4": NET, "19": EXPORT}
_COMMODITIES = {"0": "electricity", "1": "gas", "2": "water"}
_CUMULATIVE_BEHAVIOURS = ("1", "2", "3")
_MAXIMUM_AND_MINIMUM = ("8", "9")

_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_MAX_TEXT_LENGTH = 100


@dataclass
class _AtomEntry:
    """An entry of the feed. `fields` maps the names of its resource's elements to their text."""

    resource: str = ""
    self_link: str = ""
    links: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)


def parse_green_button(file: SourceFile, target: Path) -> ParsedFile:
    """Parse a Green Button file into rows at `target`, with each usage point as a meter."""
    # Two passes, since a block of readings may come before the entries that describe it.
    entries = _AtomScanner(file, on_reading=lambda *_: None).scan()
    if not any(entry.resource == "IntervalBlock" for entry in entries):
        raise file.no_table(
            "it is XML, but holds no Green Button intervals.", "Export the readings as CSV."
        )
    with market_writer(file, target) as writer:
        _AtomScanner(file, on_reading=_GreenButtonFeed(entries, writer).add_reading).scan()
        return writer.finish("Green Button XML")


class _AtomScanner:
    """Makes one pass over the XML without holding its readings in memory.

    `on_reading` is called for each IntervalReading with its entry's index, its line and its fields.
    """

    def __init__(
        self, file: SourceFile, on_reading: Callable[[int, int, dict[str, str]], None]
    ) -> None:
        self._file, self._on_reading = file, on_reading
        self._entries = [_AtomEntry()]
        self._depth, self._text = 0, ""
        self._reading: dict[str, str] | None = None
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start_element
        self._parser.EndElementHandler = self._end_element
        self._parser.CharacterDataHandler = self._add_text
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype

    def scan(self) -> list[_AtomEntry]:
        """Read the whole file, and return its entries."""
        bytes_fed = 0
        try:
            for chunk in chunks_of(self._file):
                self._parser.Parse(chunk, False)
                bytes_fed += len(chunk.encode())
                bytes_buffered = bytes_fed - max(self._parser.CurrentByteIndex, 0)
                limits.check(self._file, bytes_buffered, limits.LINE_BYTES, "bytes in an XML tag")
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise self._file.error(f"its XML is damaged ({error}).", "Download it again.") from None
        return self._entries

    def _refuse_doctype(self, name: str, *_: object) -> None:
        # Entities can only be declared in a DOCTYPE, so without one none is ever expanded.
        refuse = self._file.no_table if name.lower() == "html" else self._file.error
        raise refuse("its XML has a DOCTYPE, which Green Button never has.", "Download it again.")

    def _start_element(self, tag: str, attributes: dict[str, str]) -> None:
        name, entry = tag.rpartition(":")[2], self._entries[-1]
        self._depth, self._text = self._depth + 1, ""
        limits.check(self._file, self._depth, limits.XML_NESTING, "XML elements inside one another")
        if name == "entry":
            self._entries.append(_AtomEntry())
        elif name == "link":
            link = attributes.get("href", "").rstrip("/")
            entry.links.append(link)
            if attributes.get("rel") == "self":
                entry.self_link = link
        elif name in _RESOURCES:
            entry.resource = entry.resource or name
        elif name == "IntervalReading":
            self._reading = {}

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).strip()[:_MAX_TEXT_LENGTH]

    def _end_element(self, tag: str) -> None:
        name, entry = tag.rpartition(":")[2], self._entries[-1]
        if name == "IntervalReading" and self._reading is not None:
            self._on_reading(len(self._entries) - 1, self._parser.CurrentLineNumber, self._reading)
            self._reading = None
        elif self._text and entry.resource:
            fields = entry.fields if self._reading is None else self._reading
            fields.setdefault(name, self._text)
        self._depth, self._text = self._depth - 1, ""


class _GreenButtonFeed:
    """Links each IntervalBlock to its meter, channel and unit, and then writes its readings."""

    def __init__(self, entries: list[_AtomEntry], writer: MarketWriter) -> None:
        self._entries, self._writer, self._file = entries, writer, writer.file
        self._by_resource = {
            name: [entry for entry in entries if entry.resource == name] for name in _RESOURCES
        }
        # These are keyed by the index of a block's entry. An excluded block is in none of them.
        self._streams: dict[int, MeterChannel] = {}
        self._reading_types: dict[int, dict[str, str]] = {}
        self._next_start: dict[int, int] = {}
        for index, entry in enumerate(entries):
            if entry.resource == "IntervalBlock":
                self._link_block(index, entry)
        self._use_net_where_import_is_absent()
        self._meters_with_energy = {
            stream.meter for stream in self._streams.values() if stream.unit.stored == ENERGY
        }

    def add_reading(self, index: int, line: int, fields: dict[str, str]) -> None:
        if index not in self._streams:
            return
        stream, reading_type = self._streams[index], self._reading_types[index]
        # A reading with no time follows on from the previous one.
        default_start = str(self._next_start.get(index, self._entries[index].fields.get("start")))
        texts = (
            fields.get("start", default_start),
            fields.get("duration", reading_type.get("intervalLength", "")),
            fields.get("value", ""),
        )
        if not all(re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?", text) for text in texts):
            self._writer.reject(line, "its start, duration or value is not a number")
            return
        start, length, value = map(float, texts)
        self._next_start[index] = end = int(start + length)
        quality = fields.get("quality", reading_type.get("defaultQuality"))
        self._writer.add(
            line,
            stream,
            end if stream.channel.is_register else int(start),
            int(length),
            [value],
            [_QUALITIES.get(quality or "", quality)],
            beside_energy=stream.meter in self._meters_with_energy,
        )

    def _link_block(self, index: int, block: _AtomEntry) -> None:
        meter_reading = self._parent(block, "MeterReading")
        point = self._parent(block, "UsagePoint")
        if not point and meter_reading:
            point = self._parent(meter_reading, "UsagePoint")
        all_types = self._by_resource["ReadingType"]
        links = meter_reading.links if meter_reading else []
        types = [entry for entry in all_types if entry.self_link in links] or all_types
        if len(types) != 1 or (len(self._by_resource["UsagePoint"]) > 1 and not point):
            problem = "its links do not say which meter and ReadingType each block belongs to."
            raise self._file.error(problem, "Download it again, or as CSV.")
        commodity = _COMMODITIES.get(point.fields.get("kind", "")) if point else None
        if commodity and commodity != self._file.region.commodity:
            self._writer.warn(
                f"its {commodity} readings were excluded. Check the region's commodity."
            )
            return
        reading_type = types[0].fields
        if unit := self._unit(reading_type):
            meter = self._meter_id(point or block)
            self._streams[index] = MeterChannel(meter, _channel(reading_type), unit)
            self._reading_types[index] = reading_type

    def _parent(self, child: _AtomEntry, resource: str) -> _AtomEntry | None:
        """Find the entry of a resource that `child` belongs to."""
        candidates = self._by_resource[resource]
        for entry in candidates:
            prefix = f"{entry.self_link}/"
            if entry.self_link and any(link.startswith(prefix) for link in child.links):
                return entry
        for entry in candidates:
            if set(entry.links) & set(child.links):
                return entry
        return candidates[0] if len(candidates) == 1 else None

    def _unit(self, reading_type: dict[str, str]) -> Unit | None:
        """Return a ReadingType's unit, or None if it is unknown and the feed has other types."""
        file = self._file
        code, exponent = reading_type.get("uom", ""), reading_type.get("powerOfTenMultiplier", "0")
        unit = unit_named(_UNITS[code]) if code in _UNITS else find_unit(file.source.unit or "")
        if not unit and len(self._by_resource["ReadingType"]) > 1:
            self._writer.warn(f"its readings with the unknown unit code {code} were excluded.")
            return None
        if not unit or not re.fullmatch(r"-?1?[0-9]", exponent):
            problem = f'its unit "{code}" times 10^{exponent} is not known.'
            raise file.error(problem, unit_advice(file))
        return replace(unit, factor=unit.factor * 10 ** int(exponent))

    def _meter_id(self, entry: _AtomEntry) -> str:
        """Return the usage point's id, after its account's if it is generic, as NET_USAGE is."""
        match = re.search(r"(?:([^/]+)/)?UsagePoint/([^/]+)", entry.self_link)
        if not match:
            return self._file.stem
        account, point = match[1], match[2]
        is_distinctive = len(point) > 3 and re.search(r"\d", point)
        return point if is_distinctive or not account else f"{account}/{point}"

    def _use_net_where_import_is_absent(self) -> None:
        meters_with_import = {
            stream.meter for stream in self._streams.values() if stream.channel.kind == IMPORT
        }
        for index, stream in self._streams.items():
            if stream.channel.kind == NET and stream.meter not in meters_with_import:
                self._streams[index] = stream._replace(channel=replace(stream.channel, kind=IMPORT))
                self._writer.warn("its readings are net of export, but were read as consumption.")


def _channel(reading_type: dict[str, str]) -> Channel:
    direction = reading_type.get("flowDirection", "1")
    is_register = reading_type.get("accumulationBehaviour") in _CUMULATIVE_BEHAVIOURS
    is_extreme = reading_type.get("dataQualifier") in _MAXIMUM_AND_MINIMUM
    if is_extreme or direction not in _FLOW_DIRECTIONS:
        return Channel(OTHER, f"flow direction {direction}", is_register)
    tariff = reading_type.get("tou", "0")
    part = None if tariff == "0" else f"tariff {tariff}"
    return Channel(_FLOW_DIRECTIONS[direction], part, is_register)
