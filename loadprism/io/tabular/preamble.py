"""Reading the meter id, unit, channel and UTC offset from the lines above a table's header."""

import re
from dataclasses import dataclass

from loadprism._units import Unit, find_unit
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.channels import Channel, named_channel
from loadprism.io.cells.headers import Header
from loadprism.io.tabular.header_row import Rows

_SERVICE = frozenset({"service"})  # an American utility's word for a supply point
_CHANNEL_FIELD_WORDS = (words.CHANNEL - words.REGISTER) | {"metier"}


@dataclass(frozen=True)
class Preamble:
    """The lines above a header: `fields` pair a name with a value, and `titles` are lone cells."""

    fields: list[tuple[Header, str]]
    titles: list[Header]

    @classmethod
    def read(cls, rows: Rows) -> "Preamble":
        """Parse `Unit,kWh`, `Unit: kWh`, and a row of names with rows of values below it."""
        pairs: list[tuple[str, str]] = []
        titles: list[str] = []
        names: list[str] = []
        for row in rows:
            cells = [cell for cell in row if cell]
            if len(cells) > 2 and names:
                pairs += zip(names, row, strict=False)
            elif len(cells) > 2 and not re.search(r"\d", "".join(cells)):
                names = row
            elif len(cells) == 2 or (len(cells) > 2 and cells[0].endswith(":")):
                pairs += zip(cells[::2], cells[1::2], strict=False)
            elif len(cells) == 1:
                titles.append(cells[0])
                name, colon, value = cells[0].partition(":")
                if colon:
                    pairs.append((name, value.strip()))
        fields = [(Header.read(name.strip(" #:")), value) for name, value in pairs if value]
        return cls(fields, [Header.read(title) for title in titles])

    def meter_id(self) -> str | None:
        """The supply point's id, or else the meter's. An id needs a digit: `Multiple` is none."""
        id_fields = [
            (name, value)
            for name, value in self.fields
            if (name.is_id or name.is_one_of(_SERVICE)) and re.search(r"\d", value)
        ]
        for vocabulary in (words.SUPPLY_POINT, words.METER, _SERVICE):
            ids = {value for name, value in id_fields if name.words & vocabulary}
            if len(ids) == 1:
                return ids.pop()
        return None

    def unit(self) -> Unit | None:
        """The unit that the fields name, or else the titles. None unless there is exactly one."""
        in_fields = {find_unit(value) for name, value in self.fields if name.mentions(words.UNIT)}
        in_titles = {title.unit for title in self.titles}
        units = (in_fields - {None}) or (in_titles - {None})
        return units.pop() if len(units) == 1 else None

    def channel(self, commodity: str) -> Channel | None:
        """The channel that a field names for the whole table, if any."""
        for name, value in self.fields:
            if name.mentions(_CHANNEL_FIELD_WORDS):
                channel = named_channel(Header.read(value), commodity)
                if channel:
                    return channel
        return None

    def utc_offsets(self) -> set[int]:
        """The timestamps' offsets from UTC in seconds, which Open-Meteo states per location."""
        return {
            int(value)
            for name, value in self.fields
            if name.words >= {"utc", "offset", "seconds"} and re.fullmatch(r"-?\d{1,5}", value)
        }
