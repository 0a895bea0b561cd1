"""What the lines above a table's header say about it."""

import re
from dataclasses import dataclass

from loadprism._units import Unit, find_unit
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.channels import Channel, named_channel
from loadprism.io.cells.headers import Header
from loadprism.io.tabular.header_row import Rows

_SERVICE = frozenset({"service"})  # an American utility's word for a supply point
_ABOUT_THE_CHANNEL = (words.CHANNEL - words.REGISTER) | {"metier"}


@dataclass(frozen=True)
class Preamble:
    """Names with their values, and the lines that are just a title."""

    facts: list[tuple[Header, str]]
    titles: list[Header]

    @classmethod
    def read(cls, rows: Rows) -> "Preamble":
        """Understand `Unit,kWh`, `Unit: kWh`, and a row of names with rows of values below."""
        facts: list[tuple[str, str]] = []
        titles: list[str] = []
        names: list[str] = []
        for row in rows:
            cells = [cell for cell in row if cell]
            if len(cells) > 2 and not re.search(r"\d", "".join(cells)) and not names:
                names = row
            elif len(cells) > 2 and names:
                facts += zip(names, row, strict=False)
            elif len(cells) == 2 or (len(cells) > 2 and cells[0].endswith(":")):
                facts += zip(cells[::2], cells[1::2], strict=False)
            elif len(cells) == 1:
                name, colon, value = cells[0].partition(":")
                facts += [(name, value.strip())] if colon else []
                titles.append(cells[0])
        headers = [(Header.read(name.strip(" #:")), value) for name, value in facts if value]
        return cls(headers, [Header.read(title) for title in titles])

    def meter_id(self) -> str | None:
        """The id of the supply point, else that of the meter. A word such as `Multiple` is none."""
        named = ((n, value) for n, value in self.facts if n.is_id or n.is_only(_SERVICE))
        ids = [(name, value) for name, value in named if re.search(r"\d", value)]
        for vocabulary in (words.POINT, words.METER, _SERVICE):
            if len(found := {value for name, value in ids if name.words & vocabulary}) == 1:
                return found.pop()
        return None

    def unit(self) -> Unit | None:
        """The one unit that is named."""
        stated = {find_unit(value) for name, value in self.facts if name.says(words.UNIT)} - {None}
        units = stated or {title.unit for title in self.titles} - {None}
        return units.pop() if len(units) == 1 else None

    def channel(self, commodity: str) -> Channel | None:
        """The channel that the whole table is said to hold."""
        labels = (value for name, value in self.facts if name.says(_ABOUT_THE_CHANNEL))
        return next(filter(None, (named_channel(Header.read(x), commodity) for x in labels)), None)

    def utc_offsets(self) -> set[int]:
        """The seconds by which the stamps are said to be ahead of UTC."""
        return {
            int(value)
            for name, value in self.facts
            if name.words >= {"utc", "offset", "seconds"} and re.fullmatch(r"-?\d{1,5}", value)
        }
