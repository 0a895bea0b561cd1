"""Parsing interval lengths as exports write them: PT15M, 15 min, 00:15, hourly, or a bare 15."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from loadprism._arrays import Ints
from loadprism.io.cells.headers import Header
from loadprism.timegrid.clock import as_seconds, as_times
from loadprism.timegrid.grid import DAY, HOUR, MONTH, WEEK

_NAMED_DURATIONS = {
    **dict.fromkeys(["hourly", "hour"], HOUR),
    **dict.fromkeys(["daily", "day", "p1d"], DAY),
    **dict.fromkeys(["p7d", "p1w"], WEEK),
    **dict.fromkeys(["monthly", "month", "p1m"], MONTH),
}
# A unit of time is looked up by its first three letters.
_UNIT_SECONDS = {
    **dict.fromkeys(["s", "sec"], 1),
    **dict.fromkeys(["m", "min"], 60),
    **dict.fromkeys(["h", "hou"], HOUR),
    **dict.fromkeys(["d", "day"], DAY),
}


def _duration_seconds(cell: str, default_unit: int) -> int:
    """The seconds in a duration, or 0 if the cell is not one.

    `default_unit` is the length, in seconds, of the unit in which a bare number counts.
    """
    cell = cell.lower()
    if match := re.fullmatch(r"(\d\d?):(\d\d)(?::00)?", cell):
        return int(match[1]) * HOUR + int(match[2]) * 60
    if match := re.fullmatch(r"(?:pt)?(\d{1,7})[ -]?([a-z]*)", cell):
        count, unit_name = int(match[1]), match[2]
        unit = _UNIT_SECONDS.get(unit_name[:3], 0) if unit_name else default_unit
        return count * unit
    return _NAMED_DURATIONS.get(cell, 0)


def looks_like_durations(column: pa.Array, has_duration_name: bool) -> bool:
    """Whether most distinct cells are durations. Under any other name, only ISO 8601 counts."""
    if not pa.types.is_string(column.type) and not pa.types.is_integer(column.type):
        return False
    cells = column.drop_null().cast(pa.string()).unique().to_pylist()
    candidates = cells if has_duration_name else [c for c in cells if c.startswith(("PT", "P1"))]
    durations = [cell for cell in candidates if _duration_seconds(cell, default_unit=1)]
    are_iso = all(re.match(r"PT\d|P1[DMW]$", cell) for cell in durations)
    return 2 * len(durations) > len(cells) and (has_duration_name or are_iso)


def find_duration_unit(header: Header, sample: pa.Array, timestamps: Ints) -> int:
    """The seconds in the unit of a column of bare durations, or 0 if it is unknown.

    The header may name the unit. Otherwise it is the one that fits the timestamps' spacing.
    """
    for word in sorted(header.words):
        if re.fullmatch(r"s|sec(ond)?s?|min(ute)?s?|h|hours?|days?", word):
            return _UNIT_SECONDS[word[:3]]
    spacings = np.diff(np.unique(timestamps))
    cells = sample.cast(pa.string()).fill_null("").to_pylist()
    for unit in (60, 1, HOUR, DAY):
        if any(_duration_seconds(cell, unit) in spacings for cell in cells):
            return unit
    return 0


def parse_durations(
    column: pa.Array, default_unit: int, timestamps: Ints, marks_ends: bool
) -> Ints:
    """Each cell's duration in seconds, or 0 where the cell is not one.

    A month is the calendar month that starts at the row's timestamp, or with `marks_ends` the
    one that ends there.
    """
    encoded = column.cast(pa.string()).fill_null("").dictionary_encode()
    distinct = [_duration_seconds(cell, default_unit) for cell in encoded.dictionary.to_pylist()]
    seconds: Ints = np.array(distinct, np.int64)[encoded.indices.to_numpy()]
    is_month = seconds == MONTH
    if is_month.any():
        other_edge = as_times(timestamps[is_month]) + pd.DateOffset(months=-1 if marks_ends else 1)
        seconds[is_month] = np.abs(as_seconds(other_edge) - timestamps[is_month])
    return seconds
