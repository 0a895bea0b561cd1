"""Detecting the columns of a table that say when each reading was taken."""

import re
from dataclasses import dataclass, field, replace
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import Bools
from loadprism._wording import format_list
from loadprism.io.cells import vocabulary as words
from loadprism.io.cells.durations import looks_like_durations
from loadprism.io.cells.headers import Header
from loadprism.io.cells.timestamps import (
    is_time_of_day,
    is_timestamp,
    looks_like_times_of_day,
    looks_like_timestamps,
    parse_timestamps,
    range_starts,
)
from loadprism.io.tabular.table_file import TableFile
from loadprism.timegrid.grid import DAY

# Days of 24 and 25 hours, at resolutions of 60, 30, 15, 10 and 5 minutes
_SLOTS_PER_DAY = (24, 25, 48, 50, 96, 100, 144, 150, 288, 300)
# The words around the number in the name of a slot's column, such as HE1 or kwh_48
_SLOT_COLUMN_WORDS = (
    words.SLOT | words.QUANTITY | words.END | {"h", "p", "q", "t", "v", "kwh", "kw", "int"}
)
_SLOT_NUMBER_WORDS = words.SLOT | {"time", "zeit", "tijd"}
_TIME_WORDS = words.TIME | words.START | words.END
# The words of names such as "settlement period" and "hour no"
_COUNTER_WORDS = _TIME_WORDS | {"local", "number", "no", "index", "settlement", "trading", "half"}
# The words of names such as "gas day" and MESS_DATUM, under which a number may be a date
_NUMERIC_DATE_WORDS = (
    _COUNTER_WORDS
    | {"reading", "read", "gas", "mess", "releve"}
    | {"unix", "stamp", "s", "ms", "yyyymmdd"}
)
_DOTTED_TIME = r"^[012]?\d\.[0-5][05]$"
_MIN_DOTTED_TIMES_PER_OTHER_CELL = 10


@dataclass(frozen=True)
class TimeColumns:
    """The names of a table's time columns, by role. A slot is one interval of a day."""

    date: tuple[str, ...] = ()  # one column, or the year, the month and perhaps the day
    time: tuple[str, ...] = ()  # the time of day, or the hour and the minute
    slot_number: str | None = None  # the hour or period of the day, as a number
    end_date: str | None = None
    end_time: str | None = None
    duration: str | None = None
    # Value columns that are named after a time, each with the time or slot number in its name
    slots: dict[str, str] = field(default_factory=dict)
    dates_only: bool = False  # whether nothing gives a time of day
    unused: list[str] = field(default_factory=list)  # other columns of dates or times

    @property
    def names(self) -> list[str]:
        """The columns that must be read to get the times."""
        optional = (self.slot_number, self.end_date, self.end_time, self.duration)
        return [*self.date, *self.time, *(name for name in optional if name is not None)]

    def describe(self) -> str:
        """A phrase that says where the times are, for the description of a layout."""
        return "time in " + ", ".join(f'"{name}"' for name in self.names or ["the header"])


def find_time_columns(table: TableFile, headers: dict[str, Header]) -> TimeColumns:
    """Find the time columns among `headers`, which exclude the columns that other keys name."""
    return _TimeColumnFinder(table, dict(headers)).find()


@dataclass
class _TimeColumnFinder:
    """Gives the time columns their roles. The `_take` methods remove them from `unassigned`."""

    table: TableFile
    unassigned: dict[str, Header]

    def find(self) -> TimeColumns:
        source, sample = self.table.file.source, self.table.sample
        stated_start = self._take_stated(source.time_column, "time_column")
        stated_end = self._take_stated(source.end_column, "end_column")
        if not stated_start:
            dates_in_header = self._slots_where(is_timestamp(self._unassigned_labels()))
            if dates_in_header:
                return TimeColumns(slots=dates_in_header)

        dates, times = self._take_dates_and_times()
        if stated_start and looks_like_times_of_day(sample[stated_start]):
            times, stated_start = [Header.read(stated_start)], None
        columns = self._date_columns(stated_start, dates)
        if stated_end and looks_like_times_of_day(sample[stated_end]):
            columns = replace(columns, end_time=stated_end)
        elif stated_end:
            columns = replace(columns, end_date=stated_end)
        if len(columns.date) > 1 or not self._includes_time_of_day(columns.date[0]):
            columns = self._with_time_of_day(columns, times)
        columns = replace(columns, duration=self._duration_column())
        unused = [header.name for header in dates + times if header.name not in columns.names]
        return replace(columns, unused=unused)

    def _take_stated(self, requested: str | None, key: str) -> str | None:
        if requested is None:
            return None
        return self.table.take_header(self.unassigned, requested, key).name

    def _unassigned_labels(self) -> pa.Array:
        return pa.array([header.label.strip() for header in self.unassigned.values()], pa.string())

    def _take_dates_and_times(self) -> tuple[list[Header], list[Header]]:
        """The columns of dates, and those of times of day. Numbers count only if no text does."""
        sample, headers = self.table.sample, list(self.unassigned.values())
        non_numeric = [header for header in headers if header.name not in self.table.numeric]
        times = [header for header in non_numeric if looks_like_times_of_day(sample[header.name])]
        times = times or [header for header in headers if self._holds_dotted_times(header)]
        dates = [header for header in non_numeric if looks_like_timestamps(sample[header.name])]
        dates = dates or [header for header in headers if self._holds_numeric_dates(header)]
        for header in dates + times:
            self.unassigned.pop(header.name, None)
        return dates, times

    def _holds_dotted_times(self, header: Header) -> bool:
        """Whether a column holds times such as 13.30, which look like numbers."""
        if not header.is_made_of(_TIME_WORDS) or header.unit or header.mentions(words.TARIFF):
            return False
        cells = self.table.sample[header.name].cast(pa.string())
        matches = pc.match_substring_regex(cells, _DOTTED_TIME)
        return bool(matches.true_count > _MIN_DOTTED_TIMES_PER_OTHER_CELL * matches.false_count)

    def _holds_numeric_dates(self, header: Header) -> bool:
        if not header.is_made_of(_NUMERIC_DATE_WORDS) or not header.mentions(_TIME_WORDS):
            return False
        if header.unit or header.is_register:
            return False
        return looks_like_timestamps(self.table.sample[header.name], accept_numbers=True)

    def _date_columns(self, stated: str | None, dates: list[Header]) -> TimeColumns:
        """The columns that give each reading's date and, if there is one, its end date."""
        if stated:
            return TimeColumns(date=(stated,), end_date=self._end_matching(stated, dates))
        if dates:
            start, end = self._start_and_end(self._reading_dates(dates))
            return TimeColumns(date=(start,), end_date=end)
        return TimeColumns(date=self._take_year_month_day())

    def _end_matching(self, stated: str, dates: list[Header]) -> str | None:
        """The column of ends that goes with a stated `time_column` of starts, if there is one."""
        if self.table.file.source.stamp == "end" or not _names_only_a_start(Header.read(stated)):
            return None
        ends = [
            header.name
            for header in dates
            if header.mentions(words.END)
            and 2 * self._distinct_count(header.name) > self._distinct_count(stated)
        ]
        return ends[0] if len(ends) == 1 else None

    def _reading_dates(self, dates: list[Header]) -> list[Header]:
        """Exclude dates such as that of the export, which vary less from row to row."""
        dates = [header for header in dates if not header.mentions(words.ADMINISTRATIVE)] or dates
        if self.table.file.kind == "bills":
            return dates
        maximum = max(self._distinct_count(header.name) for header in dates)
        return [header for header in dates if 2 * self._distinct_count(header.name) > maximum]

    def _distinct_count(self, name: str) -> int:
        return int(pc.count_distinct(self.table.sample[name]).as_py())

    def _start_and_end(self, headers: list[Header]) -> tuple[str, str | None]:
        """The one column of timestamps among these, and the matching column of ends if any."""
        ends = [header for header in headers if names_only_an_end(header)]
        starts = [header for header in headers if header not in ends]
        starts = [header for header in starts if header.mentions(words.START)] or starts
        if not starts:
            starts, ends = ends, []
        # A file may give the same times in both UTC and local time.
        starts = [header for header in starts if "utc" in header.words] or starts
        if len(starts) > 1:
            file = self.table.file
            raise file.error(
                f"several columns hold times: {format_list(header.name for header in headers)}.",
                f"{file.advice('time_column', '<name>')} "
                f"If another column holds the ends: {file.advice('end_column', '<name>')}",
            )
        is_utc = "utc" in starts[0].words
        ends = [header for header in ends if ("utc" in header.words) == is_utc]
        return starts[0].name, ends[0].name if len(ends) == 1 else None

    def _take_year_month_day(self) -> tuple[str, ...]:
        year = self._take_counter(words.YEAR)
        month = self._take_counter(words.MONTH)
        day = self._take_counter(words.DAY)
        if not (year and month):
            raise self.table.file.no_table(
                f"no column holds dates; the columns are {format_list(self.table.sample, 8)}.",
                "Write dates as 2023-04-30 13:00 or 30/04/2023 13:00. For dates written as "
                f"numbers: {self.table.file.advice('time_column', '<name>')}",
            )
        return (year, month, day) if day else (year, month)

    def _includes_time_of_day(self, name: str) -> bool:
        """Whether a column of dates has times too."""
        # In a table sorted by time the whole sample may be at midnight, so read to a second day.
        later_cells = (batch[name] for batch in self.table.batches([name]))
        days: set[int] = set()
        for cells in chain([self.table.sample[name]], later_cells):
            timestamps = parse_timestamps(range_starts(pc.unique(cells)), "dmy")
            # The date order is not known yet, so an invalid date's time of day counts too.
            seconds = timestamps.seconds[timestamps.valid | (timestamps.seconds > 0)]
            if timestamps.has_day_end or timestamps.has_offset.any() or (seconds % DAY).any():
                return True
            days.update(seconds.tolist())
            if len(days) > 1:
                break
        return False

    def _with_time_of_day(self, columns: TimeColumns, times: list[Header]) -> TimeColumns:
        """Add the columns that give the time of day, to dates that have none."""
        if times:
            start, end = self._start_and_end(times)
            end_date, end_time = columns.end_date, columns.end_time or end
            if end_date and not end_time and not self._includes_time_of_day(end_date):
                end_date = None  # it ends some longer period, and not the interval
            return replace(columns, time=(start,), end_date=end_date, end_time=end_time)
        if slots := self._day_slots():
            return replace(columns, slots=slots)
        slot_number = None if columns.end_date else self._take_slot_number()
        if not slot_number:
            return replace(columns, dates_only=True)
        if minute := self._take_counter(words.MINUTE):
            return replace(columns, time=(slot_number, minute))
        return replace(columns, slot_number=slot_number)

    def _take_counter(self, vocabulary: frozenset[str]) -> str | None:
        """The first column of whole numbers that is named by this vocabulary, such as a year."""
        for name, header in self.unassigned.items():
            if self._is_counter(header, vocabulary):
                return self.unassigned.pop(name).name
        return None

    def _take_slot_number(self) -> str | None:
        """The first column that numbers the hours or periods of the day."""
        for name, header in self.unassigned.items():
            if not self._is_counter(header, _SLOT_NUMBER_WORDS):
                continue
            cells = set(self.table.sample[name].cast(pa.string()).to_pylist())
            is_meter_code = len(name) <= 2 and not cells & {"0", "1", "00", "01"}  # such as HR
            is_resolution = "interval" in header.words and self._distinct_count(name) < 2
            if not is_meter_code and not is_resolution:
                return self.unassigned.pop(name).name
        return None

    def _is_counter(self, header: Header, vocabulary: frozenset[str]) -> bool:
        if not header.words & vocabulary or not header.is_made_of(vocabulary | _COUNTER_WORDS):
            return False
        cells = self.table.sample[header.name].drop_null().cast(pa.string())
        return bool(2 * pc.match_substring_regex(cells, r"^\d{1,4}$").true_count > len(cells))

    def _duration_column(self) -> str | None:
        for name, header in self.unassigned.items():
            is_named = header.mentions(words.DURATION) or header.is_one_of(frozenset({"interval"}))
            is_candidate = is_named or name not in self.table.numeric
            if is_candidate and looks_like_durations(self.table.sample[name], is_named):
                return name
        return None

    def _slots_where(self, is_slot: Bools) -> dict[str, str]:
        """The marked unassigned columns with their labels, provided that there are several."""
        names = [name for name, marked in zip(self.unassigned, is_slot, strict=True) if marked]
        if len(names) <= 1:
            return {}
        return {name: self.unassigned[name].label.strip() for name in names}

    def _day_slots(self) -> dict[str, str]:
        """The columns that are named after the times of a day, or numbered through a day."""
        file = self.table.file
        if file.source.format in ("long", "wide"):
            return {}
        slots = self._slots_where(is_time_of_day(self._unassigned_labels()))
        slots = slots or self._numbered_slots()
        if not slots and file.source.format:
            raise file.error(
                "its columns are not the intervals of a day.",
                "Name them by their times, or number them from 1 to 24, 48 or 96.",
            )
        return slots

    def _numbered_slots(self) -> dict[str, str]:
        """The columns, such as H1 to H24, whose names differ only in a number that spans a day."""
        slots_by_stem: dict[str, dict[str, str]] = {}
        for name, header in self.unassigned.items():
            if match := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", header.label):
                prefix, number, suffix = match.groups()
                slots_by_stem.setdefault(f"{prefix} {suffix}".strip(), {})[name] = number
        for stem, slots in slots_by_stem.items():
            numbers = list(map(int, slots.values()))
            counts_up = numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[-1] + 1))
            is_named = words.words_of(stem) <= _SLOT_COLUMN_WORDS or self.table.file.source.format
            if counts_up and is_named and len(slots) in _SLOTS_PER_DAY:
                return slots
        return {}


def names_only_an_end(header: Header) -> bool:
    """Whether a name such as `Hour Ending` speaks of an interval's end, and not of its start."""
    return header.mentions(words.END) and not header.mentions(words.START)


def _names_only_a_start(header: Header) -> bool:
    return header.mentions(words.START) and not header.mentions(words.END)
