"""Lengths of intervals as exports write them: PT15M, 15 min, 00:15, hourly, or a bare 15."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from loadprism._arrays import Ints
from loadprism.io.cells.headers import Header
from loadprism.timegrid.clock import as_seconds, as_times
from loadprism.timegrid.grid import DAY, HOUR, MONTH, WEEK

_WORDS = {"hourly": HOUR, "hour": HOUR, "daily": DAY, "day": DAY, "monthly": MONTH, "month": MONTH}
_SIZES = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": HOUR, "hou": HOUR, "d": DAY, "day": DAY}
_ISO_DATES = {"p1d": DAY, "p7d": WEEK, "p1w": WEEK, "p1m": MONTH}


def _seconds(cell: str, bare: int) -> int:
    """0 where the cell is no length; a bare number counts `bare` seconds."""
    cell = cell.lower()
    if clock := re.fullmatch(r"(\d\d?):(\d\d)(?::00)?", cell):
        return int(clock[1]) * HOUR + int(clock[2]) * 60
    if found := re.fullmatch(r"(?:pt)?(\d{1,7})[ -]?([a-z]*)", cell):
        return int(found[1]) * (_SIZES.get(found[2][:3], 0) if found[2] else bare)
    return (_WORDS | _ISO_DATES).get(cell, 0)


def looks_like_durations(column: pa.Array, is_named_so: bool) -> bool:
    """Whether a sample holds lengths; without a telling name, only ISO 8601 counts."""
    if not pa.types.is_string(column.type) and not pa.types.is_integer(column.type):
        return False
    cells = column.drop_null().cast(pa.string()).unique().to_pylist()
    lengths = [
        cell for cell in cells if (is_named_so or cell[:2] in ("PT", "P1")) and _seconds(cell, 1)
    ]
    is_iso = all(re.match(r"PT\d|P1[DMW]$", cell) for cell in lengths)
    return 2 * len(lengths) > len(cells) and (is_named_so or is_iso)


def bare_duration(header: Header, sample: pa.Array, stamps: Ints) -> int:
    """The seconds that a bare 1 stands for: by the name, else by the stamps; 0 if unknown."""
    for word in sorted(header.words):
        if re.fullmatch(r"s|sec(ond)?s?|min(ute)?s?|h|hours?|days?", word):
            return _SIZES[word[:3]]
    spacings = np.diff(np.unique(stamps))
    for size in (60, 1, HOUR, DAY):
        if any(
            _seconds(cell or "", size) in spacings for cell in sample.cast("string").to_pylist()
        ):
            return size
    return 0


def parse_durations(column: pa.Array, bare: int, stamps: Ints, end_stamps: bool) -> Ints:
    """Seconds on the stamps' own clock; 0 where a cell gives none."""
    encoded = column.cast(pa.string()).fill_null("").dictionary_encode()
    distinct = [_seconds(cell, bare) for cell in encoded.dictionary.to_pylist()]
    seconds: Ints = np.array(distinct, np.int64)[encoded.indices.to_numpy()]
    if (months := seconds == MONTH).any():
        moved = as_times(stamps[months]) + pd.DateOffset(months=-1 if end_stamps else 1)
        seconds[months] = np.abs(as_seconds(moved) - stamps[months])
    return seconds
