"""Dates and times as exports write them."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Bools, Ints
from loadprism.io.cells.timestamp_spellings import MONTHS, respell, respell_numbers
from loadprism.timegrid.grid import DAY

_TIME = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_STAMP = (
    r"^(?P<first>\d{4}|\d{1,2})[-/. ](?P<middle>\d{1,2}|[a-zà-ÿ]{3,10})"
    r"[-/. ](?P<last>\d{4}|\d{1,2})"
    rf"(?:[t\s,]+{_TIME})?$"
)
# A dash with no spaces could also start an offset, so it parts only two times with no date.
_RANGE = r"^(?P<start>.*\d.*?)(?:[ \xa0](?:-|to|bis)[ \xa0]| ?\x{2013} ?)(?P<end>\d.*)$"
_RANGE_OF_TIMES = r"^(?P<start>\d\d?[:.]\d\d(?::\d\d)?)-(?P<end>\d\d?[:.]\d\d(?::\d\d)?)$"
_LOOKED_AT = 2000
_ANY_RANGE = r"[ \xa0](-|to|bis)[ \xa0]|\x{2013}|^[\d:.]{4,8}-\d\d?[:.]"


@dataclass(frozen=True)
class Stamps:
    """`seconds` since 1970 are UTC where `has_offset`, else on an unnamed wall clock."""

    seconds: Ints
    has_offset: Bools
    valid: Bools
    has_day_end: bool = False  # whether any is written as 24:00

    def take(self, rows: Ints) -> "Stamps":
        """The stamps at the given positions."""
        return Stamps(self.seconds[rows], self.has_offset[rows], self.valid[rows], self.has_day_end)


class _Parts:
    """The fields of text stamps, as numbers; 0 for an absent field."""

    def __init__(self, text: pa.Array, numbers_too: bool = True) -> None:
        text = pc.utf8_lower(text)
        self._found = pc.extract_regex(text, _STAMP)
        odd = self._found.is_null()
        if odd.true_count:
            could_be = r"\d{5}|" * numbers_too + r"\d[^\d]+\d.*\d|\d{4}.\d\d|[a-z].?.\d\d"
            odd = pc.and_(odd, pc.match_substring_regex(text, could_be).fill_null(False))
        if odd.true_count:
            others = respell_numbers(text.filter(odd)) if numbers_too else text.filter(odd)
            text = pc.replace_with_mask(text, odd, respell(others))
            self._found = pc.extract_regex(text, _STAMP)
        self.year_first = self.width("first") == 4
        middle = self.text("middle").dictionary_encode()
        months = [MONTHS.get(name, 0) for name in middle.dictionary.to_pylist()]
        self.named_month: Ints = np.array(months, np.int64)[middle.indices.to_numpy()]
        has_month = (self.named_month > 0) | (self.number("middle") > 0) | self.has("middle", "00")
        self.matched: Bools = has_month & (self.year_first | (self.width("last") >= 2))
        self.needs_order = self.matched & ~self.year_first & (self.named_month == 0)

    def text(self, field: str) -> pa.Array:
        return pc.struct_field(self._found, field).fill_null("")

    def width(self, field: str) -> Ints:
        return np.asarray(pc.binary_length(self.text(field)))

    def has(self, field: str, value: str) -> Bools:
        return np.asarray(pc.equal(self.text(field), value))

    def number(self, field: str) -> Ints:
        text = self.text(field)
        return np.asarray(pc.if_else(pc.ascii_is_decimal(text), text, "0").cast(pa.int64()))


def is_temporal(column: pa.Array) -> bool:
    """Whether the column's own type is a date or a time stamp."""
    return bool(pa.types.is_timestamp(column.type) or pa.types.is_date(column.type))


def _has_ranges(text: pa.Array) -> bool:
    return bool(pc.match_substring_regex(text, _ANY_RANGE).true_count)


def split_range(column: pa.Array) -> tuple[pa.Array, pa.Array | None]:
    """Cells such as `00:00 - 00:15` as starts and ends; no ends where the cells are not ranges."""
    if pa.types.is_string(column.type) and _has_ranges(column[:_LOOKED_AT]):
        for pattern in (_RANGE, _RANGE_OF_TIMES):
            found = pc.extract_regex(column, pattern)
            if found.null_count < len(found):
                start, end = (pc.struct_field(found, field) for field in ("start", "end"))
                return pc.coalesce(start, column), end
    return column, None


def is_stamp(text: pa.Array, numbers_too: bool = False) -> Bools:
    """Which cells are written as a date; `numbers_too` admits 20230430, Unix times and serials."""
    return _Parts(split_range(text)[0], numbers_too).matched


def looks_like_stamps(column: pa.Array, numbers_too: bool = False) -> bool:
    """Whether most cells of a sample are dates."""
    if is_temporal(column):
        return True
    if not pa.types.is_string(column.type) and not numbers_too:
        return False
    cells = column.drop_null().cast(pa.string())
    return len(cells) > 0 and bool(is_stamp(cells, numbers_too).mean() >= 0.5)


def is_time_of_day(text: pa.Array) -> Bools:
    """Which cells are a time with no date."""
    pattern = rf"^(?:{_TIME}|\d\d? ?[ap]m|\d\d?h\d\d|\d\d?:\d\d uhr)$"
    found = pc.match_substring_regex(split_range(text)[0], pattern, ignore_case=True)
    return np.asarray(found.fill_null(False))


def looks_like_times_of_day(column: pa.Array) -> bool:
    """Whether most cells of a sample are a time with no date."""
    if not pa.types.is_string(column.type):
        return bool(pa.types.is_time(column.type))
    return bool(2 * is_time_of_day(column).sum() > len(column) - column.null_count)


def date_order_evidence(text: pa.Array) -> tuple[set[str], str | None]:
    """The orders that some date proves, and a date that would read differently in the two."""
    text = split_range(pc.unique(text))[0]
    parts = _Parts(text)
    first, middle = parts.number("first"), parts.number("middle")
    proofs = {"dmy": (first > 12) & (middle <= 12), "mdy": (middle > 12) & (first <= 12)}
    votes = {order: int((proof & parts.needs_order).sum()) for order, proof in proofs.items()}
    # One mistyped date among many is a bad row, and proves nothing.
    orders = {order for order, count in votes.items() if count > 0.1 * sum(votes.values())}
    doubtful = np.flatnonzero(parts.needs_order & (first != middle))
    return orders, text[int(doubtful[0])].as_py() if len(doubtful) else None


def parse_stamps(column: pa.Array, date_order: str | None) -> Stamps:
    """Read a column of stamps; those that are no real date and time are not `valid`."""
    if pa.types.is_string(column.type):
        with suppress(pa.ArrowInvalid):  # plain ISO 8601 needs no pattern
            column[:1].cast(pa.timestamp("s"))
            column = column.cast(pa.timestamp("s"))
    if is_temporal(column):
        has_offset = getattr(column.type, "tz", None) is not None
        times = column.to_numpy(zero_copy_only=False).astype("datetime64[s]")
        valid = ~np.isnat(times)
        return Stamps(times.astype(np.int64) * valid, np.full(len(column), has_offset), valid)
    # A long table repeats each stamp for every meter, so each distinct one is parsed once.
    encoded = column.cast(pa.string()).fill_null("").dictionary_encode()
    return _parse_text(_Parts(encoded.dictionary), date_order).take(encoded.indices.to_numpy())


def _parse_text(parts: _Parts, date_order: str | None) -> Stamps:
    first, last = parts.number("first"), parts.number("last")
    middle = parts.number("middle") + parts.named_month
    year_first = parts.year_first | ((date_order == "ymd") & (parts.width("last") <= 2))
    year = np.where(year_first, first, last)
    is_short = ~parts.year_first & (parts.width("last") <= 2)
    year = year + np.where(is_short, np.where(year < 80, 2000, 1900), 0)
    month_first = parts.needs_order & (date_order == "mdy")
    month = np.where(month_first, first, middle)
    day = np.where(year_first, last, np.where(month_first, middle, first))

    hour, minute, second = (parts.number(field) for field in ("hour", "minute", "second"))
    twelve_hour = (parts.width("half") > 0) & (hour <= 12)
    hour = np.where(twelve_hour, hour % 12 + 12 * parts.has("half", "pm"), hour)
    time = hour * 3600 + minute * 60 + second
    offset = parts.number("zone_hour") * 3600 + parts.number("zone_minute") * 60
    offset = np.where(parts.has("sign", "-"), -offset, offset)

    month_start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    date = month_start.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real_date = (month >= 1) & (month <= 12) & (date.astype("datetime64[M]") == month_start)
    real_time = (minute < 60) & (second < 60) & (time <= DAY) & (abs(offset) <= 14 * 3600)
    valid = parts.matched & real_date & real_time
    return Stamps(
        seconds=date.astype(np.int64) * DAY + time - offset,
        has_offset=(parts.width("zone") > 0) | (parts.width("sign") > 0),
        valid=valid,
        has_day_end=bool((valid & (time == DAY)).any()),
    )
