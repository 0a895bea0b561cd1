"""Detecting which of a table's remaining columns hold readings, and of which meter or channel."""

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
_CHANNEL_CODE = re.compile(r"\d-\d+:\d+\.\d+\.\d+.*|[12]\.8\.\d|[AR][+-]")
_METER_AND_LAST_WORD = re.compile(r"(.+?)[\s_:-]+([^\W\d_]+)")
_DIRECTION_WORDS = words.IMPORT | words.EXPORT | words.REACTIVE | words.NET
# A name made of these words describes a channel, and does not identify a meter.
_CHANNEL_WORDS = (
    _DIRECTION_WORDS
    | words.QUANTITY
    | words.REGISTER
    | words.TARIFF
    | words.EXTREME
    | {"off", "on", "active", "grid", "min", "mean", "avg", "average"}
)


@dataclass(frozen=True)
class ValueColumn:
    """A column of readings. In a wide table, `meter` is the id of its meter."""

    header: Header
    channel: Channel
    meter: str | None = None


class ValueColumnFinder:
    """Finds the readings among the columns that hold neither times nor ids."""

    def __init__(self, table: TableFile, headers: list[Header]) -> None:
        self._table, self._file, self._headers = table, table.file, headers
        self._numeric = [header for header in headers if header.name in table.numeric]
        self._is_weather = table.file.kind == "temperature"
        if self._is_weather:
            self._quantity_words = words.TEMPERATURE | {"value"}
            self._unrelated_words = words.OTHER_WEATHER
        else:
            self._quantity_words = words.QUANTITY
            self._unrelated_words = words.NOT_CONSUMPTION | words.TEMPERATURE
        self._default_channel = table.preamble.channel(table.file.region.commodity) or Channel()

    def is_wide(self) -> bool:
        """Whether each column is a different meter, as opposed to a quantity of a single meter."""
        if self._file.source.format:
            return self._file.source.format == "wide"
        if not self._table.has_header:
            return False
        if not self._is_weather and all(map(_describes_a_channel, self._numeric)):
            return False
        quantities = [header for header in self._numeric if self._names_a_quantity(header)]
        if not quantities:
            return True
        if len(self._numeric) == 1 or any(map(self._is_generic, quantities)):
            return False
        with_unit = [header for header in self._numeric if header.unit]
        if len(quantities) == 1 and with_unit == quantities:
            return False
        return not self._has_companion_columns(quantities)

    def _names_a_quantity(self, header: Header) -> bool:
        is_only_a_unit = bool(header.unit) and not header.label
        return header.mentions(self._quantity_words) or is_only_a_unit or _is_channel_code(header)

    def _is_generic(self, header: Header) -> bool:
        """Whether a name cannot be a meter's: "load" and "kWh" cannot, but "load 1" can."""
        is_one_word = header.is_one_of(self._quantity_words)
        return not header.label or is_one_word or _is_channel_code(header)

    def _has_companion_columns(self, quantities: list[Header]) -> bool:
        """Whether columns such as a cost, an export or a register point to a single meter."""
        companions = {
            header
            for header in self._numeric
            if header.mentions(self._unrelated_words)
            or self._channel(header).kind != IMPORT
            or (header.is_register and header not in quantities)
        }
        recognised = companions.union(quantities)
        are_mostly_meter_names = 2 * len(recognised) < len(self._numeric) and not self._is_weather
        return bool(companions) and not are_mostly_meter_names and not self._paired_channels()

    def meter_columns(self) -> list[ValueColumn]:
        """The value columns of a wide table."""
        # A column that starts with text such as "error" is a meter too, with some bad cells.
        headers = [header for header in self._headers if self._could_be_a_meter(header)]
        text_names = [header.name for header in headers if header.name not in self._table.numeric]
        if len(text_names) == len(headers):
            raise self._no_numbers_error()
        always_text = [name for name in text_names if not self._table.sample[name].null_count]
        if always_text and not self._file.source.format:
            raise self._file.error(
                f"every row has text in {format_list(always_text)}, so the columns do not seem "
                "to be meters.",
                f"{self._file.advice('meter_column', '<name>')} "
                f"{self._file.advice('value_column', '<name>')} "
                f"If each column is a meter after all: {self._file.advice('format', 'wide')}",
            )
        paired = self._paired_channels()
        return [
            paired.get(header.name)
            or ValueColumn(header, self._default_channel, meter=header.label or header.name)
            for header in headers
        ]

    def slot_columns(self, headers: list[Header]) -> list[ValueColumn]:
        """The value columns of a table that has one column per time."""
        return [ValueColumn(header, self._default_channel) for header in headers]

    def long_table_columns(self, stated: list[Header], warnings: list[str]) -> list[ValueColumn]:
        """The value columns of a long table: the consumption, and then the other channels.

        `stated` are the columns that the source's `value_column` names, if any.
        """
        candidates = [
            ValueColumn(header, self._channel(header))
            for header in self._numeric
            if not header.mentions(self._unrelated_words) and not header.is_id
        ]
        chosen = stated or self._find_consumption(candidates, warnings)
        others = [
            column
            for column in candidates
            if column.channel.kind not in (IMPORT, OTHER) and column.header not in chosen
        ]
        if not chosen and not others:
            if self._numeric:
                raise self._ambiguous_values_error(self._numeric)
            raise self._no_numbers_error()
        consumption = [self._as_consumption(header, len(chosen) > 1) for header in chosen]
        # A file is read either as registers or as interval values, and its first column decides.
        if len({column.channel.is_register for column in candidates}) > 1:
            is_register = (consumption + others)[0].channel.is_register
            others = [column for column in others if column.channel.is_register == is_register]
        return consumption + others

    def _find_consumption(self, candidates: list[ValueColumn], warnings: list[str]) -> list[Header]:
        """The columns of import, or a single column of net consumption if there are none."""
        imports = [column.header for column in candidates if column.channel.kind == IMPORT]
        nets = [column.header for column in candidates if column.channel.kind == NET]
        if nets:
            imports = [header for header in imports if self._is_filled(header)]
        if not imports and len(nets) == 1:
            warnings.append(
                f'"{nets[0].name}" was read as consumption, although it is net of export.'
            )
            return nets
        return self._choose_among_imports(imports)

    def _choose_among_imports(self, headers: list[Header]) -> list[Header]:
        """The one column of consumption, or the tariffs that add up to it."""
        stored_units = self._file.stored_units
        reading_words = self._quantity_words | words.REGISTER | words.TARIFF
        headers = _prefer(headers, lambda h: not h.unit or h.unit.stored in stored_units)
        headers = _prefer(headers, lambda h: h.unit or h.mentions(reading_words))
        headers = _prefer(headers, lambda h: not self._channel(h).is_register)
        headers = _prefer(headers, lambda h: h.unit)
        if not all(map(self._is_tariff, headers)):  # a tariff may well be empty in the sample
            headers = _prefer(headers, self._is_filled)
        headers = _prefer(headers, lambda h: h.unit and h.unit.stored == stored_units[0])
        headers = _prefer(headers, lambda h: h.unit and not h.unit.is_rate)
        totals = [header for header in headers if not self._is_tariff(header)]
        if len(headers) <= 1 or not totals:
            return headers
        if len(totals) == 1 and (totals[0].mentions(words.TOTAL) or _is_channel_code(totals[0])):
            return totals
        raise self._ambiguous_values_error(headers)

    def _as_consumption(self, header: Header, is_one_of_several: bool) -> ValueColumn:
        channel = self._channel(header)
        if is_one_of_several:
            part: str | None = header.label
        else:
            part = channel.part if channel.kind == IMPORT else None
        return ValueColumn(header, Channel(IMPORT, part, channel.is_register))

    def _channel(self, header: Header) -> Channel:
        if self._is_weather:
            return Channel()
        channel = named_channel(header, self._file.region.commodity)
        if channel is None:
            channel = replace(self._default_channel, is_register=header.is_register)
        if header.unit:
            channel = channel.measured_in(header.unit)
        return channel if channel.kind == IMPORT else replace(channel, part=header.name)

    def _is_filled(self, header: Header) -> bool:
        return not is_blank(self._table.sample[header.name]).all()

    def _is_tariff(self, header: Header) -> bool:
        """Whether a name is a tariff's, such as `Off-peak`, `Consumption T1` or `Tariff 2`."""
        if self._is_weather or header.mentions(words.TOTAL):
            return False
        codes = frozenset(filter(_TARIFF_CODE.fullmatch, header.words))
        if codes and header.is_made_of(_CHANNEL_WORDS | codes):
            has_letter_code = any(not code.isdigit() for code in codes)
            if has_letter_code or header.mentions(words.TARIFF):
                return True
        return bool(self._channel(header).part)

    def _paired_channels(self) -> dict[str, ValueColumn]:
        """The columns, by name, that give one meter several channels: `m1 import`, `m1 export`."""
        if self._is_weather:
            return {}
        columns_by_meter: dict[str, list[ValueColumn]] = {}
        for header in self._numeric:
            match = _METER_AND_LAST_WORD.fullmatch(header.label)
            if match and words.fold(match[2]) in _DIRECTION_WORDS:
                meter, direction = match.groups()
                channel = self._channel(replace(Header.read(direction), unit=header.unit))
                columns_by_meter.setdefault(meter, []).append(ValueColumn(header, channel, meter))
        paired = {}
        for meter, columns in columns_by_meter.items():
            kinds = {column.channel.kind for column in columns}
            if len(kinds) > 1 and not _describes_a_channel(Header.read(meter)):
                paired.update({column.header.name: column for column in columns})
        return paired

    def _could_be_a_meter(self, header: Header) -> bool:
        names_a_time = header.is_made_of(words.TIME) and len(header.label) > 2  # HR may be Croatia
        if names_a_time or header.is_one_of(words.TOTAL | words.NOTES):
            return False
        if self._is_weather:
            return True
        is_temperature = header.unit is not None and header.unit.stored == TEMPERATURE
        return not is_temperature and not header.is_one_of(self._unrelated_words)

    def _no_numbers_error(self) -> InputError:
        fix = "Write the values as plain numbers, with the unit in the header."
        return self._file.no_table("no column holds numbers.", fix)

    def _ambiguous_values_error(self, headers: list[Header]) -> InputError:
        names = format_list(header.name for header in headers)
        return self._file.error(
            f"it is not clear which column holds the readings: {names}.",
            f"{self._file.advice('value_column', '<name>')} "
            f"If each column is a different meter: {self._file.advice('format', 'wide')}",
        )


def _prefer(headers: list[Header], test: Callable[[Header], object]) -> list[Header]:
    """The headers that pass the test, or all of them if none does."""
    return [header for header in headers if test(header)] or headers


def _describes_a_channel(header: Header) -> bool:
    return header.is_made_of(_CHANNEL_WORDS | words.TOTAL)


def _is_channel_code(header: Header) -> bool:
    """Whether a name is a channel's code, such as 1-1:1.8.0 or A+."""
    return bool(_CHANNEL_CODE.fullmatch(header.label))
