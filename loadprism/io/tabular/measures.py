"""What a table's values measure: their channel and their unit, which may change by the row."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Ints
from loadprism._units import APPARENT, ENERGY, REACTIVE, TEMPERATURE, VOLUME, Unit, find_unit
from loadprism.io.cells.channels import (
    IMPORT,
    OTHER,
    OWN_UNITS,
    Channel,
    named_channel,
    suffix_channel,
)
from loadprism.io.cells.headers import Header
from loadprism.io.files.source_files import SourceFile
from loadprism.io.tabular.layout import Layout
from loadprism.io.tabular.table_file import TableFile
from loadprism.io.tabular.value_columns import Value

_EXAMPLES = {ENERGY: ("kWh", "kW"), VOLUME: ("m3", "L"), TEMPERATURE: ("degC", "degF")}
_UNITS_OF_NO_USE = ("v", "kv", "a", "hz", "%", "bar", "eur", "usd", "gbp", "€", "$", "£")
_BETWEEN = "\x1f"


@dataclass(frozen=True)
class Measure:
    """With no `unit`, the values are passed over; and rejected, if there is a `fault`."""

    channel: Channel
    unit: Unit | None = None
    fault: str | None = None


def unit_advice(file: SourceFile) -> str:
    """A sentence that asks for the `unit` key."""
    return file.advice("unit", *_EXAMPLES[file.stored_units[0]])


def as_stored(file: SourceFile, channel: Channel, unit: Unit, beside_energy: bool) -> Measure:
    """The measure of values in this unit. Raises if they cannot be the region's consumption."""
    is_gas = file.region.commodity == "gas" and file.kind != "temperature"
    channel = channel.measured_in(unit, beside_energy and is_gas)
    if channel.kind in OWN_UNITS:
        return Measure(channel, replace(unit, stored=OWN_UNITS[channel.kind]))
    if channel.kind == OTHER or (unit.stored not in file.stored_units and channel.kind != IMPORT):
        return Measure(channel)
    if unit.stored not in file.stored_units:
        subject = "temperature" if file.kind == "temperature" else file.region.commodity
        other = "Check the region's commodity. " if unit.stored != TEMPERATURE else ""
        raise file.error(f"{unit.name} is no unit of {subject}.", other + unit_advice(file))
    if is_gas and unit.stored == VOLUME and file.source.calorific_value:
        unit = replace(unit, stored=ENERGY, factor=unit.factor * file.source.calorific_value)
    return Measure(channel, unit)


def one_stored_unit(file: SourceFile, measures: set[Measure]) -> str | None:
    """The stored unit of the consumption, and of channels such as export."""
    stored = {m.unit.stored for m in measures if m.unit and m.channel.kind not in OWN_UNITS}
    if len(stored) > 1:
        advice = file.advice("calorific_value", "<kWh/m3>")
        raise file.error("it mixes energy and volume.", advice)
    return next(iter(stored), None)


class Measures:
    """A unit is the study's, else the header's, else a unit column's, else the preamble's."""

    def __init__(self, table: TableFile, layout: Layout, warnings: list[str]) -> None:
        self._file, self._layout, self._warnings = table.file, layout, warnings
        self._stated, self._above = find_unit(table.file.source.unit or ""), table.preamble.unit()
        cells = table.labels(layout.unit_column) if layout.unit_column else []
        self._in_column = {unit for cell in cells if (unit := find_unit(cell))}
        self._beside_energy = any(unit.stored == ENERGY for unit in self._in_column)
        self.columns = [*filter(None, [layout.unit_column]), *layout.channel_columns]
        self._known: dict[tuple[str, Value], Measure] = {}

    @property
    def seen(self) -> list[Measure]:
        """The measures met so far that gave readings, consumption first."""
        found = dict.fromkeys(measure for measure in self._known.values() if measure.unit)
        return sorted(found, key=lambda measure: measure.channel.kind != IMPORT)

    def read(self, batch: dict[str, pa.Array], kept: Ints) -> tuple[list[Measure], Ints]:
        """Measures, and the position among them for each kept row and each value column."""
        labels, codes = [""], np.zeros(len(kept), np.int32)
        if self.columns:
            cells = [batch[name].cast(pa.string()).fill_null("") for name in self.columns]
            encoded = pc.binary_join_element_wise(*cells, _BETWEEN).take(kept).dictionary_encode()
            labels, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        values = self._layout.values
        measures = [self._measure(label, value) for label in labels for value in values]
        return measures, np.add.outer(codes * len(values), np.arange(len(values), dtype=np.int32))

    def _measure(self, label: str, value: Value) -> Measure:
        if (label, value) not in self._known:
            cells = label.split(_BETWEEN)
            unit_cell = cells.pop(0) if self._layout.unit_column else ""
            self._known[label, value] = self._judge(value, unit_cell, cells)
        return self._known[label, value]

    def _judge(self, value: Value, unit_cell: str, labels: list[str]) -> Measure:
        file, channel = self._file, value.channel
        picked = {label for own in file.source.where.values() for label in own}
        for label in filter(None, labels):
            channel = _narrowed(channel, label, file.region.commodity, label in picked)
        if channel.kind == OTHER or unit_cell.lower() in _UNITS_OF_NO_USE:
            return self._left_out([*labels, unit_cell])
        in_labels = (Header.read(label).unit for label in labels)
        written = value.header.unit or find_unit(unit_cell) or next(filter(None, in_labels), None)
        if not written and unit_cell and self._in_column:
            return Measure(channel, fault=f'"{unit_cell[:60]}" is not a known unit')
        if not written and len(self._in_column) > 1:
            return Measure(channel, fault="the unit is empty")
        written = written or next(iter(self._in_column), self._above)
        # The key speaks for the consumption, and not for rows or columns in other units.
        keeps_own = len(self._in_column) > 1 or (written and written.stored in (REACTIVE, APPARENT))
        unit = written if keeps_own else self._stated or written
        if self._stated and written and unit != written:
            self._warnings.append(
                f"the file says {written.name}, but `unit: {self._stated.name}` was used."
            )
        if unit is None and channel.kind != IMPORT:
            unit = self._layout.values[0].header.unit
            if unit is None:
                return Measure(channel)
        if unit is None:
            problem = f'nothing says what unit "{value.header.name}" is in.'
            raise file.error(problem, unit_advice(file))
        if self._in_column and unit.stored not in file.stored_units:
            is_beside = any(other.stored in file.stored_units for other in self._in_column)
            if is_beside and channel.measured_in(unit).kind == IMPORT:
                return self._left_out([unit_cell])  # another commodity in the same file
        return as_stored(file, channel, unit, self._beside_energy)

    def _left_out(self, labels: list[str]) -> Measure:
        called = ", ".join(filter(None, labels))
        commodity = self._file.region.commodity
        self._warnings.append(f'rows of "{called}" are no use of {commodity}, and stayed out.')
        return Measure(Channel(OTHER))


def _narrowed(channel: Channel, label: str, commodity: str, is_picked: bool) -> Channel:
    """The channel of a column, in a row with this label; unknown labels that `where` picks add."""
    code = label.rpartition("#")[2]
    coded = suffix_channel(code) if code[1:].isdigit() else None
    named = coded or named_channel(Header.read(label), commodity)
    if named is None:
        return replace(channel, part=label) if is_picked else channel
    part = " ".join(filter(None, [channel.part, named.part])) or None
    kind = channel.kind if named.kind == IMPORT else named.kind
    return Channel(kind, part, channel.is_register or named.is_register)
