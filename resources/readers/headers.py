"""What a column's name says about it."""

import re
from dataclasses import dataclass

from resources.units import Unit, find_unit


def _vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


METER = _vocabulary("meter mpan mprn nmi cups pod pdl prm ean compteur zähler zaehler contador")
FEEDER = _vocabulary("feeder substation transformer dma district area")
STATION = _vocabulary("station")
_HOLDER = _vocabulary("customer client account building site household house home user premise")
_ID = _vocabulary("id key no nr number code name serial ref point")
USE = _vocabulary(
    "value reading readings consumption usage use load demand energy power import volume flow "
    "inflow quantity electricity gas heat water verbrauch wert consommation valeur consumo valor"
)
WARMTH = _vocabulary("temperature temp tavg tmean temperatur température temperatura value")
OTHER_CHANNELS = _vocabulary(
    "export exported generation production reactive apparent kvarh kvar kva kvah voltage current "
    "cost price register cumulative index"
)
OTHER_WEATHER = _vocabulary(
    "humidity hum rh dew dewpoint wind rain rainfall precipitation pressure irradiance radiation "
    "cloud apparent feels soil min max tmin tmax minimum maximum"
)
QUALITY = _vocabulary("quality status flag")
UNIT = _vocabulary("unit units uom")
TOTAL = _vocabulary("total sum")
NOTES = _vocabulary("remark remarks comment comments note notes")
START = _vocabulary("start from begin beginning")
END = _vocabulary("end ending to until")


@dataclass(frozen=True)
class Header:
    """A column's name, split into a label and the unit that it may end with."""

    name: str
    label: str
    unit: Unit | None
    words: frozenset[str]

    @classmethod
    def read(cls, name: str) -> "Header":
        """Understand names such as `load [kWh]`, `flow (L/s)`, `energy_kwh` and `kW`."""
        words = frozenset(
            re.findall(r"[^\W_]+", re.sub(r"([a-z])(I[Dd]\b)", r"\1 \2", name).lower())
        )
        bracket = re.fullmatch(r"(.*?)\s*[\[(](?:in )?([^\[\]()]+)[\])]", name)
        if bracket and (unit := find_unit(bracket[2])):
            return cls(name, bracket[1], unit, words)
        label, last = re.fullmatch(r"(?s)(.*?)[\s_]*([^\s_]*)", name).groups()  # type: ignore[union-attr]
        # A lone letter, as in "block C" or "feeder_w", is a unit only after a word for a quantity.
        if (unit := find_unit(last)) and (len(last) > 1 or words & (USE | WARMTH)):
            return cls(name, label, unit, words)
        return cls(name, name, None, words)

    @property
    def is_id(self) -> bool:
        """Whether the name is one for a column of ids."""
        all_of_them = METER | FEEDER | STATION | _HOLDER | _ID
        return (
            bool(self.words) and not self.unit and ("id" in self.words or self.words <= all_of_them)
        )

    def is_only(self, vocabulary: frozenset[str]) -> bool:
        """Whether the label is just one of these words."""
        return self.label.lower() in vocabulary
