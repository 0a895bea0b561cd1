"""Reading ids, which always stay text so that leading zeros survive."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Bools
from loadprism._wording import format_list

_SPREADSHEET_DIGITS = 15  # a spreadsheet turns every later digit of a number into 0


def as_ids(column: pa.Array) -> pa.Array:
    """Ids as text, without the ="..." that keeps a spreadsheet from dropping leading zeros."""
    text = column.cast(pa.string())
    if pc.starts_with(text, '="').true_count:
        return pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
    return text


def is_among(column: pa.Array, labels: Iterable[str]) -> Bools:
    """Which cells, read as ids, equal one of the labels."""
    return np.asarray(pc.is_in(as_ids(column), pa.array(list(labels), pa.string())))


def rounding_warnings(ids: Iterable[str]) -> list[str]:
    """A list of one warning if a spreadsheet has rounded the ids as numbers, or else none."""
    suspects = sorted({name for name in ids if "+" in name or len(name) > _SPREADSHEET_DIGITS})
    rounded = [name for name in suspects if re.fullmatch(r"\d([.,]\d+)?[Ee]\+\d+", name)]
    long_ids = [name for name in suspects if name.isdigit() and len(name) > _SPREADSHEET_DIGITS + 1]
    all_end_in_zeros = not any(name[_SPREADSHEET_DIGITS:].strip("0") for name in long_ids)
    if all_end_in_zeros:
        rounded += long_ids
    if not rounded:
        return []
    return [
        f"a spreadsheet seems to have rounded ids such as {format_list(rounded, 2)}, so several "
        "ids may have become one. Export the file again, and do not save it from a spreadsheet."
    ]
