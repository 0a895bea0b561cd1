"""Daylight saving time, numbered slots, changes of resolution, and totals among the readings."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.reading.files import lines, utc_range

ZONE = "Europe/Paris"
SPRING, AUTUMN = "2023-03-26", "2023-10-29"


def three_days_around(day, resolution="h"):
    """The local timestamps of a day, the day before it and the day after it."""
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=days) for days in (-1, 2))
    return pd.date_range(first, last, freq=resolution, tz=ZONE, inclusive="left")


def random_values(count):
    return np.random.default_rng(0).integers(10, 99, count).tolist()


def assert_reads_as(readings, times, values):
    assert (readings["start"].tolist(), readings["value"].tolist()) == (list(times), list(values))
    assert (readings["end"] - readings["start"] == times[1] - times[0]).all()
    assert readings.attrs["rejected"] == {}


@pytest.mark.parametrize("identical", [False, True])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("interleaved", [False, True])
def test_the_repeated_hour_at_the_end_of_daylight_saving_time_is_read_in_order(
    read, identical, newest_first, interleaved
):
    times = three_days_around(AUTUMN, "15min")
    values = [7] * len(times) if identical else random_values(len(times))
    rows = [f"{time:%d.%m.%Y %H:%M};{value}" for time, value in zip(times, values, strict=True)]
    if interleaved:
        rows.sort(key=lambda row: row.partition(";")[0])
    if newest_first:
        rows.reverse()
    assert_reads_as(read(lines("time;kWh", *rows)), times, values)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("end", ["elapsed time", "wall clock", "last minute"])
def test_stated_ends_are_read_across_a_daylight_saving_change(read, day, end):
    times, resolution = three_days_around(day, "30min"), pd.Timedelta("30min")
    ends = {
        "elapsed time": times + resolution,
        "wall clock": times.tz_localize(None) + resolution,
        "last minute": times + pd.Timedelta("29min"),
    }[end]
    rows = [f"{a:%Y-%m-%d,%H:%M},{b:%H:%M},2" for a, b in zip(times, ends, strict=True)]
    assert_reads_as(read(lines("date,from,to,kW", *rows)), times, [1] * len(times))


def test_a_time_that_daylight_saving_skips_is_rejected_with_its_line(read):
    readings = read(lines("time,kWh", *(f"{SPRING} 0{hour}:00,1" for hour in range(5))))
    assert readings["start"].tolist() == utc_range("2023-03-25 23:00", 4)
    assert "skips this time for daylight saving" in readings.attrs["rejected"][4]
    assert "`clock: UTC` or `clock: UTC+01:00`" in readings.attrs["warnings"][0]


@pytest.mark.parametrize("padded", [["5", "0"], ["0", "5"], ["5", ""]])
def test_a_padded_spring_hour_with_end_timestamps_loses_no_reading(read, padded):
    cells = zip(range(1, 6), ["3", *padded, "4", "2"], strict=True)
    readings = read(lines("end,kWh", *(f"{SPRING} 0{hour}:00,{value}" for hour, value in cells)))
    assert_reads_as(readings, utc_range("2023-03-25 23:00", 4), [3, 5, 4, 2])


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("name", "resolution", "form"),
    [("Hora", "h", "{}"), ("Hora", "h", "{:02}:00"), ("Period", "30min", "{}")],
)
def test_slot_numbers_may_count_to_23_or_25_hours(read, day, name, resolution, form):
    times = three_days_around(day, resolution)
    numbers = pd.Series(0, times).groupby(times.date).cumcount() + 1
    values = random_values(len(times))
    rows = [
        f"{time:%Y-%m-%d};{form.format(number)};{value}"
        for time, number, value in zip(times, numbers, values, strict=True)
    ]
    assert_reads_as(read(lines(f"Fecha;{name};kWh", *rows)), times, values)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("first", [0, 1])
def test_hour_numbers_may_follow_local_time(read, day, first):
    times = three_days_around(day)
    values = random_values(len(times))
    rows = [f"{t:%Y-%m-%d},{t.hour + first},{v}" for t, v in zip(times, values, strict=True)]
    assert_reads_as(read(lines("date,hour,kWh", *rows)), times, values)


def test_24_00_means_end_timestamps_even_far_down_the_file(read):
    rows = [f"m{m},2023-06-01 {hour:02}:00,1" for hour in range(1, 25) for m in range(20)]
    readings = read(lines("meter,time,kWh", *rows))
    assert readings.query("id == 'm0'")["start"].tolist() == utc_range("2023-05-31 22:00", 24)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize(("resolution", "prefix"), [("h", "H"), ("30min", "hh_"), ("15min", "")])
def test_day_rows_may_have_numbered_slots(read, day, resolution, prefix):
    times = three_days_around(day, resolution)
    values = pd.Series(random_values(len(times)), times)
    days = values.groupby(times.date).agg(list)
    header = ",".join(f"{prefix}{slot + 1}" for slot in range(days.map(len).max()))
    rows = [f"007,{date},{','.join(map(str, slots))}" for date, slots in days.items()]
    assert_reads_as(read(lines(f"meter,date,{header}", *rows), unit="kWh"), times, values)


@pytest.mark.parametrize("form", ["start", "end", "24:00", "range"])
def test_day_rows_may_have_slots_named_by_their_times(read, form):
    times = three_days_around("2023-06-14", "30min")
    starts, ends = (moved[:48].strftime("%H:%M") for moved in (times, times.shift(1)))
    names = {
        "start": starts,
        "end": ends,
        "24:00": [*ends[:-1], "24:00"],
        "range": starts + "-" + ends,
    }
    values = np.reshape(random_values(len(times)), (3, 48))
    frame = pd.DataFrame(values, pd.Index(np.unique(times.date), name="date"), names[form])
    readings = read(frame.assign(Total=values.sum(axis=1)).to_csv(), unit="kWh")
    assert_reads_as(readings, times, values.ravel())


def test_day_rows_may_be_padded_with_zeros_to_25_hours(read):
    times = three_days_around(SPRING)
    values = pd.Series(random_values(len(times)), times)
    days = values.groupby(times.date).agg(list).apply(pd.Series)
    days = days.reindex(columns=range(25)).fillna(0).rename(columns=lambda slot: f"HE{slot + 1}")
    assert_reads_as(read(days.rename_axis("date").to_csv(), unit="kWh"), times, values)


def test_an_hour_column_is_not_added_to_a_full_timestamp(read):
    rows = [f"2023-06-01 0{hour}:00,{hour},m{m},1" for hour in range(3) for m in range(400)]
    readings = read(lines("time,hour,meter,kWh", *rows))
    assert sorted(set(readings["start"])) == utc_range("2023-05-31 22:00", 3)


def test_daily_readings_of_24_meters_are_not_taken_for_hours(read):
    frame = pd.DataFrame(1, pd.date_range("2023-06-01", periods=3), [f"m{n}" for n in range(1, 25)])
    assert read(frame.to_csv(), unit="kWh")["id"].nunique() == 24


@pytest.mark.parametrize("resolution", ["min", "10min", "D", "7D", "MS"])
def test_any_resolution_is_read_in_any_row_order(read, resolution):
    edges = pd.date_range("2023-01-01", periods=21, freq=resolution, tz=ZONE)
    frame = pd.DataFrame({"time": edges[:-1].tz_localize(None), "kWh": random_values(20)})
    readings = read(frame.sample(frac=1, random_state=0).to_csv(index=False))
    assert (readings["start"].tolist(), readings["end"].tolist()) == (
        list(edges[:-1]),
        list(edges[1:]),
    )
    assert readings["value"].tolist() == random_values(20)


def test_power_with_end_timestamps_follows_a_change_of_resolution(read):
    minutes = [30] * 96 + [60] * 48 + [30] * 48
    ends = pd.Timestamp("2023-06-01", tz=ZONE) + pd.to_timedelta(np.cumsum(minutes), "min")
    readings = read(
        lines("Horodate;Valeur (W)", *(f"{end.isoformat()};600" for end in ends)), stamp="end"
    )
    assert readings["value"].tolist() == [length / 100 for length in minutes]
    assert readings["end"].tolist() == list(ends)


@pytest.mark.parametrize(
    "total",
    [
        "{day},{total}",
        "{day} 00:00,{total}",
        "{day} 23:00,{total}",
        "{day} 23:59,{total}",
        "Total {day},{total}",
    ],
)
def test_daily_and_monthly_totals_among_hourly_rows_are_excluded(read, total):
    times = pd.date_range("2023-06-01", "2023-06-30 23:00", freq="h", tz=ZONE)
    values, rows = pd.Series(random_values(len(times)), times), []
    for day, day_values in values.groupby(times.date):
        rows += [
            *(f"{t:%Y-%m-%d %H:%M},{v}" for t, v in day_values.items()),
            total.format(day=day, total=day_values.sum()),
        ]
    readings = read(lines("time,kWh", *rows, total.format(day=day, total=values.sum())))
    assert_reads_as(readings, times, values)
    assert re.search(r"\b31 (rows|readings)", readings.attrs["warnings"][0])


def test_a_stated_period_that_holds_finer_readings_is_a_total(read):
    hours = [f"2023-06-01 0{hour}:00,2023-06-01 0{hour + 1}:00,2" for hour in range(4)]
    total = "2023-06-01 00:00,2023-06-02 00:00,8"
    assert read(lines("from,to,kWh", *hours, total))["value"].tolist() == [2] * 4
    files = {"a.csv": lines("id,from,to,kWh", *(f"m,{row}" for row in hours))}
    files["b.csv"] = lines("id,from,to,kWh", f"m,{total}")
    assert read(files, files="?.csv")["value"].tolist() == [2] * 4
    files["b.csv"] = files["b.csv"].replace(",8", ",11")
    assert read(files, files="?.csv")["value"].tolist() == [11]
