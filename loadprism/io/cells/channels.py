"""Identifying a meter's channel, such as import or export, from a header, a label or a code."""

import re
from dataclasses import dataclass

from loadprism._units import APPARENT, ENERGY, REACTIVE, VOLUME, Unit
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.headers import Header

IMPORT, EXPORT, NET, OTHER = "import", "export", "net", "other"
REACTIVE_IMPORT, REACTIVE_EXPORT = "reactive", "reactive_export"
APPARENT_ENERGY, GAS_VOLUME = "apparent", "volume"
# The channels that have a stored unit of their own. Export and net share the consumption's.
CHANNEL_UNITS = {
    REACTIVE_IMPORT: REACTIVE,
    REACTIVE_EXPORT: REACTIVE,
    APPARENT_ENERGY: APPARENT,
    GAS_VOLUME: VOLUME,
}

# An OBIS code reads medium-channel:quantity.processing.tariff, and may start at the quantity.
_OBIS = re.compile(r"(?<![\d.])(?:(\d)-\d+:)?(\d\d?)\.(\d\d?)\.(\d\d?)(?![\d.])")
_OBIS_QUANTITIES = {
    1: IMPORT,
    2: EXPORT,
    **dict.fromkeys([3, 5, 6], REACTIVE_IMPORT),
    **dict.fromkeys([4, 7, 8], REACTIVE_EXPORT),
    9: APPARENT_ENERGY,
    16: NET,
}
_OBIS_ELECTRICITY = 1
_OBIS_GAS_REGISTER, _OBIS_MAXIMUM, _OBIS_REGISTER = 0, 6, 8
_SUFFIX_LETTERS = {"E": IMPORT, "B": EXPORT, "Q": REACTIVE_IMPORT, "K": REACTIVE_EXPORT}
_DIRECTION_CODES = {
    "a+": IMPORT,
    "a-": EXPORT,
    "r+": REACTIVE_IMPORT,
    "r-": REACTIVE_EXPORT,
    "as": EXPORT,
}
_COMMODITY_NAME_WORDS = words.IMPORT.union({"natural"}, *words.COMMODITIES.values())


@dataclass(frozen=True)
class Channel:
    """One of the series that a meter records.

    `part` names a share of the channel, such as a tariff. A meter's parts of import are summed.
    """

    kind: str = IMPORT
    part: str | None = None
    is_register: bool = False

    def measured_in(self, unit: Unit, beside_energy: bool = False) -> "Channel":
        """The channel with the kind that its unit implies: import in kvarh is reactive energy.

        `beside_energy` says that the file also gives the gas as energy, so that a volume is a
        channel of its own.
        """
        if self.kind == OTHER:
            return self
        if unit.stored == REACTIVE:
            kind = REACTIVE_EXPORT if self.kind in (EXPORT, REACTIVE_EXPORT) else REACTIVE_IMPORT
        elif unit.stored == APPARENT:
            kind = APPARENT_ENERGY
        elif beside_energy and unit.stored != ENERGY and self.kind == IMPORT:
            kind = GAS_VOLUME
        else:
            return self
        return Channel(kind, self.part, self.is_register)


def obis_channel(text: str) -> Channel | None:
    """The channel of an OBIS code such as 1-1:1.29.0, or None if the text holds no code."""
    code = _OBIS.search(text)
    if not code:
        return None
    medium = int(code[1] or _OBIS_ELECTRICITY)
    quantity, processing, tariff = int(code[2]), int(code[3]), int(code[4])
    if medium != _OBIS_ELECTRICITY:  # gas, heat and water flow only one way
        return Channel(is_register=processing == _OBIS_GAS_REGISTER)
    kind = OTHER if processing == _OBIS_MAXIMUM else _OBIS_QUANTITIES.get(quantity, OTHER)
    part = code[0] if tariff or kind != IMPORT else None
    return Channel(kind, part, is_register=processing == _OBIS_REGISTER)


def suffix_channel(suffix: str) -> Channel | None:
    """The channel of an Australian data stream's suffix such as E1, or None if it is unknown."""
    kind = _SUFFIX_LETTERS.get(suffix[:1].upper())
    return Channel(kind, suffix.upper()) if kind and len(suffix) == 2 else None


def named_channel(header: Header, commodity: str) -> Channel | None:
    """The channel that a column's name or a row's label refers to, if any."""
    if channel := obis_channel(header.name):
        return channel
    kind = _named_kind(header, commodity)
    if kind is None:
        return None
    if kind != IMPORT:
        part = header.label
    elif _names_a_tariff(header):
        part = _tariff_name(header)
    else:
        part = None
    return Channel(kind, part, header.is_register)


def _named_kind(header: Header, commodity: str) -> str | None:
    label = header.label.lower()
    if header.mentions(words.EXTREME) or label == "min":  # only a mean power gives an energy
        return OTHER
    coded_kind = _DIRECTION_CODES.get(label)
    is_export = (
        coded_kind == EXPORT or header.mentions(words.EXPORT) or {"feed", "in"} <= header.words
    )
    if header.mentions(words.REACTIVE):
        return REACTIVE_EXPORT if is_export else REACTIVE_IMPORT
    if coded_kind:
        return coded_kind
    if is_export:
        return EXPORT
    if header.mentions(words.NET):
        return NET

    # "Water heating use" is still electricity, so only a name such as "Water use" counts as water.
    is_commodity_name = header.is_made_of(_COMMODITY_NAME_WORDS)
    commodities = words.commodities_in(header.words) if is_commodity_name else set()
    if (
        header.mentions(words.IMPORT)
        or _names_a_tariff(header)
        or header.is_made_of(words.COMMODITIES[commodity])
    ):
        return OTHER if commodities - {commodity} else IMPORT
    if commodities:
        return IMPORT if commodity in commodities else OTHER
    return None


def _names_a_tariff(header: Header) -> bool:
    return header.mentions(words.TARIFF) and not header.mentions(words.TOTAL)


def _tariff_name(header: Header) -> str:
    """One name for a tariff in every language, so that two downloads of it are not summed."""
    tariff_words = header.words - words.IMPORT
    return " ".join(sorted(words.TARIFF_TRANSLATIONS.get(word, word) for word in tariff_words))
