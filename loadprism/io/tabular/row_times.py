"""The time of each row of a table, or of each slot of a row."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Bools, Floats, Ints
from loadprism.ingest.slots import last_used_slots, slot_length, slot_stamps
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.durations import bare_duration, parse_durations
from loadprism.io.cells.headers import Header
from loadprism.io.cells.timestamps import Stamps, is_temporal, parse_stamps, split_range
from loadprism.io.parsed import NO_SPAN
from loadprism.io.tabular.conventions import find_clock, find_date_order
from loadprism.io.tabular.table_file import TableFile
from loadprism.io.tabular.time_columns import TimeColumns
from loadprism.study.model import FIRST_YEAR
from loadprism.timegrid.grid import DAY, HOUR

Batch = dict[str, pa.Array]
EARLIEST = int(datetime(FIRST_YEAR, 1, 2, tzinfo=UTC).timestamp())
_MOST_SLOTS = 300


def latest() -> int:
    """The end of next year, past which no reading is believed."""
    return int(datetime(datetime.now(UTC).year + 2, 1, 1, tzinfo=UTC).timestamp())


@dataclass(frozen=True)
class Times:
    """A row for each of the table's, and a column for each slot, or just one.

    `span` is the length that the file states, on the stamps' clock. `text` is what was read.
    """

    seconds: Ints
    has_offset: Bools
    span: Ints
    valid: Bools  # for each row
    text: pa.Array


def _join(*columns: pa.Array | str, between: str = " ") -> pa.Array:
    texts = [c if isinstance(c, str) else c.cast(pa.string()) for c in columns]
    return pc.binary_join_element_wise(*texts, between)


def _date_part(column: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(column.cast(pa.string()), r"[ T]0?0:00(:00.*)?$", "")


def _since_midnight(times: pa.Array) -> Stamps:
    return parse_stamps(_join("1970-01-01", times), None)


class RowTimes:
    """Learns a table's conventions, and then reads its batches."""

    def __init__(self, table: TableFile, columns: TimeColumns, warnings: list[str]) -> None:
        self._columns, self._source = columns, table.file.source
        self._day_start = (self._source.day_start_hour or 0) * HOUR
        self.clock = find_clock(table, [*columns.date, *columns.time, columns.slot_number or ""])
        self.date_order = find_date_order(table, columns, warnings)
        telling = Header.read(columns.slot_number or (*columns.date, *columns.time, "")[-2:][0])
        has_ends = columns.end_date or columns.end_time
        says_end = telling.says(words.END) and not telling.says(words.START)
        stated = self._source.stamp
        self.end_stamps = not has_ends and (stated == "end" if stated else says_end)
        self._may_learn_ends = not (stated or has_ends)

        self._number_column = columns.slot_number or self._hours_to_24(table)
        if self._number_column:
            self._learn_slot_numbers(table, self._number_column, telling)
        if columns.slots and columns.date:
            self._learn_slots(table, pa.array(list(columns.slots.values())))
        if columns.duration:
            stamps = self._stamps(table.sample)[0]
            header, sample = Header.read(columns.duration), table.sample[columns.duration]
            self._bare = bare_duration(header, sample, stamps.seconds[stamps.valid])

    def read(self, batch: Batch, values: Floats) -> Times:
        """`values` has the batch's value columns; they show how a day's slots are counted."""
        if self._columns.slots:
            return self._slot_times(batch, values) if self._columns.date else self._named(values)
        stamps, text, ends = self._stamps(batch)
        self.end_stamps |= self._may_learn_ends and stamps.has_day_end and ends is None
        seconds, has_offset, valid = stamps.seconds, stamps.has_offset, stamps.valid
        span = np.full(len(seconds), NO_SPAN)
        if self._number_column:
            number = self._numbers(batch[self._number_column])
            text = _join(text, batch[self._number_column].cast(pa.string()).fill_null(""))
            last = self._last_slots.reindex(seconds, fill_value=0).to_numpy()
            valid = valid & (number >= 0)
            seconds, has_offset, fits = self._from_slots(seconds * valid, number, last)
            valid, span = valid & fits, np.full(len(seconds), self._slot or NO_SPAN)
        elif (stated := self._spans(batch, stamps, ends)) is not None:
            span = stated
        return Times(seconds[:, None], has_offset[:, None], span[:, None], valid, text)

    def _stamps(self, batch: Batch) -> tuple[Stamps, pa.Array, pa.Array | None]:
        """The stamps, their text, and the ends where a cell holds a range."""
        columns = self._columns
        dates, ends = split_range(batch[columns.date[0]])
        if len(columns.date) > 1:
            parts = [batch[name] for name in columns.date]
            dates = _join(*parts, *["1"] * (3 - len(parts)), between="-")
        if columns.time and not self._number_column:
            times, ends = split_range(batch[columns.time[0]])
            if len(columns.time) == 2:
                minutes = pc.utf8_lpad(batch[columns.time[1]].cast(pa.string()), 2, "0")
                times = _join(times, minutes, between=":")
            dates = _join(_date_part(dates), times)
        return parse_stamps(dates, self.date_order), dates, ends

    def _spans(self, batch: Batch, stamps: Stamps, ends: pa.Array | None) -> Ints | None:
        columns = self._columns
        if columns.end_time:
            ends = batch[columns.end_time]
        if columns.end_date:
            dates = batch[columns.end_date]
            ends = dates if ends is None else _join(_date_part(dates), ends)
        if ends is None:
            if not columns.duration:
                return None
            known = stamps.seconds * stamps.valid
            span = parse_durations(batch[columns.duration], self._bare, known, self.end_stamps)
            return np.where(span > 0, span, NO_SPAN)
        end = parse_stamps(ends, self.date_order)
        span = np.where(end.has_offset == stamps.has_offset, end.seconds - stamps.seconds, NO_SPAN)
        if not end.valid.any() and not is_temporal(ends):
            end = _since_midnight(ends)
            # Past midnight the end is a day on; at autumn's change it is up to an hour back.
            span = (end.seconds - stamps.seconds + HOUR) % DAY - HOUR
            span = np.where((span < 0) & (stamps.seconds % DAY == 0), span + DAY, span)
            span = np.where(end.has_offset == stamps.has_offset, span, NO_SPAN)
        return np.where(end.valid, span, NO_SPAN)

    def _hours_to_24(self, table: TableFile) -> str | None:
        """A column of 01:00 to 24:00 numbers the hours, and may go on to 25:00 in autumn."""
        columns = self._columns
        if len(columns.time) != 1 or columns.end_time or self._source.stamp == "start":
            return None
        cells = table.sample[columns.time[0]].drop_null().cast(pa.string())
        are_hours = pc.match_substring_regex(cells, r"^(0?[1-9]|1\d|2[0-5]):00(:00)?$")
        has_24 = pc.starts_with(cells, "24:").true_count
        return columns.time[0] if has_24 and not are_hours.false_count else None

    @staticmethod
    def _numbers(column: pa.Array) -> Ints:
        text = pc.replace_substring_regex(column.cast(pa.string()), "(:00)+$", "")
        digits = pc.match_substring_regex(text, r"^\d{1,4}$").fill_null(False)
        return np.asarray(pc.if_else(digits, text, "-1").cast(pa.int64()))

    def _learn_slot_numbers(self, table: TableFile, name: str, header: Header) -> None:
        found = []
        for batch in table.batches([*self._columns.date, name]):
            stamps, numbers = self._stamps(batch)[0], self._numbers(batch[name])
            known = stamps.valid & (numbers >= 0)
            found.append(
                pd.Series(numbers[known]).groupby(stamps.seconds[known]).agg(["min", "max"])
            )
        days = pd.concat(found).groupby(level=0).agg({"min": "min", "max": "max"})
        self._last_slots = days["max"]
        highest = int(days["max"].median()) if len(days) else 0
        self._first = 0 if (days["min"] == 0).any() else 1
        self._slot = 0 if highest > _MOST_SLOTS else slot_length(highest + 1 - self._first)
        if self._may_learn_ends:
            self.end_stamps |= self._first == 1 if self._slot else highest == 2400
        is_whole = abs((highest + 1 - self._first) * self._slot - DAY) <= HOUR
        is_hour = self._slot == HOUR and (header.says(words.HOUR) or self._columns.time)
        if self._slot and not is_whole and not is_hour:
            raise table.file.error(
                f'no day is whole, so it is not clear how long a slot in "{name}" is.',
                "Give it a whole day, or times of day in place of the numbers.",
            )

    def _from_slots(self, days: Ints, number: Ints, last: Ints) -> tuple[Ints, Bools, Bools]:
        if not self._slot:  # 2345 is a quarter to midnight
            time = number // 100 * HOUR + number % 100 * 60
            return days + time, np.zeros(len(days), bool), (number % 100 < 60) & (time <= DAY)
        return slot_stamps(
            days + self._day_start,
            number - self._first,
            last + 1 - self._first,
            self._slot,
            self.clock,
            self.end_stamps,
        )

    def _learn_slots(self, table: TableFile, labels: pa.Array) -> None:
        table.allow_short_rows()
        self._slot_offsets: Ints | None = None
        if not pc.ascii_is_decimal(labels).false_count:
            self._first, self._slot = 0, slot_length(len(labels))
            self.end_stamps = True
            return
        starts, ends = split_range(labels)
        offsets = _since_midnight(starts).seconds
        # A day that runs from 06:00 to 05:00, or from 00:30 to 00:00, goes on past midnight.
        offsets = offsets + DAY * np.cumsum(np.diff(offsets, prepend=0) < -HOUR)
        self._slot_offsets, self._slot = offsets, int(np.median(np.diff(offsets)))
        if self._may_learn_ends and ends is None:
            self.end_stamps = bool(offsets[-1] == DAY + self._day_start)

    def _named(self, values: Floats) -> Times:
        """The times of a table whose header holds the stamps."""
        labels = split_range(pa.array(list(self._columns.slots.values())))[0]
        stamps = parse_stamps(labels, self.date_order)
        self.end_stamps |= self._may_learn_ends and stamps.has_day_end
        return Times(
            np.broadcast_to(stamps.seconds * stamps.valid, values.shape),
            np.broadcast_to(stamps.has_offset, values.shape),
            np.broadcast_to(NO_SPAN, values.shape),
            np.ones(len(values), bool),
            pa.nulls(len(values)),
        )

    def _slot_times(self, batch: Batch, values: Floats) -> Times:
        stamps, text, _ = self._stamps(batch)
        days, valid, (_, count) = stamps.seconds * stamps.valid, stamps.valid, values.shape
        span = np.full(values.shape, self._slot if self._slot > 0 else NO_SPAN)
        if self._slot_offsets is not None:
            seconds = days[:, None] + self._slot_offsets
            return Times(seconds, np.zeros(values.shape, bool), span, valid, text)
        last = last_used_slots(days + self._day_start, values, self.clock)
        found, has_offset, fits = self._from_slots(
            np.repeat(days, count), np.tile(np.arange(count), len(days)), np.repeat(last, count)
        )
        # A slot past the day's end is left out; with any use in it, the row is bad.
        too_long = (~fits.reshape(-1, count) & (np.abs(values) > 0)).any(axis=1)
        text = pc.if_else(too_long, _join(text, f"slot {count}"), text.cast(pa.string()))
        found = (found * fits).reshape(-1, count)
        return Times(found, has_offset.reshape(-1, count), span, valid & ~too_long, text)
