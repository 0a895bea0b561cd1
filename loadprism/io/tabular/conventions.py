"""How a table writes its decimals, dates and times."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism.io.cells.numbers import mark_evidence
from loadprism.io.cells.timestamps import date_order_evidence, parse_stamps, split_range
from loadprism.io.cells.vocabulary import words_of
from loadprism.io.tabular.table_file import TableFile
from loadprism.io.tabular.time_columns import TimeColumns
from loadprism.timegrid.grid import DAY

_PATTERNS = {"dmy": r"(dd|tt|jj).mm", "mdy": r"mm.dd.yy"}


def find_decimal_mark(table: TableFile, names: list[str]) -> str:
    """The decimal mark of these columns, from as much of the file as it takes to be sure."""
    if table.file.source.decimal:
        return table.file.source.decimal
    names = [name for name in names if pa.types.is_string(table.sample[name].type)]
    if not names:
        return "."
    mark, doubtful = mark_evidence(table.sample[name] for name in names)
    # Where commas part the cells, a number with a comma in it would be a rare, quoted one.
    if not mark and (table.separator != "," or "," in (doubtful or "")):
        for batch in table.batches(names):
            mark, example = mark_evidence(batch.values())
            doubtful = doubtful or example
            if mark:
                break
    if not mark and doubtful and ("," in doubtful or table.separator == ";"):
        raise table.file.error(
            f'"{doubtful}" could have a decimal or a thousands mark, and no number settles it.',
            table.file.advice("decimal", '"."', '","'),
        )
    return mark or "."


def find_clock(table: TableFile, time_names: list[str]) -> str:
    """The zone of stamps with no offset: the study's, else the file's own, else the region's."""
    file = table.file
    if file.source.clock:
        return file.source.clock
    offsets = table.preamble.utc_offsets()
    if len(offsets) > 1:
        raise file.error("its places have different offsets.", "Download it with times in GMT.")
    for name in time_names:
        stated = re.search(r"(?i)(?:UTC|GMT) ?([+-])(\d\d?)(?::?(\d\d))?\b", name)
        if stated:
            offsets.add(int(f"{stated[1]}1") * (int(stated[2]) * 3600 + int(stated[3] or 0) * 60))
        elif words_of(name) & {"utc", "gmt"} and not words_of(name) & {"bst", "local"}:
            offsets.add(0)
    for offset in offsets:
        hours, minutes = divmod(abs(offset) // 60, 60)
        if hours <= 14:
            return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
    return file.clock


def find_date_order(table: TableFile, columns: TimeColumns, warnings: list[str]) -> str | None:
    """`dmy` or `mdy`, from as much of the file as it takes; None where it makes no difference."""
    names = [*columns.date, *filter(None, [columns.end_date])] if len(columns.date) == 1 else []
    names = [name for name in names if pa.types.is_string(table.sample[name].type)]

    def parts() -> Iterator[pa.Array]:
        if not columns.date:
            yield pa.array(list(columns.slots.values()))
        if names:
            yield pa.concat_arrays([table.sample[name] for name in names])
            yield from (pa.concat_arrays(list(batch.values())) for batch in table.batches(names))

    doubtful, seen = None, []
    for text in parts() if not table.file.source.date_order else ():
        seen.append(text := pc.unique(text))
        orders, example = date_order_evidence(text)
        doubtful = doubtful or example
        if len(orders) == 1:
            return orders.pop()
        year_first = pc.match_substring_regex(text, r"^\d{4}").true_count
        if orders or (not doubtful and 2 * year_first > len(text)):
            break
    if not doubtful:
        return table.file.source.date_order
    for named_order, pattern in _PATTERNS.items():
        if any(re.search(pattern, name, re.IGNORECASE) for name in names):
            return named_order
    advice = table.file.advice("date_order", "dmy", "mdy")
    within_days = bool(columns.time or columns.slot_number or columns.slots)
    if order := _order_without_leaps(pa.concat_arrays(seen), within_days):
        first = "day" if order == "dmy" else "month"
        warnings.append(f"dates were read {first} first, which puts its days in a row. {advice}")
        return order
    raise table.file.error(
        f'"{doubtful}" could have the day or the month first, and the other dates do not '
        "settle it.",
        advice,
    )


def _order_without_leaps(text: pa.Array, within_days: bool) -> str | None:
    """Readings within the day come on days in a row, and not on the same day of each month."""
    fitting = []
    for order in ("dmy", "mdy"):
        stamps = parse_stamps(split_range(text)[0], order)
        seconds = stamps.seconds[stamps.valid]
        steps = np.diff(np.unique(seconds // DAY))
        if (within_days or np.ptp(np.append(seconds % DAY, 0))) and len(steps) and steps.max() == 1:
            fitting.append(order)
    return fitting[0] if len(fitting) == 1 else None
