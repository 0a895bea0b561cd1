"""Which columns of a file of readings hold the time, the id and the values."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from resources.errors import some
from resources.readers import headers as words
from resources.readers.headers import Header
from resources.readers.numbers import looks_like_numbers
from resources.readers.stamps import looks_like_stamps, looks_like_times_of_day
from resources.readers.table_file import TableFile

_LONE_STATION = "station"
_NO_NUMBERS = ("no column holds numbers.", "Write the values bare, with the unit in the header.")
_ID_WORDS = {
    "readings": words.METER,
    "feeder_readings": words.FEEDER,
    "temperature": words.STATION,
}


@dataclass(frozen=True)
class Layout:
    """With neither `id_column` nor `fixed_id` the table is wide: a value column is a meter."""

    time: Header
    time_of_day: str | None
    id_column: str | None
    fixed_id: str | None
    values: list[Header]
    unit_column: str | None
    quality_column: str | None
    unused: list[str]

    def describe(self) -> str:
        """The layout in a few words."""
        if self.id_column or self.fixed_id:
            owner = f'ids in "{self.id_column}"' if self.id_column else "id not in the table"
            shape = f'long, {owner}, values in "{self.values[0].name}"'
        else:
            shape = f"wide, {len(self.values):,} columns of values"
        unused = f"; not used: {some(self.unused)}" if self.unused else ""
        return f'{shape}, time in "{self.time.name}"{unused}'


def find_layout(table: TableFile) -> Layout:
    """Use the source's keys, detect the rest, and refuse what could be read two ways."""
    file, source = table.file, table.file.source
    rest = {name: Header.read(name) for name in table.sample}
    if not any(map(len, table.sample.values())):
        raise file.error("it has no rows.", "Check that this is the right file.")
    names = pa.array(list(rest), pa.string())
    if looks_like_times_of_day(names) or looks_like_stamps(names):
        raise file.error(
            "the first row holds dates or times, where the columns' names should be.",
            "Give it a header, and a row for each time stamp.",
        )

    def named(key: str) -> Header | None:
        wanted = getattr(source, key)
        if wanted is None:
            return None
        if (name := table.column(wanted, key)) not in rest:
            raise file.error(f'two keys name the column "{name}".', "Correct one of them.")
        return rest.pop(name)

    def take(vocabulary: frozenset[str]) -> str | None:
        found = [name for name, header in rest.items() if header.is_only(vocabulary)]
        return rest.pop(found[0]).name if found else None

    id_header, value, time = named("meter_column"), named("value_column"), named("time_column")
    numeric = {name for name in rest if looks_like_numbers(table.sample[name])}
    time, time_of_day = _find_time(table, time, [h for h in rest.values() if h.name not in numeric])
    for name in (time.name, time_of_day):
        rest.pop(name or time.name, None)
    rest.pop("", None)  # row numbers
    unit_column, quality_column = take(words.UNIT), take(words.QUALITY)

    fixed_id = None if id_header else file.id_from_path
    if not id_header and not fixed_id and source.format != "wide":
        id_header = _find_id(table, list(rest.values()), numeric)
        rest.pop(id_header.name if id_header else "", None)
    candidates = [header for header in rest.values() if header.name in numeric]
    if not (id_header or fixed_id or value) and _is_wide(table, candidates):
        values = _meter_columns(table, list(rest.values()), numeric)
    else:
        values = [value or _find_value(table, candidates)]
        if not id_header and not fixed_id:
            from_name = Path(file.path.name.removesuffix(".gz")).stem
            fixed_id = _LONE_STATION if file.kind == "temperature" else from_name
    used = {header.name for header in values}
    unused = [name for name in rest if name not in used]
    id_column = id_header.name if id_header else None
    return Layout(
        time, time_of_day, id_column, fixed_id, values, unit_column, quality_column, unused
    )


def _find_time(
    table: TableFile, given: Header | None, others: list[Header]
) -> tuple[Header, str | None]:
    """The column of stamps, and the one with the time of day if that stands apart."""
    side = words.END if table.file.source.stamp == "end" else words.START

    def only(found: list[Header]) -> Header | None:
        if len(found) > 1:
            on_side = [header for header in found if header.words & side]
            if len(on_side) != 1:
                raise table.file.error(
                    f"several columns hold times: {some(header.name for header in found)}.",
                    table.file.advice("time_column", "<name>"),
                )
            return on_side[0]
        return found[0] if found else None

    time = given or only([h for h in others if looks_like_stamps(table.sample[h.name])])
    if time is None:
        raise table.file.error(
            f"no column holds dates; the columns are {some(table.sample, 8)}.",
            "Write them as 2023-04-30 13:00 or 30/04/2023 13:00.",
        )
    cells = table.sample[time.name].drop_null().cast(pa.string()).to_pylist()
    if any(":" in cell and not cell.endswith("00:00:00") for cell in cells):
        return time, None
    apart = only([h for h in others if looks_like_times_of_day(table.sample[h.name])])
    return time, apart.name if apart else None


def _find_id(table: TableFile, headers: list[Header], numeric: set[str]) -> Header | None:
    found = [header for header in headers if header.is_id]
    found = [h for h in found if h.words & _ID_WORDS[table.file.kind]] or found
    if not found and len(numeric & {header.name for header in headers}) <= 1:
        found = [h for h in headers if h.name not in numeric and _could_be_ids(table, h)]
    if len(found) > 1:
        raise table.file.error(
            f"several columns could hold the id: {some(header.name for header in found)}.",
            table.file.advice("meter_column", "<name>"),
        )
    if found and len(headers) == 1 and not table.file.source.value_column:
        return None  # nothing would be left for the values, so it is a meter's own name
    return found[0] if found else None


def _could_be_ids(table: TableFile, header: Header) -> bool:
    """Whether a text column with no telling name could hold ids: it is never empty."""
    column = table.sample[header.name]
    return column.null_count == 0 and not (
        looks_like_stamps(column) or looks_like_times_of_day(column)
    )


def _vocabularies(table: TableFile) -> tuple[frozenset[str], frozenset[str]]:
    """Words for the quantity that is wanted, and for those that come beside it."""
    if table.file.kind == "temperature":
        return words.WARMTH, words.OTHER_WEATHER
    return words.USE, words.OTHER_CHANNELS | (words.WARMTH - words.USE)


def _is_wide(table: TableFile, candidates: list[Header]) -> bool:
    if table.file.source.format:
        return table.file.source.format == "wide"
    wanted, beside = _vocabularies(table)
    quantities = [h for h in candidates if h.words & wanted or (h.unit and not h.label)]
    if len(candidates) == 1:
        return not quantities
    if not quantities:
        return True
    # A name such as "load" or "kWh" is no meter's; "load 1" or "gas works" may be.
    generic = any(not h.label or h.is_only(wanted) for h in quantities)
    lone_unit = len(quantities) == 1 and [h for h in candidates if h.unit] == quantities
    return not (generic or lone_unit or any(h.words & beside for h in candidates))


def _meter_columns(table: TableFile, headers: list[Header], numeric: set[str]) -> list[Header]:
    # A column that starts with "error" or the like is still a meter; its bad cells get listed.
    columns = [h for h in headers if not h.is_only(words.TOTAL | words.NOTES)]
    if not any(header.name in numeric for header in columns):
        raise table.file.error(*_NO_NUMBERS)
    labels = [h.name for h in columns if h.name not in numeric and _could_be_ids(table, h)]
    if labels and not table.file.source.format:
        raise table.file.error(
            f"{some(labels)} hold text in every row, so its columns are hardly meters.",
            f"{table.file.advice('meter_column', '<name>')} "
            f"{table.file.advice('value_column', '<name>')} "
            f"If they are meters all the same: {table.file.advice('format', 'wide')}",
        )
    return columns


def _find_value(table: TableFile, candidates: list[Header]) -> Header:
    wanted, beside = _vocabularies(table)
    usable = [header for header in candidates if not header.words & beside and not header.is_id]
    with_unit = [h for h in usable if h.unit and h.unit.stored in table.file.stored_units]
    found = with_unit or [header for header in usable if header.words & wanted] or usable
    if len(found) == 1:
        return found[0]
    if not candidates:
        raise table.file.error(*_NO_NUMBERS)
    raise table.file.error(
        f"it is not clear which column holds the readings: {some(h.name for h in candidates)}.",
        table.file.advice("value_column", "<name>")
        + " If each is a meter of its own: "
        + table.file.advice("format", "wide"),
    )
