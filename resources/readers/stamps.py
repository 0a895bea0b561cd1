"""Dates and times as exports write them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Bools, Ints

_TIME = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_STAMP = (
    r"^(?P<first>\d{4}|\d{1,2})[-/. ](?P<middle>\d{1,2}|[a-z]{3,9})"
    r"(?:[-/. ](?P<last>\d{4}|\d{1,2}))?"
    rf"(?:[t\s,]+{_TIME})?$"
)
_MONTHS = pa.array("jan feb mar apr may jun jul aug sep oct nov dec".split())  # noqa: SIM905


@dataclass(frozen=True)
class Stamps:
    """`seconds` since 1970 are UTC where `has_offset`, else on an unnamed wall clock."""

    seconds: Ints
    has_offset: Bools
    valid: Bools

    def take(self, rows: Ints) -> "Stamps":
        """The stamps at the given positions."""
        return Stamps(self.seconds[rows], self.has_offset[rows], self.valid[rows])


class _Parts:
    """The fields of text stamps, as numbers; 0 for an absent field."""

    def __init__(self, text: pa.Array) -> None:
        self._found = pc.extract_regex(pc.utf8_lower(text), _STAMP)
        self.year_first = self.width("first") == 4
        month = pc.index_in(pc.utf8_slice_codeunits(self.text("middle"), 0, 3), _MONTHS)
        self.named_month: Ints = month.fill_null(-1).to_numpy() + 1
        # Without a third field only 2023-04 is a date; 1.5 and 2023.4 are numbers.
        is_month = pc.match_substring_regex(text, r"^\d{4}-\d\d$").fill_null(False)
        self.matched: Bools = np.asarray(is_month) | (
            (self.width("last") > 0) & (self.year_first | (self.width("last") >= 2))
        )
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


def looks_like_stamps(column: pa.Array) -> bool:
    """Whether most cells of a sample are dates."""
    if not pa.types.is_string(column.type):
        return is_temporal(column)
    cells = column.drop_null()
    return len(cells) > 0 and bool(_Parts(cells).matched.mean() >= 0.5)


def looks_like_times_of_day(column: pa.Array) -> bool:
    """Whether most cells of a sample are a time with no date."""
    if not pa.types.is_string(column.type):
        return bool(pa.types.is_time(column.type))
    matches = pc.match_substring_regex(column, f"^{_TIME}$", ignore_case=True)
    return bool(matches.true_count > matches.false_count)


def date_order_evidence(text: pa.Array) -> tuple[set[str], str | None]:
    """The orders that some date proves, and a date that would read differently in the two."""
    text = pc.unique(text)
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
    if is_temporal(column):
        has_offset = getattr(column.type, "tz", None) is not None
        times = column.to_numpy(zero_copy_only=False).astype("datetime64[s]")
        return Stamps(times.astype(np.int64), np.full(len(column), has_offset), ~np.isnat(times))
    # A long table repeats each stamp for every meter, so each distinct one is parsed once.
    encoded = column.cast(pa.string()).fill_null("").dictionary_encode()
    return _parse_text(_Parts(encoded.dictionary), date_order).take(encoded.indices.to_numpy())


def _parse_text(parts: _Parts, date_order: str | None) -> Stamps:
    first, last = parts.number("first"), parts.number("last")
    middle = parts.number("middle") + parts.named_month
    year = np.where(parts.year_first, first, last)
    year = year + np.where(year < 100, np.where(year < 80, 2000, 1900), 0)
    month_first = parts.needs_order & (date_order == "mdy")
    month = np.where(month_first, first, middle)
    day = np.where(parts.year_first, last, np.where(month_first, middle, first))
    day = np.where(parts.width("last") == 0, 1, day)

    hour, minute, second = (parts.number(field) for field in ("hour", "minute", "second"))
    twelve_hour = (parts.width("half") > 0) & (hour <= 12)
    hour = np.where(twelve_hour, hour % 12 + 12 * parts.has("half", "pm"), hour)
    time = hour * 3600 + minute * 60 + second
    offset = parts.number("zone_hour") * 3600 + parts.number("zone_minute") * 60
    offset = np.where(parts.has("sign", "-"), -offset, offset)

    month_start = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    date = month_start.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real_date = (month >= 1) & (month <= 12) & (date.astype("datetime64[M]") == month_start)
    real_time = (minute < 60) & (second < 60) & (time <= 86_400) & (abs(offset) <= 14 * 3600)
    return Stamps(
        seconds=date.astype(np.int64) * 86_400 + time - offset,
        has_offset=(parts.width("zone") > 0) | (parts.width("sign") > 0),
        valid=parts.matched & real_date & real_time,
    )
