"""What a vendor's table does not say about itself. A study's own keys override a preset's."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from loadprism.io.cells.vocabulary import plain
from loadprism.io.files.source_files import SourceFile


@dataclass(frozen=True)
class Preset:
    """It applies to a table that has all of `columns`, or whose first line matches `line`."""

    name: str
    columns: tuple[str, ...]
    keys: Mapping[str, object] = field(default_factory=dict)
    line: str | None = None  # for a table with no header and spaces between its `columns`
    member: str | None = None  # the data files, where the vendor's archives hold others too
    id_in_name: str | None = None
    missing: float | None = None  # the number that stands for no value
    scale: float = 1.0
    rates_have_end_stamps: bool = False
    timezone: str | None = None  # these two are what `loadprism init` suggests
    commodity: str | None = None

    def applied_to(self, file: SourceFile) -> SourceFile:
        """The file with this preset's keys, where the study gives none."""
        keys = {key: value for key, value in self.keys.items() if getattr(file.source, key) is None}
        if file.source.value_column:  # another column may well be in another unit
            keys.pop("unit", None)
        named = re.search(self.id_in_name, file.stem) if self.id_in_name else None
        return replace(
            file,
            source=file.source.model_copy(update=keys),
            id_from_path=file.id_from_path or (named[0] if named else None),
        )


def _dwd(temperature: str) -> Preset:
    keys = {"value_column": temperature, **_WEATHER}
    columns = ("STATIONS_ID", "MESS_DATUM", temperature)
    return Preset("DWD", columns, keys, member="produkt_*", missing=-999)


_DAY_FIRST = {"date_order": "dmy"}
_WEATHER = {"unit": "degC", "clock": "UTC", "stamp": "start"}
_PARIS = "Europe/Paris"
PRESETS = (
    Preset(
        "Enedis index",
        ("Horodate", "EAS T"),
        {"value_column": "EAS T", "cumulative": True},
        timezone=_PARIS,
    ),
    Preset(
        "Enedis load curve",
        ("Horodate", "Valeur"),
        {"time_column": "Horodate"},
        rates_have_end_stamps=True,
        timezone=_PARIS,
    ),
    Preset(
        "GRDF",
        ("Date de relevé", "Volume consommé (m3)"),
        {"day_start_hour": 6, **_DAY_FIRST},
        timezone=_PARIS,
        commodity="gas",
    ),
    Preset("Fingrid Datahub", ("Mittauspisteen tunnus", "Alkuaika"), timezone="Europe/Helsinki"),
    Preset("Elhub", ("Fra", "Til", "Kvalitet"), _DAY_FIRST, timezone="Europe/Oslo"),
    *(
        Preset("Fluvius", (start, "Register", "Volume"), _DAY_FIRST, timezone="Europe/Brussels")
        for start in ("From (date)", "Van datum", "Van (datum)", "Du (date)")
    ),
    *(
        Preset("Spanish hourly", ("CUPS", *columns), _DAY_FIRST | keys, timezone="Europe/Madrid")
        for columns, keys in (
            (("Fecha", "Hora", "Consumo"), {"unit": "kWh"}),
            (("Fecha", "Hora"), {}),
            (("Fecha-Hora", "INV / VER"), {"stamp": "end"}),
        )
    ),
    Preset(
        "Green Button CSV",
        ("Meter Number", "Date", "Start Time", "Duration", "Net"),
        {"date_order": "mdy"},
    ),
    *map(_dwd, ("TT_TU", "TT_10", "TMK")),
    Preset(
        "NOAA ISD-Lite",
        ("year", "month", "day", "hour", "temperature"),
        {"value_column": "temperature", **_WEATHER},
        line=r"\d{4}( +\d\d?){3}( +-?\d+){8}",
        id_in_name=r"\d{6}-\d{5}",
        missing=-9999,
        scale=0.1,
    ),
)
PRESET_MEMBERS = tuple(preset.member for preset in PRESETS if preset.member)


def preset_for_columns(names: Iterable[str]) -> Preset | None:
    """The first preset whose columns are all there."""
    present = set(map(plain, names))
    return next((p for p in PRESETS if not p.line and present >= set(map(plain, p.columns))), None)


def preset_for_line(first_line: str) -> Preset | None:
    """The preset of a table with no header that starts with this line."""
    return next((p for p in PRESETS if p.line and re.fullmatch(p.line, first_line.strip())), None)
