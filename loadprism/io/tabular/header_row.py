"""Where the header of a table of readings stands, judged by the types of the cells below it."""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from loadprism._arrays import Bools, Ints
from loadprism._units import find_unit
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.headers import Header
from loadprism.io.cells.numbers import is_blank, is_number
from loadprism.io.cells.timestamps import is_stamp

Rows = list[list[str]]
_EMPTY, _TEXT, _NUMBER, _DATE = range(4)
_TYPED_COLUMNS = 40
_UNIT_LIKE = re.compile(r"[\[(].*[\])]|[-%€$£]|(?i:m2|m²|kg|eur|usd|years|\S+/\w+)")


def cell_types(rows: Rows) -> Ints:
    """The type of each cell in the first columns."""
    width = min(max(map(len, rows)), _TYPED_COLUMNS)
    cells = [cell for row in rows for cell in (row + [""] * width)[:width]]
    encoded = pa.array(cells, pa.string()).dictionary_encode()
    text = encoded.dictionary
    types = np.select([is_blank(text), is_number(text)], [_EMPTY, _NUMBER], _TEXT)
    types[types == _TEXT] = np.where(is_stamp(text.filter(types == _TEXT)), _DATE, _TEXT)
    return np.asarray(types[encoded.indices.to_numpy()].reshape(len(rows), width))


def dated_rows(types: Ints) -> Bools:
    """The rows that have a date. Several and no number are a header with a column a date."""
    dates = (types == _DATE).sum(axis=1)
    return np.asarray((dates == 1) | ((dates > 1) & (types == _NUMBER).any(axis=1)))


def find_header(rows: Rows, types: Ints) -> tuple[int, int, list[str]] | None:
    """The first row of the header, the first of the data, and the columns' names."""
    dated = dated_rows(types)
    is_dated = dated.any() and dated[dated.argmax() :].mean() > 0.25
    key_type = _DATE if is_dated else _NUMBER
    keyed = np.flatnonzero(dated if is_dated else (types == _NUMBER).any(axis=1))
    if not len(keyed):
        return None
    # A preamble may have dates too, so the later rows show what the data looks like.
    body = keyed[len(keyed) // 2 :]
    key = Counter((types[body] == key_type).argmax(axis=1).tolist()).most_common(1)[0][0]
    body = body[types[body, key] == key_type]
    usual = np.array([_commonest(column) for column in types[body].T])
    typed = usual >= _NUMBER
    fits = ((types == usual) | (types == _EMPTY))[:, typed].all(axis=1) & (
        types[:, key] == key_type
    )
    with_number = fits & (types == _NUMBER).any(axis=1)
    anchor = int((with_number if with_number.any() else fits).argmax()) if fits.any() else body[0]

    width = int(np.median([len(rows[index]) for index in body]))
    scores = {
        index: _likeness(rows[index], types[index], usual, key, width)
        for index in range(anchor)
        if types[index, key] != key_type
    }
    if not scores or max(scores.values()) < 0.5:
        if not is_dated:
            return None
        first = int((types[:, key] == _DATE).argmax())
        return first, first, [f"column {number + 1}" for number in range(width)]
    top = max(scores, key=lambda index: (scores[index], index))
    return _whole_header(rows, types, top, anchor, key)


def _commonest(types: Ints) -> int:
    filled = types[types != _EMPTY]
    return int(np.bincount(filled).argmax()) if len(filled) else _EMPTY


def _likeness(row: list[str], types: Ints, usual: Ints, key: int, width: int) -> float:
    """How much a row looks like the header: above 0.5 if it names most columns, and no more."""
    named = np.array([bool(cell) for cell in (row + [""] * len(usual))[: len(usual)]])
    named[key] = named.any()  # a frame's index has no name
    if named.sum() < 2 or row[0].endswith(":"):
        return 0
    beyond = sum(map(bool, row[width:]))
    score = named[usual != _EMPTY].mean() * width / (width + beyond)
    if score <= 0.5:
        return 0
    above_dates = Header.read(row[key] if key < len(row) else "")
    score += 0.3 * above_dates.says(words.TIME | words.START) + 0.2 * above_dates.is_id
    return float(score + 0.1 * (types[named] == _TEXT).mean() - 0.4 * _holds_units(row))


def _holds_units(row: list[str]) -> bool:
    """Whether a row has units, and otherwise only such cells as `-`, `Unit` or `dd.mm.yyyy`."""
    cells = [cell.strip("[]()") for cell in row]
    others = [Header.read(cell) for cell in cells if cell and not find_unit(cell)]
    return any(map(find_unit, cells)) and not any(
        header.says(words.TIME - {"dd", "hh", "yyyy", "utc"}) or header.is_id for header in others
    )


def with_units(names: list[str], row: list[str]) -> list[str] | None:
    """The names with the units in the row below them; None if that is no row of units."""
    if row[0] and not Header.read(row[0]).is_only(words.UNIT) and not _UNIT_LIKE.fullmatch(row[0]):
        return None  # it has an id
    cells = list(filter(None, row[1:]))
    are_units = cells and all(find_unit(cell) or _UNIT_LIKE.fullmatch(cell) for cell in cells)
    return _joined(names, row) if are_units else None


def _joined(names: list[str], units: list[str]) -> list[str]:
    return [
        f"{name} [{unit}]".strip() if find_unit(unit := cell.strip("[]()")) else name
        for name, cell in zip_longest(names, units, fillvalue="")
    ]


def _whole_header(
    rows: Rows, types: Ints, top: int, anchor: int, key: int
) -> tuple[int, int, list[str]]:
    """Join the rows of a header that has several: groups above the names, or units below."""
    names, body = rows[top], top + 1
    if top and _is_incomplete(names, key) and len(rows[top - 1]) >= len(names) - 1:
        upper = rows[top - 1]
        if sum(map(bool, upper)) > 1:
            names, top = _grouped(upper, names), top - 1
    while body < anchor and (types[body] <= _TEXT).all():
        if _holds_units(rows[body]):
            names = _joined(names, rows[body])
        elif _is_incomplete(names, key):
            names = _grouped(names, rows[body])
        body += 1
    return top, body, names


def _is_incomplete(names: list[str], key: int) -> bool:
    values = names[key + 1 :]
    return len(set(values)) < len(values) or "" in values[:-1]


def _grouped(upper: list[str], lower: list[str]) -> list[str]:
    """A group's name stands above its first column only."""
    names, group = [], ""
    for above, name in zip(upper + [""] * len(lower), lower, strict=False):
        group = above or group
        names.append(f"{group} {name}".strip() if name else above)
    return names
