"""Which of a meter's channels a header, a label or a code means."""

import re
from dataclasses import dataclass

from loadprism._units import APPARENT, ENERGY, REACTIVE, VOLUME, Unit
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.headers import Header

IMPORT, EXPORT, NET, OTHER = "import", "export", "net", "other"
REACTIVE_IMPORT, REACTIVE_EXPORT = "reactive", "reactive_export"
APPARENT_ENERGY, GAS_VOLUME = "apparent", "volume"
# Export and net are in the unit of the consumption.
OWN_UNITS = {
    REACTIVE_IMPORT: REACTIVE,
    REACTIVE_EXPORT: REACTIVE,
    APPARENT_ENERGY: APPARENT,
    GAS_VOLUME: VOLUME,
}

_OBIS = re.compile(r"(?<![\d.])(?:(\d)-\d+:)?(\d\d?)\.(\d\d?)\.(\d\d?)(?![\d.])")
_OBIS_QUANTITIES = {
    1: IMPORT,
    2: EXPORT,
    **dict.fromkeys([3, 5, 6], REACTIVE_IMPORT),
    **dict.fromkeys([4, 7, 8], REACTIVE_EXPORT),
    9: APPARENT_ENERGY,
    16: NET,
}
_OBIS_MAXIMUM, _OBIS_REGISTER = 6, 8
_SUFFIX_LETTERS = {"E": IMPORT, "B": EXPORT, "Q": REACTIVE_IMPORT, "K": REACTIVE_EXPORT}
_SIGNED = {"a+": IMPORT, "a-": EXPORT, "r+": REACTIVE_IMPORT, "r-": REACTIVE_EXPORT, "as": EXPORT}


@dataclass(frozen=True)
class Channel:
    """`part` names a share of it, such as a tariff; a meter's parts of import are added up."""

    kind: str = IMPORT
    part: str | None = None
    is_register: bool = False

    def measured_in(self, unit: Unit, beside_energy: bool = False) -> "Channel":
        """The channel that it must be, given its unit."""
        if unit.stored == REACTIVE:
            kind = REACTIVE_EXPORT if self.kind in (EXPORT, REACTIVE_EXPORT) else REACTIVE_IMPORT
        elif unit.stored == APPARENT:
            kind = APPARENT_ENERGY
        elif beside_energy and unit.stored != ENERGY and self.kind == IMPORT:
            kind = GAS_VOLUME
        else:
            return self
        return self if self.kind == OTHER else Channel(kind, self.part, self.is_register)


def obis_channel(text: str) -> Channel | None:
    """The channel of an OBIS code such as 1-1:1.29.0."""
    if not (code := _OBIS.search(text)):
        return None
    medium, quantity, processing, tariff = (int(number or 1) for number in code.groups())
    if medium != 1:  # gas, heat and water flow one way; 0 is a gas register
        return Channel(is_register=processing == 0)
    kind = OTHER if processing == _OBIS_MAXIMUM else _OBIS_QUANTITIES.get(quantity, OTHER)
    part = code[0] if tariff or kind != IMPORT else None
    return Channel(kind, part, processing == _OBIS_REGISTER)


def suffix_channel(suffix: str) -> Channel | None:
    """The channel of an Australian data stream's suffix, such as E1."""
    kind = _SUFFIX_LETTERS.get(suffix[:1].upper())
    return Channel(kind, suffix.upper()) if kind and len(suffix) == 2 else None


def named_channel(header: Header, commodity: str) -> Channel | None:
    """The channel that a name speaks of, if any."""
    if channel := obis_channel(header.name):
        return channel
    commodities = {name for name, own in words.COMMODITIES.items() if header.words & own}
    is_tariff = header.says(words.TARIFF) and not header.says(words.TOTAL)
    signed = _SIGNED.get(header.label.lower())
    is_export = signed == EXPORT or header.says(words.EXPORT) or {"feed", "in"} <= header.words
    if header.says(words.EXTREME) or header.label.lower() == "min":  # no mean, so no energy
        kind = OTHER
    elif header.says(words.REACTIVE):
        kind = REACTIVE_EXPORT if is_export else REACTIVE_IMPORT
    elif is_export or signed:
        kind = signed or EXPORT
    elif header.says(words.NET):
        kind = NET
    elif header.says(words.IMPORT) or is_tariff or header.is_made_of(words.COMMODITIES[commodity]):
        # "Water heating use" is electricity all the same, so only a bare name counts.
        is_foreign = commodities - {commodity} and header.is_made_of(_OF_A_COMMODITY)
        kind = OTHER if is_foreign else IMPORT
    elif commodities and header.is_made_of(_OF_A_COMMODITY):
        kind = IMPORT if commodity in commodities else OTHER
    else:
        return None
    # A tariff has one name in every language, so that two downloads of it are not added up.
    tariff = sorted(words.SAME_TARIFF.get(word, word) for word in header.words - words.IMPORT)
    part = header.label if kind != IMPORT else " ".join(tariff) if is_tariff else None
    return Channel(kind, part, header.is_register)


_OF_A_COMMODITY = words.IMPORT.union({"natural"}, *words.COMMODITIES.values())
