"""What a file seems to be, for a user who has not said."""

from dataclasses import dataclass

from loadprism._errors import InputError
from loadprism._sql import connect
from loadprism._units import TEMPERATURE, VOLUME, Unit, find_unit
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.headers import Header
from loadprism.io.files.containers import read_parts
from loadprism.io.files.source_files import NoTable, SourceFile
from loadprism.io.markets import Parser, market_format
from loadprism.io.markets.mscons import parse_mscons
from loadprism.io.markets.nem12 import parse_nem12
from loadprism.io.tabular.presets import PRESET_MEMBERS
from loadprism.io.tabular.table_file import TableFile, open_table
from loadprism.io.tabular.time_columns import TimeColumns, find_time_columns
from loadprism.study.model import SourceKind

_MARKET_ZONES: dict[Parser, str] = {
    parse_nem12: "Australia/Brisbane",
    parse_mscons: "Europe/Berlin",
}
_WEATHER = words.WARMTH | {"weather", "temperatures", "meteo", "wetter"}
_FEEDERS = frozenset({"feeder", "feeders", "substation", "substations", "transformer"})
_BILLS = frozenset({"bill", "bills", "billed", "billing", "invoice", "invoices", "factures"})


@dataclass(frozen=True)
class Guess:
    """`columns` tell which files are alike; the others are None where nothing shows them."""

    kind: SourceKind
    columns: tuple[str, ...] = ()
    commodity: str | None = None
    timezone: str | None = None


def guess_file(file: SourceFile) -> Guess:
    """A guess from the names in the file's first table. Raises if it has none."""
    (guess,), _ = read_parts(file, _guess, data_members=PRESET_MEMBERS, first_only=True)
    return guess


def _guess(file: SourceFile) -> Guess:
    name = words.words_of(file.name)
    if parse := market_format(file):
        commodity = _named_commodity(name) or ("electricity" if parse is parse_nem12 else None)
        return Guess("readings", (parse.__name__,), commodity, _MARKET_ZONES.get(parse))
    with connect() as connection, open_table(file, connection) as table:
        table.take_units_from_cells()
        headers = {column: Header.read(column) for column in table.sample}
        try:
            times = find_time_columns(table, headers)
        except NoTable:
            times = None
        except InputError:
            times = TimeColumns()
        kind = _kind(table, list(headers.values()), times, name)
        units, preset = _units(table, list(headers.values())), table.preset
    rest = [h for h in headers.values() if kind in ("readings", "bills") and len(headers) < 20]
    commodity = _named_commodity(name.union(*(h.words for h in rest if h.is_made_of(words.USE))))
    commodity = (preset.commodity if preset else None) or commodity or _commodity_of(units)
    return Guess(
        kind,
        tuple(headers)[:1] + tuple(sorted({u.name for u in units})),
        commodity,
        preset.timezone if preset else None,
    )


def _kind(
    table: TableFile, headers: list[Header], times: TimeColumns | None, name: frozenset[str]
) -> SourceKind:
    ids = [header for header in headers if header.is_id]
    about_feeders = bool(ids and ids[0].words & words.FEEDER) or bool(name & _FEEDERS)
    if times is None or (ids and _lists_each_id_once(table, ids[0], times, name)):
        if not ids and not name & (words.HOLDER | {"customers", "mix"}):
            raise table.file.no_table("it has neither dates nor ids.", "Check the file.")
        return "feeder_mix" if about_feeders or "mix" in name else "customers"
    values = [
        header
        for header in headers
        if header.name not in times.names and header.name in table.numeric
    ]
    stored = {unit.stored for unit in _units(table, values)}
    is_warm = TEMPERATURE in stored or name & _WEATHER or any(h.says(words.WARMTH) for h in values)
    has_use = stored - {TEMPERATURE} or any(h.says(words.USE - {"value"}) for h in values)
    if is_warm and (not has_use or (name & _WEATHER and TEMPERATURE in stored)):
        return "temperature"
    if name & _BILLS or any(header.words & _BILLS for header in headers):
        return "bills"
    return "feeder_readings" if about_feeders else "readings"


def _lists_each_id_once(
    table: TableFile, header: Header, times: TimeColumns, name: frozenset[str]
) -> bool:
    """A table of customers may have a date too, such as that of the contract."""
    if times.slots or times.time or name & _BILLS or len(table.sample[header.name]) < 3:
        return False
    return len(table.labels(header.name)) >= table.rows_read


def _units(table: TableFile, headers: list[Header]) -> set[Unit]:
    found = {header.unit for header in headers} | set(table.cell_units.values())
    found |= {table.preamble.unit(), find_unit(table.file.source.unit or "")}
    for header in headers:
        if header.is_only(words.UNIT):
            found |= {find_unit(str(cell)) for cell in table.sample[header.name].to_pylist()}
    return set(filter(None, found))


def _named_commodity(found: frozenset[str]) -> str | None:
    named = [commodity for commodity, own in words.COMMODITIES.items() if own & found]
    return named[0] if len(named) == 1 else None


def _commodity_of(units: set[Unit]) -> str | None:
    names = {unit.name for unit in units}
    if names & {"therm", "Dth", "ft3"} or names >= {"m3", "kWh"}:
        return "gas"
    return "water" if any(unit.stored == VOLUME for unit in units) else None
