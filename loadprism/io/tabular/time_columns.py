"""Which columns of a table say when a reading was taken."""

import re
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._wording import format_list
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.durations import looks_like_durations
from loadprism.io.cells.headers import Header
from loadprism.io.cells.timestamps import (
    is_stamp,
    is_time_of_day,
    looks_like_stamps,
    looks_like_times_of_day,
    parse_stamps,
    split_range,
)
from loadprism.io.tabular.table_file import TableFile
from loadprism.timegrid.grid import DAY

_SLOTS_A_DAY = (24, 25, 48, 50, 96, 100, 144, 150, 288, 300)
_SLOT_WORDS = words.SLOT | words.USE | words.END | {"h", "p", "q", "t", "v", "kwh", "kw", "int"}
_OF_TIME = words.TIME | words.START | words.END
_BESIDE_A_DATE = {
    "reading",
    "read",
    "unix",
    "gas",
    "mess",
    "releve",
    "stamp",
    "s",
    "ms",
    "yyyymmdd",
}
_CLOCK_WORDS = (
    words.TIME
    | words.START
    | words.END
    | {"local", "number", "no", "index", "settlement", "trading", "half"}
)


@dataclass(frozen=True)
class TimeColumns:
    """Columns by their role. `slots` are value columns, each with the time that its name gives."""

    date: tuple[str, ...] = ()  # one column, or the year, the month and perhaps the day
    time: tuple[str, ...] = ()  # the time of day, or the hour and the minute
    slot_number: str | None = None  # the hour or period of the day, as a number
    end_date: str | None = None
    end_time: str | None = None
    duration: str | None = None
    slots: dict[str, str] = field(default_factory=dict)
    dates_only: bool = False
    unused: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        """The columns to read for the times."""
        others = (self.slot_number, self.end_date, self.end_time, self.duration)
        return [*self.date, *self.time, *(name for name in others if name is not None)]

    def describe(self) -> str:
        """In a few words."""
        return "time in " + ", ".join(f'"{name}"' for name in self.names or ["the header"])


def find_time_columns(table: TableFile, headers: dict[str, Header]) -> TimeColumns:
    """Find them among `headers`, which leave out the columns that other keys name."""
    return _Finder(table, dict(headers)).find()


@dataclass
class _Finder:
    table: TableFile
    rest: dict[str, Header]

    def find(self) -> TimeColumns:
        source, sample = self.table.file.source, self.table.sample
        given, end = self._named("time_column"), self._named("end_column")
        if not given and (slots := self._named_slots(is_stamp(self._names()))):
            return TimeColumns(slots=slots)
        others = [h for h in self.rest.values() if h.name not in self.table.numeric]
        times = [h for h in others if looks_like_times_of_day(sample[h.name])]
        times = times or [h for h in self.rest.values() if self._holds_dotted_times(h)]
        dates = [h for h in others if looks_like_stamps(sample[h.name])]
        dates = dates or self._numbers_that_are_dates()
        for header in dates + times:
            self.rest.pop(header.name, None)
        end_time = end if end and looks_like_times_of_day(sample[end]) else None

        if given and looks_like_times_of_day(sample[given]):
            times, given = [Header.read(given)], None
        date: tuple[str, ...]
        if given:
            is_start = source.stamp != "end" and not Header.read(given).says(words.END)
            date, end_date = (given,), self._end_beside(given, dates) if is_start else None
        elif dates:
            first, end_date = self._start_and_end(self._about_the_readings(dates))
            date = (first,)
        else:
            date, end_date = self._split_date(), None
        end_date = end if end and not end_time else end_date

        time: tuple[str, ...] = ()
        number, slots = None, {}
        is_date = len(date) > 1 or not self._has_times(date[0])
        if is_date:
            if times:
                first, found_end = self._start_and_end(times)
                time, end_time = (first,), end_time or found_end
            elif not (slots := self._slots()) and not end_date:
                number = self._whole_numbers(words.SLOT)
                if number and (minute := self._whole_numbers(words.MINUTE)):
                    time, number = (number, minute), None
        if time and end_date and not end_time and not self._has_times(end_date):
            end_date = None  # the end of some longer period
        duration = next((h.name for h in self.rest.values() if self._holds_durations(h)), None)
        found = TimeColumns(date, time, number, end_date, end_time, duration, slots)
        found = replace(found, dates_only=is_date and not (time or number or slots))
        return replace(found, unused=[h.name for h in dates + times if h.name not in found.names])

    def _named(self, key: str) -> str | None:
        wanted = getattr(self.table.file.source, key)
        if wanted is None:
            return None
        if (name := self.table.column(wanted, key)) not in self.rest:
            raise self.table.file.error(f'two keys name the column "{name}".', "Correct one.")
        return self.rest.pop(name).name

    def _names(self) -> pa.Array:
        return pa.array([header.label.strip() for header in self.rest.values()], pa.string())

    def _numbers_that_are_dates(self) -> list[Header]:
        timely = (h for h in self.rest.values() if h.is_made_of(_CLOCK_WORDS | _BESIDE_A_DATE))
        return [
            header
            for header in timely
            if header.says(_OF_TIME) and not header.unit and not header.is_register
            if looks_like_stamps(self.table.sample[header.name], numbers_too=True)
        ]

    def _holds_dotted_times(self, header: Header) -> bool:
        if not header.is_made_of(_OF_TIME) or header.unit or header.says(words.TARIFF):
            return False
        cells = self.table.sample[header.name].cast(pa.string())
        found = pc.match_substring_regex(cells, r"^[012]?\d\.[0-5][05]$")
        return bool(found.true_count > 10 * found.false_count)

    def _has_times(self, name: str) -> bool:
        # Where the rows go by time, the first ones may all be at midnight.
        more = (batch[name] for batch in self.table.batches([name]))
        days: set[int] = set()
        for column in chain([self.table.sample[name]], more):
            stamps = parse_stamps(split_range(pc.unique(column))[0], "dmy")
            seconds = stamps.seconds[stamps.valid | (stamps.seconds > 0)]
            if stamps.has_day_end or stamps.has_offset.any() or (seconds % DAY).any():
                return True
            days.update(seconds.tolist())
            if len(days) > 1:
                break
        return False

    def _variety(self, name: str) -> int:
        return int(pc.count_distinct(self.table.sample[name]).as_py())

    def _about_the_readings(self, dates: list[Header]) -> list[Header]:
        """Leave out dates such as those of the export, which change less from row to row."""
        dates = [h for h in dates if not h.says(words.CLERICAL)] or dates
        if self.table.file.kind == "bills":
            return dates
        most = max(self._variety(header.name) for header in dates)
        return [header for header in dates if 2 * self._variety(header.name) > most]

    def _end_beside(self, start: str, dates: list[Header]) -> str | None:
        ends = [
            h.name
            for h in dates
            if h.says(words.END) and 2 * self._variety(h.name) > self._variety(start)
        ]
        return ends[0] if len(ends) == 1 and Header.read(start).says(words.START) else None

    def _start_and_end(self, found: list[Header]) -> tuple[str, str | None]:
        ends = [h for h in found if h.says(words.END) and not h.says(words.START)]
        starts = [h for h in found if h not in ends]
        starts = [h for h in starts if h.says(words.START)] or starts
        if not starts:
            starts, ends = ends, []
        if len(starts) > 1:  # the same times on two clocks
            starts = [h for h in starts if "utc" in h.words] or starts
        ends = [h for h in ends if ("utc" in h.words) == ("utc" in starts[0].words)]
        if len(starts) > 1:
            file = self.table.file
            raise file.error(
                f"several columns hold times: {format_list(header.name for header in found)}.",
                f"{file.advice('time_column', '<name>')} "
                f"If another holds the ends: {file.advice('end_column', '<name>')}",
            )
        return starts[0].name, ends[0].name if len(ends) == 1 else None

    def _split_date(self) -> tuple[str, ...]:
        parts = [self._whole_numbers(part) for part in (words.YEAR, words.MONTH, words.DAY)]
        if not (parts[0] and parts[1]):
            raise self.table.file.no_table(
                f"no column holds dates; the columns are {format_list(self.table.sample, 8)}.",
                "Write them as 2023-04-30 13:00 or 30/04/2023 13:00. For dates written as "
                f"numbers: {self.table.file.advice('time_column', '<name>')}",
            )
        return tuple(filter(None, parts))

    def _whole_numbers(self, vocabulary: frozenset[str]) -> str | None:
        """Take the column with such a name that counts something."""
        also = {"time", "zeit", "tijd"} if vocabulary is words.SLOT else set()
        for name, header in self.rest.items():
            is_named = header.words & (vocabulary | also) and header.is_made_of(
                vocabulary | _CLOCK_WORDS
            )
            if not is_named:
                continue
            cells = self.table.sample[name].drop_null().cast(pa.string())
            digits = pc.match_substring_regex(cells, r"^\d{1,4}$").true_count
            is_length = vocabulary is words.SLOT and "interval" in header.words
            if (
                vocabulary is words.SLOT
                and len(name) <= 2
                and not {"0", "1", "00", "01"} & set(cells.to_pylist())
            ):
                continue  # a meter such as HR
            if 2 * digits > len(cells) and not (is_length and self._variety(name) < 2):
                return self.rest.pop(name).name
        return None

    def _holds_durations(self, header: Header) -> bool:
        is_named = header.says(words.DURATION) or header.is_only(frozenset({"interval"}))
        may_be = is_named or header.name not in self.table.numeric
        return may_be and looks_like_durations(self.table.sample[header.name], is_named)

    def _named_slots(self, is_slot: np.ndarray) -> dict[str, str]:
        names = [name for name, mark in zip(self.rest, is_slot, strict=True) if mark]
        return {name: self.rest[name].label.strip() for name in names} if len(names) > 1 else {}

    def _slots(self) -> dict[str, str]:
        """Columns named after times of the day, or numbered through it."""
        file = self.table.file
        if file.source.format in ("long", "wide"):
            return {}
        if slots := self._named_slots(is_time_of_day(self._names())):
            return slots
        families: dict[str, dict[str, str]] = {}
        for name, header in self.rest.items():
            if found := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", header.label):
                families.setdefault(f"{found[1]} {found[3]}".strip(), {})[name] = found[2]
        for family, slots in families.items():
            numbers = list(map(int, slots.values()))
            counts_up = numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
            is_named = words.words_of(family) <= _SLOT_WORDS or file.source.format
            if counts_up and is_named and len(slots) in _SLOTS_A_DAY:
                return slots
        if file.source.format:
            raise file.error(
                "its columns are not the slots of a day.",
                "Name them by their times, or number them from 1 to 24, 48 or 96.",
            )
        return {}
