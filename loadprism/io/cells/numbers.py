"""Numbers as exports write them."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Bools, Floats

_BLANKS = pa.array(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "?"])
_GROUPING = "[ '\u2019\u00a0\u202f]"


def _number_pattern(decimal: str) -> str:
    thousands = "," if decimal == "." else r"\."
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{thousands}|{_GROUPING})\d{{3}})+"
    return rf"^[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?$"


def _is_typed(column: pa.Array) -> bool:
    tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    return any(test(column.type) for test in tests)


def _with_plain_minus(text: pa.Array) -> pa.Array:
    """Billing systems write 5-, accounts (5), and typesetters a sign of their own."""
    return pc.replace_substring_regex(text, "^(?:\u2212(.+)|(.*\\d)-|\\((.+)\\))$", r"-\1\2\3")


def _is_number(text: pa.Array, decimal: str) -> Bools:
    matches = pc.match_substring_regex(_with_plain_minus(text), _number_pattern(decimal))
    return np.asarray(matches.fill_null(False))


def is_number(text: pa.Array) -> Bools:
    """Cells that are a number, with either decimal mark."""
    return _is_number(text, ".") | _is_number(text, ",")


def is_blank(column: pa.Array) -> Bools:
    """Cells that are empty, or hold one of the usual words for no value."""
    return np.asarray(pc.is_in(pc.utf8_lower(column.cast(pa.string()).fill_null("")), _BLANKS))


def looks_like_numbers(column: pa.Array) -> bool:
    """Whether at least half the filled cells of a sample are numbers; an empty one may be."""
    if not pa.types.is_string(column.type):
        return _is_typed(column) or column.null_count == len(column)
    with suppress(pa.ArrowInvalid):  # much quicker, which counts in a table of many meters
        return column.cast(pa.float64()) is not None
    return bool(2 * is_number(column).sum() >= (~is_blank(column)).sum())


def mark_evidence(columns: Iterable[pa.Array]) -> tuple[str | None, str | None]:
    """The mark that most numbers prove, and a number that either mark could explain."""
    text = pc.unique(pa.concat_arrays(list(columns)))
    text = text.filter(pc.match_substring_regex(text, "[.,]"))
    point, comma = _is_number(text, "."), _is_number(text, ",")
    doubtful = text.filter(point & comma)
    mark = None if (point == comma).all() else "." if point.sum() >= comma.sum() else ","
    return mark, doubtful[0].as_py() if len(doubtful) else None


def parse_numbers(column: pa.Array, decimal: str) -> tuple[Floats, Bools]:
    """The numbers, NaN where there is none, and which cells hold something else."""
    if _is_typed(column) or decimal == ".":
        try:
            values = np.asarray(column.cast(pa.float64(), safe=False))
            return np.where(np.isinf(values), np.nan, values), np.isinf(values)
        except pa.ArrowInvalid:
            pass
    encoded = column.cast(pa.string()).fill_null("").dictionary_encode()
    text = _with_plain_minus(encoded.dictionary)
    plain = pc.replace_substring_regex(text, f"{_GROUPING}|[{',' if decimal == '.' else '.'}]", "")
    plain = pc.if_else(_is_number(text, decimal), pc.replace_substring(plain, ",", "."), None)
    values = np.asarray(plain.cast(pa.float64()))
    values = np.where(np.isinf(values), np.nan, values)
    rows = encoded.indices.to_numpy()
    return values[rows], (np.isnan(values) & ~is_blank(text))[rows]
