"""What a column's name says about it."""

import re
from dataclasses import dataclass

from loadprism._units import Unit, find_unit
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.vocabulary import plain, words_of

_SHORTEST_IN_A_COMPOUND = 7
_NAMES_TOO = ("va", "var", "mva", "gal", "watt", "watts", "smc", "dth", "ccf", "hcf", "cbm")
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_QUANTITIES = words.USE | words.WARMTH | words.EXPORT | words.REGISTER | words.REACTIVE
_IDS = words.METER | words.FEEDER | words.STATION | words.HOLDER | words.ID


@dataclass(frozen=True)
class Header:
    """A column's name, split into a label and the unit that it may hold."""

    name: str
    label: str
    unit: Unit | None
    words: frozenset[str]

    @classmethod
    def read(cls, name: str) -> "Header":
        """Understand names such as `load [kWh]`, `flow (L/s)`, `energy_kwh` and `kWh used`."""
        own = words_of(name)
        bracket = re.fullmatch(
            r"(.*?)\s*[\[(](?:[\w ]*\b[ie]n )?([^\[\]()]+)[\])]", name.translate(_WIDE_BRACKETS)
        )
        if bracket and (unit := find_unit(bracket[2])):
            return cls(name, bracket[1], unit, own)
        label, last = re.fullmatch(r"(?s)(.*?)[\s_]*([^\s_]*)", name).groups()  # type: ignore[union-attr]
        # A lone letter, as in "block C" or "feeder_w", is a unit only after a word for a quantity.
        is_plain = len(last) > 1 and last.lower() not in _NAMES_TOO
        if (unit := find_unit(last)) and (is_plain or own & _QUANTITIES):
            return cls(name, label, unit, own)
        for token in re.findall(r"[^\s_,;:()\[\]-]{2,}", name):
            is_marked = own & _QUANTITIES or f"({token})" in name or f"[{token}]" in name
            if (unit := find_unit(token)) and (is_marked or unit.name == "kWh"):
                return cls(name, name, unit, own)
        return cls(name, name, None, own)

    def says(self, vocabulary: frozenset[str]) -> bool:
        """Whether the name has one of these words, also as the end of one like Stromverbrauch."""
        return any(
            word in vocabulary
            or any(
                word[cut:] in vocabulary for cut in range(len(word) - _SHORTEST_IN_A_COMPOUND + 1)
            )
            for word in self.words
        )

    @property
    def is_register(self) -> bool:
        """Whether the name is one for a register's readings, such as `index` or `end reading`."""
        is_one_of_two = self.words & (words.START | words.END | {"previous", "opening", "closing"})
        return self.says(words.REGISTER) or bool(is_one_of_two and self.words & {"reading", "read"})

    @property
    def is_id(self) -> bool:
        """Whether the name is one for a column of ids."""
        return (
            not self.unit and ("id" in self.words or self.is_made_of(_IDS)) and len(self.name) > 1
        )

    def is_made_of(self, vocabulary: frozenset[str]) -> bool:
        """Whether the label has words, and none but these."""
        own = words_of(self.label) - words.FILLER
        return bool(own) and own <= vocabulary

    def is_only(self, vocabulary: frozenset[str]) -> bool:
        """Whether the label is just one of these words."""
        return plain(self.label) in vocabulary


def preferring(headers: list[Header], *vocabularies: frozenset[str]) -> list[Header]:
    """Those with a word of the first vocabulary that any has a word of; else all."""
    found = ([header for header in headers if header.words & own] for own in vocabularies)
    return next(filter(None, found), headers)
