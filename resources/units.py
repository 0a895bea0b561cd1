"""Units of readings, and how each becomes the unit that is stored."""

from dataclasses import dataclass

ENERGY, VOLUME, TEMPERATURE = "kWh", "m3", "degC"
STORED_UNITS = {
    "electricity": (ENERGY,),
    "heat": (ENERGY,),
    "gas": (ENERGY, VOLUME),
    "water": (VOLUME,),
    "temperature": (TEMPERATURE,),
}


@dataclass(frozen=True)
class Unit:
    """stored = value * factor + offset, and that times the interval's hours for a rate."""

    name: str
    stored: str
    factor: float
    is_rate: bool = False
    offset: float = 0.0


_UNITS = [
    Unit("Wh", ENERGY, 1e-3),
    Unit("kWh", ENERGY, 1),
    Unit("MWh", ENERGY, 1e3),
    Unit("GWh", ENERGY, 1e6),
    Unit("MJ", ENERGY, 1 / 3.6),
    Unit("GJ", ENERGY, 1e3 / 3.6),
    Unit("therm", ENERGY, 29.3001),
    Unit("W", ENERGY, 1e-3, is_rate=True),
    Unit("kW", ENERGY, 1, is_rate=True),
    Unit("MW", ENERGY, 1e3, is_rate=True),
    Unit("GW", ENERGY, 1e6, is_rate=True),
    Unit("m3", VOLUME, 1),
    Unit("L", VOLUME, 1e-3),
    Unit("m3/h", VOLUME, 1, is_rate=True),
    Unit("L/h", VOLUME, 1e-3, is_rate=True),
    Unit("L/min", VOLUME, 0.06, is_rate=True),
    Unit("L/s", VOLUME, 3.6, is_rate=True),
    Unit("degC", TEMPERATURE, 1),
    Unit("degF", TEMPERATURE, 5 / 9, offset=-160 / 9),
    Unit("K", TEMPERATURE, 1, offset=-273.15),
]
UNIT_NAMES = [unit.name for unit in _UNITS]
_BY_NAME = {unit.name.lower(): unit for unit in _UNITS}
_OTHER_SPELLINGS = {
    "therms": "therm",
    "c": "degc",
    "celsius": "degc",
    "f": "degf",
    "fahrenheit": "degf",
    "kelvin": "k",
    **dict.fromkeys(["litre", "litres", "liter", "liters"], "l"),
}


def find_unit(text: str) -> Unit | None:
    """The unit that `text` names, in any letter case."""
    name = text.lower().replace(" ", "").replace("³", "3").replace("^", "").replace("°", "deg")
    return _BY_NAME.get(_OTHER_SPELLINGS.get(name, name))
