"""Ids, which stay text."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Bools
from loadprism._wording import format_list

_KEPT_DIGITS = 15


def as_ids(column: pa.Array) -> pa.Array:
    """Ids as text, without the ="..." that keeps a spreadsheet from dropping leading zeros."""
    text = column.cast(pa.string())
    if pc.starts_with(text, '="').true_count:
        return pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
    return text


def is_among(column: pa.Array, labels: Iterable[str]) -> Bools:
    """Which cells, read as ids, are one of the labels."""
    return np.asarray(pc.is_in(as_ids(column), pa.array(list(labels), pa.string())))


def rounding_warnings(ids: Iterable[str]) -> list[str]:
    """A warning if a spreadsheet has taken ids for numbers, and rounded them."""
    ids = sorted({name for name in ids if "+" in name or len(name) > _KEPT_DIGITS})
    rounded = [name for name in ids if re.fullmatch(r"\d([.,]\d+)?[Ee]\+\d+", name)]
    long = [name for name in ids if name.isdigit() and len(name) > _KEPT_DIGITS + 1]
    if not any(name[_KEPT_DIGITS:].strip("0") for name in long):
        rounded += long
    if not rounded:
        return []
    return [
        f"a spreadsheet seems to have rounded ids such as {format_list(rounded, 2)}, so "
        "several may have "
        "become one. Export the file again, and do not save it from a spreadsheet."
    ]
