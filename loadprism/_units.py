"""Units of readings, and how each becomes the unit that is stored."""

from dataclasses import dataclass

ENERGY, VOLUME, TEMPERATURE = "kWh", "m3", "degC"
REACTIVE, APPARENT = "kvarh", "kVAh"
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
    Unit("Dth", ENERGY, 293.001),
    Unit("Btu", ENERGY, 2.93071e-4),
    Unit("kBtu", ENERGY, 0.293071),
    Unit("MMBtu", ENERGY, 293.071),
    Unit("W", ENERGY, 1e-3, is_rate=True),
    Unit("kW", ENERGY, 1, is_rate=True),
    Unit("MW", ENERGY, 1e3, is_rate=True),
    Unit("GW", ENERGY, 1e6, is_rate=True),
    Unit("m3", VOLUME, 1),
    Unit("L", VOLUME, 1e-3),
    Unit("ft3", VOLUME, 0.028316847),
    Unit("ccf", VOLUME, 2.8316847),
    Unit("gal", VOLUME, 3.785411784e-3),
    Unit("m3/s", VOLUME, 3600, is_rate=True),
    Unit("m3/d", VOLUME, 1 / 24, is_rate=True),
    Unit("m3/h", VOLUME, 1, is_rate=True),
    Unit("L/h", VOLUME, 1e-3, is_rate=True),
    Unit("L/min", VOLUME, 0.06, is_rate=True),
    Unit("L/s", VOLUME, 3.6, is_rate=True),
    Unit("degC", TEMPERATURE, 1),
    Unit("degF", TEMPERATURE, 5 / 9, offset=-160 / 9),
    Unit("K", TEMPERATURE, 1, offset=-273.15),
]
UNIT_NAMES = [unit.name for unit in _UNITS]
_OF_OTHER_CHANNELS = [
    Unit(prefix + name + hours, stored, factor, is_rate=not hours)
    for name, stored in (("var", REACTIVE), ("VA", APPARENT))
    for prefix, factor in (("", 1e-3), ("k", 1), ("M", 1e3))
    for hours in ("h", "")
]
_BY_NAME = {unit.name.lower(): unit for unit in _UNITS + _OF_OTHER_CHANNELS}
_OTHER_SPELLINGS = {
    "therms": "therm",
    "c": "degc",
    "celsius": "degc",
    "f": "degf",
    "fahrenheit": "degf",
    "kelvin": "k",
    "kwh/h": "kw",
    "mwh/h": "mw",
    "kwh/hh": "kwh",
    "kilowatt-hours": "kwh",
    "watt": "w",
    "watts": "w",
    "hcf": "ccf",
    "gallons": "gal",
    **dict.fromkeys(["nm3", "sm3", "smc", "cbm"], "m3"),
    **dict.fromkeys(["litre", "litres", "liter", "liters", "litros"], "l"),
}
_SIGNS = str.maketrans({" ": "", "^": "", "³": "3", "°": "deg", "º": "deg", "℃": "degc"})


def find_unit(text: str) -> Unit | None:
    """The unit that `text` names, in any letter case."""
    name = text.translate(_SIGNS).lower()
    return _BY_NAME.get(_OTHER_SPELLINGS.get(name, name))


def unit_named(name: str) -> Unit:
    """A unit that is known to exist."""
    return _BY_NAME[name.lower()]
