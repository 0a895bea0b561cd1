"""Which of a table's remaining columns hold readings, and of what."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from loadprism._errors import InputError
from loadprism._units import TEMPERATURE
from loadprism._wording import format_list
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.channels import IMPORT, NET, OTHER, Channel, named_channel
from loadprism.io.cells.headers import Header
from loadprism.io.cells.numbers import is_blank
from loadprism.io.tabular.table_file import TableFile

_TARIFF_CODE = re.compile(r"[tfpl]?\d")
_OF_ONE_METER = words.USE | words.EXPORT | words.NET | words.REACTIVE | words.REGISTER
_OF_ONE_METER |= words.TARIFF | words.EXTREME | {"off", "on", "active", "grid"}
_OF_ONE_METER |= {"min", "mean", "avg", "average"}


@dataclass(frozen=True)
class Value:
    """A column of readings; `meter` is its id in a wide table."""

    header: Header
    channel: Channel
    meter: str | None = None


class ValueFinder:
    """Judges the columns that hold neither times nor ids."""

    def __init__(self, table: TableFile, headers: list[Header]) -> None:
        self._table, self._file, self._headers = table, table.file, headers
        self._numeric = [header for header in headers if header.name in table.numeric]
        self._is_weather = table.file.kind == "temperature"
        self._wanted = words.WARMTH | {"value"} if self._is_weather else words.USE
        self._beside = words.OTHER_WEATHER if self._is_weather else words.NO_USE | words.WARMTH
        self._default = table.preamble.channel(table.file.region.commodity) or Channel()

    def is_wide(self) -> bool:
        """Whether each column is a meter of its own."""
        if self._file.source.format:
            return self._file.source.format == "wide"
        if not self._table.has_header:
            return False
        columns = self._numeric
        quantities = [
            h for h in columns if h.says(self._wanted) or (h.unit and not h.label) or self._coded(h)
        ]
        if not self._is_weather and all(h.is_made_of(_OF_ONE_METER | words.TOTAL) for h in columns):
            return False
        if len(columns) == 1 or not quantities:
            return not quantities
        # A name such as "load" or "kWh" is no meter's; "load 1" or "gas works" may be.
        generic = any(not h.label or h.is_only(self._wanted) or self._coded(h) for h in quantities)
        lone_unit = len(quantities) == 1 and [h for h in columns if h.unit] == quantities
        others = [h for h in columns if h.says(self._beside) or self._channel(h).kind != IMPORT]
        registers = {h for h in columns if h.is_register} - set(quantities)
        known = {*quantities, *others, *registers}
        mostly_names = 2 * len(known) < len(columns) and not self._is_weather
        has_others = (others or registers) and not mostly_names and not self._paired()
        return not (generic or lone_unit or has_others)

    def meter_columns(self) -> list[Value]:
        """The columns of a wide table."""
        # A column that starts with "error" or the like is still a meter; its bad cells get listed.
        columns = [h for h in self._headers if not self._is_no_meter(h)]
        if not any(header.name in self._table.numeric for header in columns):
            raise self._no_numbers()
        labels = [
            h.name
            for h in columns
            if h.name not in self._table.numeric and not self._table.sample[h.name].null_count
        ]
        if labels and not self._file.source.format:
            raise self._file.error(
                f"{format_list(labels)} hold text in every row, so its columns are hardly meters.",
                f"{self._file.advice('meter_column', '<name>')} "
                f"{self._file.advice('value_column', '<name>')} "
                f"If they are meters all the same: {self._file.advice('format', 'wide')}",
            )
        paired = self._paired()
        return [paired.get(h.name) or Value(h, self._default, h.label or h.name) for h in columns]

    def slots(self, headers: list[Header]) -> list[Value]:
        """The columns of a table with a column a time."""
        return [Value(header, self._default) for header in headers]

    def channel_columns(self, given: list[Header], warnings: list[str]) -> list[Value]:
        """The consumption of a long table, and after it the other channels."""
        usable = [h for h in self._numeric if not h.says(self._beside) and not h.is_id]
        found = [Value(header, self._channel(header)) for header in usable]
        others = [value for value in found if value.channel.kind not in (IMPORT, OTHER)]
        nets = [value.header for value in others if value.channel.kind == NET]
        imports = [value.header for value in found if value.channel.kind == IMPORT]
        chosen = given or self._choose([h for h in imports if self._is_filled(h) or not nets])
        if not chosen and len(nets) == 1:
            warnings.append(
                f'"{nets[0].name}" was read as consumption, though it is net of export.'
            )
            chosen = nets
        if not chosen and not others:
            raise self._unclear(self._numeric) if self._numeric else self._no_numbers()
        values = []
        for header in chosen:
            own = self._channel(header)
            part = header.label if len(chosen) > 1 else own.part if own.kind == IMPORT else None
            values.append(Value(header, Channel(IMPORT, part, own.is_register)))
        is_register = (values or others)[0].channel.is_register
        mixed = len({value.channel.is_register for value in found}) > 1
        return values + [
            value
            for value in others
            if value.header not in chosen
            and (value.channel.is_register == is_register or not mixed)
        ]

    def _channel(self, header: Header) -> Channel:
        if self._is_weather:
            return Channel()
        named = named_channel(header, self._file.region.commodity)
        channel = named or replace(self._default, is_register=header.is_register)
        channel = channel.measured_in(header.unit) if header.unit else channel
        return channel if channel.kind == IMPORT else replace(channel, part=header.name)

    def _coded(self, header: Header) -> bool:
        """Whether a name is a channel's code, such as 1-1:1.8.0 or A+."""
        return bool(re.fullmatch(r"\d-\d+:\d+\.\d+\.\d+.*|[12]\.8\.\d|[AR][+-]", header.label))

    def _choose(self, headers: list[Header]) -> list[Header]:
        """The one column of consumption, or the tariffs that add up to it."""
        stored = self._file.stored_units

        def prefer(test: Callable[[Header], object]) -> None:
            headers[:] = list(filter(test, headers)) or headers

        prefer(lambda h: not h.unit or h.unit.stored in stored)
        prefer(lambda h: h.unit or h.says(self._wanted) or h.says(words.REGISTER | words.TARIFF))
        prefer(lambda h: not self._channel(h).is_register)
        prefer(lambda h: h.unit)
        if not all(map(self._is_tariff, headers)):
            prefer(self._is_filled)
        prefer(lambda h: h.unit and h.unit.stored == stored[0])
        prefer(lambda h: h.unit and not h.unit.is_rate)
        if len(headers) <= 1 or all(map(self._is_tariff, headers)):
            return headers
        wholes = [header for header in headers if not self._is_tariff(header)]
        if len(wholes) == 1 and (wholes[0].says(words.TOTAL) or self._coded(wholes[0])):
            return wholes
        raise self._unclear(headers)

    def _is_filled(self, header: Header) -> bool:
        return not is_blank(self._table.sample[header.name]).all()

    def _is_tariff(self, header: Header) -> bool:
        if self._is_weather or header.says(words.TOTAL):
            return False
        codes = frozenset(filter(_TARIFF_CODE.fullmatch, header.words))
        is_numbered = any(not code.isdigit() for code in codes) or header.says(words.TARIFF)
        has_code = bool(codes) and is_numbered and header.is_made_of(_OF_ONE_METER | codes)
        return has_code or bool(self._channel(header).part)

    def _paired(self) -> dict[str, Value]:
        """Columns such as `m1 import` and `m1 export`: one meter's channels in a wide table."""
        meters: dict[str, list[Value]] = {}
        directions = words.IMPORT | words.EXPORT | words.REACTIVE | words.NET
        for header in self._numeric if not self._is_weather else ():
            found = re.fullmatch(r"(.+?)[\s_:-]+([^\W\d_]+)", header.label)
            if found and words.plain(found[2]) in directions:
                channel = self._channel(replace(Header.read(found[2]), unit=header.unit))
                meters.setdefault(found[1], []).append(Value(header, channel, found[1]))
        pairs = [
            values
            for meter, values in meters.items()
            if len({value.channel.kind for value in values}) > 1
            and not Header.read(meter).is_made_of(_OF_ONE_METER | words.TOTAL)
        ]
        return {value.header.name: value for values in pairs for value in values}

    def _is_no_meter(self, header: Header) -> bool:
        is_timely = header.is_made_of(words.TIME) and len(header.label) > 2  # HR may be Croatia
        if header.is_only(words.TOTAL | words.NOTES) or is_timely:
            return True
        is_warmth = bool(header.unit and header.unit.stored == TEMPERATURE)
        return not self._is_weather and (is_warmth or header.is_only(self._beside))

    def _no_numbers(self) -> InputError:
        fix = "Write the values bare, with the unit in the header."
        return self._file.no_table("no column holds numbers.", fix)

    def _unclear(self, headers: list[Header]) -> InputError:
        return self._file.error(
            f"it is not clear which column holds the readings: "
            f"{format_list(h.name for h in headers)}.",
            self._file.advice("value_column", "<name>")
            + " If each is a meter of its own: "
            + self._file.advice("format", "wide"),
        )
