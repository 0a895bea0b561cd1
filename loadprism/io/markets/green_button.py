"""Green Button XML: an Atom feed whose entries refer to one another by links."""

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
from loadprism.io.markets.writer import Readings, writing
from loadprism.io.parsed import ParsedFile
from loadprism.io.tabular.measures import unit_advice

_UNITS = {
    **{"38": "W", "61": "VA", "63": "var", "71": "VAh", "72": "Wh", "73": "varh"},
    **{"42": "m3", "119": "ft3", "125": "m3/h", "128": "gal", "134": "L", "137": "L/h"},
    **{"132": "Btu", "169": "therm"},
}
_DIRECTIONS = {"0": IMPORT, "1": IMPORT, "4": NET, "19": EXPORT}
_SERVICES = {"0": "electricity", "1": "gas", "2": "water"}
_REGISTERS = ("1", "2", "3")
_EXTREMES = ("8", "9")
_QUALITIES = {
    **{"0": "valid", "7": "edited", "8": "estimated", "9": "interpolated", "10": "questionable"},
    **{"11": "derived", "12": "forecast", "14": "raw", "17": "validated", "18": "verified"},
    **{"19": "revenue quality"},
}
_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_LONGEST_TEXT = 100


@dataclass
class _Entry:
    """`fields` are the texts of the resource's elements, by their names."""

    resource: str = ""
    own_link: str = ""
    links: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)


def parse_green_button(file: SourceFile, target: Path) -> ParsedFile:
    """Read the feed twice, since a block may come before the entries that describe it."""
    entries = _Walk(file, lambda *_: None).entries
    if not any(entry.resource == "IntervalBlock" for entry in entries):
        raise file.no_table(
            "it is XML, but holds no Green Button intervals.", "Export the readings as CSV."
        )
    with writing(file, target) as readings:
        _Walk(file, _Feed(entries, readings).add)
        return readings.finish("Green Button XML")


class _Walk:
    """One pass in bounded memory. `on_reading` gets the entry's number, the line and the fields."""

    def __init__(
        self, file: SourceFile, on_reading: Callable[[int, int, dict[str, str]], None]
    ) -> None:
        self.entries = [_Entry()]
        self._file, self._on_reading = file, on_reading
        self._depth, self._text = 0, ""
        self._reading: dict[str, str] | None = None
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        fed = 0
        try:
            for chunk in chunks_of(file):
                parser.Parse(chunk, False)
                fed += len(chunk.encode())
                waiting = fed - max(parser.CurrentByteIndex, 0)
                limits.check(file, waiting, limits.LINE_BYTES, "bytes in an XML tag")
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise file.error(f"its XML is damaged ({error}).", "Download it again.") from None

    def _refuse_doctype(self, name: str, *_: object) -> None:
        # Entities can only be declared in a DOCTYPE, so without one none is ever expanded.
        refuse = self._file.no_table if name.lower() == "html" else self._file.error
        raise refuse("its XML has a DOCTYPE, which Green Button never has.", "Download it again.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, entry = tag.rpartition(":")[2], self.entries[-1]
        self._depth, self._text = self._depth + 1, ""
        limits.check(self._file, self._depth, limits.XML_NESTING, "XML elements inside one another")
        if name == "entry":
            self.entries.append(_Entry())
        elif name == "link":
            entry.links.append(link := attributes.get("href", "").rstrip("/"))
            entry.own_link = link if attributes.get("rel") == "self" else entry.own_link
        elif name in _RESOURCES:
            entry.resource = entry.resource or name
        elif name == "IntervalReading":
            self._reading = {}

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).strip()[:_LONGEST_TEXT]

    def _end(self, tag: str) -> None:
        name, entry = tag.rpartition(":")[2], self.entries[-1]
        if name == "IntervalReading" and self._reading is not None:
            self._on_reading(len(self.entries) - 1, self._parser.CurrentLineNumber, self._reading)
            self._reading = None
        elif self._text and entry.resource:
            (entry.fields if self._reading is None else self._reading).setdefault(name, self._text)
        self._depth, self._text = self._depth - 1, ""


class _Feed:
    def __init__(self, entries: list[_Entry], readings: Readings) -> None:
        self._entries, self._readings, self._file = entries, readings, readings.file
        self._by_resource = {
            name: [entry for entry in entries if entry.resource == name] for name in _RESOURCES
        }
        self._streams: dict[int, tuple[str, Channel, Unit] | None] = {}
        self._types: dict[int, dict[str, str]] = {}
        self._next_start: dict[int, int] = {}
        for number, entry in enumerate(entries):
            if entry.resource == "IntervalBlock":
                self._streams[number] = self._stream(number, entry)
        self._read_net_as_use()
        streams = list(filter(None, self._streams.values()))
        self._with_energy = {meter for meter, _, unit in streams if unit.stored == ENERGY}

    def add(self, number: int, line: int, fields: dict[str, str]) -> None:
        if not (stream := self._streams.get(number)):
            return None
        about, block = self._types[number], self._entries[number].fields
        # A reading may leave its time out, and then follows on from the one before.
        following = str(self._next_start.get(number, block.get("start")))
        numbers = (
            fields.get("start", following),
            fields.get("duration", about.get("intervalLength", "")),
            fields.get("value", ""),
        )
        if not all(re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?", text) for text in numbers):
            return self._readings.reject(line, "its start, duration or value is not a number")
        start, length, value = map(float, numbers)
        self._next_start[number] = int(start + length)
        quality = fields.get("quality", about.get("defaultQuality"))
        return self._readings.add(
            line,
            stream,
            int(start + length * stream[1].is_register),
            int(length),
            [value],
            [_QUALITIES.get(quality or "", quality)],
            beside_energy=stream[0] in self._with_energy,
        )

    def _owner(self, block: _Entry, resource: str) -> _Entry | None:
        """The entry whose link starts the block's own, or that shares a link with it."""
        found = self._by_resource[resource]
        owners = [
            entry
            for entry in found
            if any(link.startswith(f"{entry.own_link}/") for link in block.links if entry.own_link)
        ] or [entry for entry in found if set(entry.links) & set(block.links)]
        return owners[0] if owners else found[0] if len(found) == 1 else None

    def _stream(self, number: int, block: _Entry) -> tuple[str, Channel, Unit] | None:
        file, reading = self._file, self._owner(block, "MeterReading")
        point = self._owner(block, "UsagePoint") or self._owner(reading or block, "UsagePoint")
        types = self._by_resource["ReadingType"]
        linked = [entry for entry in types if reading and entry.own_link in reading.links] or types
        if len(linked) != 1 or (len(self._by_resource["UsagePoint"]) > 1 and not point):
            problem = "its links do not say which meter and ReadingType each block belongs to."
            raise file.error(problem, "Download it again, or as CSV.")
        self._types[number] = about = linked[0].fields
        service = _SERVICES.get(point.fields.get("kind", "") if point else "")
        if service and service != file.region.commodity:
            self._readings.warn(f"its {service} readings were left out; check the commodity.")
            return None

        code, power = about.get("uom", ""), about.get("powerOfTenMultiplier", "0")
        unit = unit_named(_UNITS[code]) if code in _UNITS else find_unit(file.source.unit or "")
        if not unit and len(types) > 1:
            self._readings.warn(f"its readings in the unit of code {code} were left out.")
            return None
        if not unit or not re.fullmatch(r"-?1?[0-9]", power):
            raise file.error(f'its unit "{code}" times 10^{power} is not known.', unit_advice(file))
        direction = about.get("flowDirection", "1")
        kind = (
            OTHER if about.get("dataQualifier") in _EXTREMES else _DIRECTIONS.get(direction, OTHER)
        )
        tariff = about.get("tou", "0")
        part = f"tariff {tariff}" if tariff != "0" else None
        channel = Channel(
            kind,
            f"flow direction {direction}" if kind == OTHER else part,
            about.get("accumulationBehaviour") in _REGISTERS,
        )
        return (
            self._meter(point or block),
            channel,
            replace(unit, factor=unit.factor * 10 ** int(power)),
        )

    def _meter(self, entry: _Entry) -> str:
        """The usage point's id; a word such as NET_USAGE needs its account's before it."""
        found = re.search(r"(?:([^/]+)/)?UsagePoint/([^/]+)", entry.own_link)
        if not found:
            return self._file.stem
        is_own = len(found[2]) > 3 and re.search(r"\d", found[2])
        return found[2] if is_own or not found[1] else f"{found[1]}/{found[2]}"

    def _read_net_as_use(self) -> None:
        streams = list(filter(None, self._streams.values()))
        with_use = {meter for meter, channel, _ in streams if channel.kind == IMPORT}
        for number, stream in self._streams.items():
            if stream and stream[1].kind == NET and stream[0] not in with_use:
                self._streams[number] = stream[0], replace(stream[1], kind=IMPORT), stream[2]
                self._readings.warn("its readings were read as use, though they are net of export.")
