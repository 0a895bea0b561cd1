"""Which columns of a table of readings hold the time, the id and the values."""

from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from loadprism._units import find_unit
from loadprism._wording import format_list
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.channels import IMPORT, named_channel
from loadprism.io.cells.headers import Header, preferring
from loadprism.io.tabular.table_file import TableFile
from loadprism.io.tabular.time_columns import TimeColumns, find_time_columns
from loadprism.io.tabular.value_columns import Value, ValueFinder
from loadprism.study.model import ID_IN_PATH

FROM_NAME = "id not in the table"
_LONE_STATION = "station"
_ID_WORDS = {"feeder_readings": (words.FEEDER,), "temperature": (words.STATION,)}
_ABOUT_A_VALUE = words.USE | words.ID | words.KIND | {"data", "releve"}


@dataclass(frozen=True)
class Layout:
    """With neither `id_column` nor `fixed_id` the table is wide: a value column is a meter."""

    times: TimeColumns
    id_column: str | None
    fixed_id: str | None
    values: list[Value]
    unit_column: str | None
    quality_column: str | None
    channel_columns: list[str]
    unused: list[str]
    id_source: str

    def describe(self) -> str:
        """The layout in a few words."""
        owner = f'ids in "{self.id_column}"' if self.id_column else self.id_source
        if self.times.slots:
            row = "day" if self.times.date else "meter"
            shape = f"a row a {row}, {owner}, {len(self.values):,} columns of values"
        elif self.id_column or self.fixed_id:
            used = [v for v in self.values if v.channel.kind == IMPORT] or self.values
            names = " + ".join(f'"{value.header.name}"' for value in used)
            shape = f"long, {owner}, values in {names}"
        else:
            shape = f"wide, {len(self.values):,} columns of values"
        channels = "".join(f', channels in "{name}"' for name in self.channel_columns)
        unused = f"; not used: {format_list(self.unused)}" if self.unused else ""
        return f"{shape}{channels}, {self.times.describe()}{unused}"


def find_layout(table: TableFile, warnings: list[str]) -> Layout:
    """Use the source's keys, detect the rest, and refuse what could be read two ways."""
    file, source = table.file, table.file.source
    if not any(map(len, table.sample.values())):
        raise file.no_table("it has no rows.", "Check that this is the right file.")
    table.take_units_from_cells()
    rest = {name: Header.read(name) for name in table.sample}
    if {"m2", "m4"} & set(map(str.lower, rest)):  # then m3 is a meter too, and no unit
        rest |= {n: replace(h, label=n, unit=None) for n, h in rest.items() if n.lower() == "m3"}
    rest |= {name: replace(rest[name], unit=unit) for name, unit in table.cell_units.items()}

    def named(wanted: str, key: str) -> Header:
        if (name := table.column(wanted, key)) not in rest:
            raise file.error(f'two keys name the column "{name}".', "Correct one of them.")
        return rest.pop(name)

    id_header = named(source.meter_column, "meter_column") if source.meter_column else None
    wanted = source.value_column or ()
    given = [named(n, "value_column") for n in ([wanted] if isinstance(wanted, str) else wanted)]
    times = find_time_columns(table, rest)
    for name in ("", *times.names, *times.unused):  # the nameless column has row numbers
        rest.pop(name, None)
    slots = [rest.pop(name) for name in times.slots]

    unit_column = _take(rest, [h for h in rest.values() if _holds_units(table, h)])
    quality_column = _take(rest, [h for h in rest.values() if _holds_quality(table, h)])
    # Rows that the user picks by one label are the consumption; by several, its parts.
    picked = table.where
    channels = [
        name
        for name, header in rest.items()
        if (
            len(picked[name]) > 1 and not header.is_id
            if name in picked
            else _holds_channels(table, header)
        )
    ]
    for name in channels:
        del rest[name]

    fixed_id = None if id_header else file.id_from_path
    if not id_header and not fixed_id and source.format != "wide":
        id_header = _find_id(table, list(rest.values()), has_values=bool(given or slots))
        rest.pop(id_header.name if id_header else "", None)
        if id_header and not id_header.is_id and _never_repeats_a_time(table, times, id_header):
            advice = file.advice("meter_column", "<name>")
            warnings.append(
                f'"{id_header.name}" was taken for ids, though they never share a time. '
                f"If that is right: {advice} For a lone meter, put {ID_IN_PATH} in `files`."
            )
    finder = ValueFinder(table, list(rest.values()))
    if not (id_header or fixed_id or given or slots) and finder.is_wide():
        values = finder.meter_columns()
    else:
        values = finder.slots(slots) if slots else finder.channel_columns(given, warnings)
        if not id_header and not fixed_id:
            lone = _LONE_STATION if file.kind == "temperature" else file.stem
            fixed_id = table.preamble.meter_id() or lone
            if slots and slots[0].name.isdigit() and not source.format:
                advice = file.advice("format", "day_rows", "wide")
                warnings.append(f"its numbered columns were read as a day's slots. {advice}")
    used = {value.header.name for value in values}
    unused = [*times.unused, *(name for name in rest if name not in used)]
    id_column = id_header.name if id_header else None
    is_above = not file.id_from_path and table.preamble.meter_id()
    id_source = "id above the header" if is_above else FROM_NAME
    return Layout(
        times, id_column, fixed_id, values, unit_column, quality_column, channels, unused, id_source
    )


def _never_repeats_a_time(table: TableFile, times: TimeColumns, ids: Header) -> bool:
    """So it is with a label such as the season, which would split one meter into several."""
    stamps = pa.table({name: table.sample[name] for name in times.names})
    is_distinct = times.names and len(stamps.group_by(times.names).aggregate([])) == len(stamps)
    return bool(is_distinct) and len(_labels(table, ids)) > 1


def _take(rest: dict[str, Header], found: list[Header]) -> str | None:
    return rest.pop(found[0].name).name if found else None


def _labels(table: TableFile, header: Header) -> list[str]:
    column = table.sample[header.name]
    labels = pc.unique(column.drop_null()).to_pylist() if column.type == pa.string() else []
    return [label for label in labels if label != header.name]


def _holds_units(table: TableFile, header: Header) -> bool:
    labels = [] if header.name in table.numeric else _labels(table, header)
    if header.is_only(words.UNIT):  # a flat is a unit too
        return any(map(find_unit, labels)) or len(labels) <= 1
    return bool(labels) and all(find_unit(label) and len(label) > 1 for label in labels)


def _holds_quality(table: TableFile, header: Header) -> bool:
    if header.unit or not header.says(words.QUALITY):
        return False
    digits = frozenset(filter(str.isdigit, header.words))
    is_plain = header.is_made_of(words.QUALITY | digits)
    return is_plain or (
        header.name not in table.numeric and header.is_made_of(words.QUALITY | _ABOUT_A_VALUE)
    )


def _holds_channels(table: TableFile, header: Header) -> bool:
    if header.name in table.numeric or table.file.kind == "temperature":
        return False
    if header.says(words.CHANNEL):
        return True
    if header.is_id:
        return False

    def are_channels(labels: list[str]) -> bool:
        commodity = table.file.region.commodity
        return bool(labels) and all(named_channel(Header.read(x), commodity) for x in labels)

    # A column of trades may start with "Production" too, so the whole of it must agree.
    return are_channels(_labels(table, header)) and are_channels(table.labels(header.name))


def _find_id(table: TableFile, headers: list[Header], has_values: bool) -> Header | None:
    found = [h for h in headers if h.is_id and not _is_empty(table, h)]
    found = preferring(found, *_ID_WORDS.get(table.file.kind, (words.POINT, words.METER)))
    few_numbers = len(table.numeric & {header.name for header in headers}) <= 1
    if not found and (few_numbers or has_values) and not table.preamble.meter_id():
        found = [h for h in headers if h.name not in table.numeric and _could_be_ids(table, h)]
    if len(found) > 1:
        raise table.file.error(
            f"several columns could hold the id: {format_list(header.name for header in found)}.",
            table.file.advice("meter_column", "<name>"),
        )
    if found and len(headers) == 1 and not has_values:
        return None  # nothing would be left for the values, so it is a meter's own name
    return found[0] if found else None


def _is_empty(table: TableFile, header: Header) -> bool:
    column = table.sample[header.name]
    return bool(column.null_count == len(column))


def _could_be_ids(table: TableFile, header: Header) -> bool:
    """Whether a text column with no telling name could hold ids: it is never empty."""
    if table.sample[header.name].null_count or header.is_made_of(words.TIME | words.NOTES):
        return False
    if header.says(words.NO_USE | words.TARIFF):
        return False
    if not header.says(words.KIND | words.QUALITY | words.DURATION):
        return True
    labels = table.labels(header.name)
    return len(labels) > 1 and not any(words.words_of(x) & words.PERIODS for x in labels)
