"""How a file of readings writes its units, dates and stamps."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from resources.errors import some
from resources.readers import headers as words
from resources.readers.headers import Header
from resources.readers.layout import Layout
from resources.readers.stamps import date_order_evidence, is_temporal
from resources.readers.table_file import TableFile
from resources.units import ENERGY, TEMPERATURE, VOLUME, Unit, find_unit

_EXAMPLES = {ENERGY: ("kWh", "kW"), VOLUME: ("m3", "L"), TEMPERATURE: ("degC", "degF")}


def find_units(table: TableFile, layout: Layout, warnings: list[str]) -> list[Unit]:
    """The unit of each value column: the study's, else the header's, else a unit column's."""
    file = table.file
    stated = find_unit(file.source.unit or "")
    in_column = _unit_in_column(table, layout.unit_column) if layout.unit_column else None
    advice = file.advice("unit", *_EXAMPLES[file.stored_units[0]])

    def unit_of(header: Header) -> Unit:
        written = header.unit or in_column
        if stated and written and stated != written:
            warnings.append(f"the file says {written.name}, but `unit: {stated.name}` was used.")
        unit = stated or written
        if unit is None:
            raise file.error(f'nothing says what unit "{header.name}" is in.', advice)
        if unit.stored not in file.stored_units:
            subject = "temperature" if file.kind == "temperature" else file.region.commodity
            raise file.error(f"{unit.name} is no unit of {subject}.", advice)
        return unit

    units = [unit_of(header) for header in layout.values]
    if len({unit.stored for unit in units}) > 1:
        raise file.error("it mixes energy and volume.", "Convert the columns to one of the two.")
    return units


def _unit_in_column(table: TableFile, column: str) -> Unit | None:
    cells: set[str] = set()
    for batch in table.batches([column]):
        cells.update(pc.unique(batch[column].cast(pa.string()).drop_null()).to_pylist())
    cells.discard(column)  # the header again, in files that were joined end to end
    units = {find_unit(cell) for cell in cells}
    if len(units) > 1:
        raise table.file.error(
            f'"{column}" holds several units: {some(sorted(cells))}.',
            "Split the file so that each part has one unit.",
        )
    return next(iter(units), None)


def find_date_order(table: TableFile, column: str) -> str | None:
    """`dmy` or `mdy`, from as much of the file as it takes; None where it makes no difference."""
    if table.file.source.date_order or is_temporal(table.sample[column]):
        return table.file.source.date_order

    def parts() -> Iterator[pa.Array]:
        yield table.sample[column]
        yield from (batch[column] for batch in table.batches([column]))

    doubtful = None
    for text in parts():
        text = text.cast(pa.string())
        orders, example = date_order_evidence(text)
        doubtful = doubtful or example
        if len(orders) == 1:
            return orders.pop()
        year_first = pc.match_substring_regex(text, r"^\d{4}").true_count
        if orders or (not doubtful and 2 * year_first > len(text)):
            break
    if doubtful:
        raise table.file.error(
            f'"{doubtful}" could have the day or the month first, and the other dates do not '
            "settle it.",
            table.file.advice("date_order", "dmy", "mdy"),
        )
    return None


def has_end_stamps(table: TableFile, layout: Layout) -> bool:
    """Whether stamps mark the end of their interval: by the study, the header, or a 24:00."""
    if table.file.source.stamp:
        return table.file.source.stamp == "end"
    name = layout.time_of_day or layout.time.name
    if Header.read(name).words & words.END:
        return True
    times = table.sample[name].cast(pa.string())
    return bool(pc.match_substring_regex(times, r"(^|[ T])24:00").true_count)
