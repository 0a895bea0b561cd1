"""Clock changes, numbered slots, changing steps, and totals among the readings."""

import numpy as np
import pandas as pd
import pytest

from tests.reading.files import lines, utc_range

ZONE = "Europe/Paris"
SPRING, AUTUMN = "2023-03-26", "2023-10-29"


def around(day, step="h"):
    """The day before, the day and the day after."""
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=days) for days in (-1, 2))
    return pd.date_range(first, last, freq=step, tz=ZONE, inclusive="left")


def varied(count):
    return np.random.default_rng(0).integers(10, 99, count).tolist()


def assert_reads_as(found, times, values):
    assert (found["start"].tolist(), found["value"].tolist()) == (list(times), list(values))
    assert (found["end"] - found["start"] == times[1] - times[0]).all()
    assert found.attrs["rejected"] == {}


@pytest.mark.parametrize("identical", [False, True])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("interleaved", [False, True])
def test_autumns_doubled_hour(read, identical, newest_first, interleaved):
    times = around(AUTUMN, "15min")
    values = [7] * len(times) if identical else varied(len(times))
    rows = [f"{time:%d.%m.%Y %H:%M};{value}" for time, value in zip(times, values, strict=True)]
    rows = sorted(rows, key=lambda row: row[:16]) if interleaved else rows
    assert_reads_as(read(lines("time;kWh", *rows[:: -1 if newest_first else 1])), times, values)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("end", ["true", "by the clock", "last minute"])
def test_stated_ends_across_a_clock_change(read, day, end):
    times, step = around(day, "30min"), pd.Timedelta("30min")
    ends = {"true": times + step, "by the clock": times.tz_localize(None) + step}.get(end)
    ends = times + pd.Timedelta("29min") if ends is None else ends
    rows = [f"{a:%Y-%m-%d,%H:%M},{b:%H:%M},2" for a, b in zip(times, ends, strict=True)]
    assert_reads_as(read(lines("date,from,to,kW", *rows)), times, [1] * len(times))


def test_a_time_that_the_clock_skipped_is_rejected_with_its_line(read):
    found = read(lines("time,kWh", *(f"{SPRING} 0{hour}:00,1" for hour in range(5))))
    assert found["start"].tolist() == utc_range("2023-03-25 23:00", 4)
    assert "the clock skipped this time" in found.attrs["rejected"][4]
    assert "`clock: UTC` or `clock: UTC+01:00`" in found.attrs["warnings"][0]


@pytest.mark.parametrize("padded", [["5", "0"], ["0", "5"], ["5", ""]])
def test_a_padded_spring_hour_with_end_stamps_costs_no_reading(read, padded):
    cells = zip(range(1, 6), ["3", *padded, "4", "2"], strict=True)
    found = read(lines("end,kWh", *(f"{SPRING} 0{hour}:00,{value}" for hour, value in cells)))
    assert_reads_as(found, utc_range("2023-03-25 23:00", 4), [3, 5, 4, 2])


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("name", "step", "form"),
    [("Hora", "h", "{}"), ("Hora", "h", "{:02}:00"), ("Period", "30min", "{}")],
)
def test_slots_numbered_to_23_or_25(read, day, name, step, form):
    times = around(day, step)
    numbers, values = pd.Series(0, times).groupby(times.date).cumcount() + 1, varied(len(times))
    cells = zip(
        times.strftime("%Y-%m-%d"), map(form.format, numbers), map(str, values), strict=True
    )
    assert_reads_as(read(lines(f"Fecha;{name};kWh", *map(";".join, cells))), times, values)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("first", [0, 1])
def test_hours_numbered_by_the_clock(read, day, first):
    times = around(day)
    values = varied(len(times))
    rows = [f"{t:%Y-%m-%d},{t.hour + first},{v}" for t, v in zip(times, values, strict=True)]
    assert_reads_as(read(lines("date,hour,kWh", *rows)), times, values)


def test_24_00_ends_the_day_however_far_down_it_comes(read):
    rows = [f"m{m},2023-06-01 {hour:02}:00,1" for hour in range(1, 25) for m in range(20)]
    found = read(lines("meter,time,kWh", *rows))
    assert found.query("id == 'm0'")["start"].tolist() == utc_range("2023-05-31 22:00", 24)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize(("step", "prefix"), [("h", "H"), ("30min", "hh_"), ("15min", "")])
def test_a_row_a_day_with_numbered_slots(read, day, step, prefix):
    times = around(day, step)
    values = pd.Series(varied(len(times)), times)
    days = values.groupby(times.date).agg(list)
    header = ",".join(f"{prefix}{slot + 1}" for slot in range(days.map(len).max()))
    rows = [f"007,{date},{','.join(map(str, own))}" for date, own in days.items()]
    assert_reads_as(read(lines(f"meter,date,{header}", *rows), unit="kWh"), times, values)


@pytest.mark.parametrize("form", ["start", "end", "24:00", "range"])
def test_a_row_a_day_with_times_for_names(read, form):
    times = around("2023-06-14", "30min")
    starts, ends = (moved[:48].strftime("%H:%M") for moved in (times, times.shift(1)))
    names = {
        "start": starts,
        "end": ends,
        "24:00": [*ends[:-1], "24:00"],
        "range": starts + "-" + ends,
    }
    values = np.reshape(varied(len(times)), (3, 48))
    frame = pd.DataFrame(values, pd.Index(np.unique(times.date), name="date"), names[form])
    found = read(frame.assign(Total=values.sum(axis=1)).to_csv(), unit="kWh")
    assert_reads_as(found, times, values.ravel())


def test_a_row_a_day_padded_with_zeros_to_25_hours(read):
    times = around(SPRING)
    values = pd.Series(varied(len(times)), times)
    days = values.groupby(times.date).agg(list).apply(pd.Series)
    days = days.reindex(columns=range(25)).fillna(0).rename(columns=lambda slot: f"HE{slot + 1}")
    assert_reads_as(read(days.rename_axis("date").to_csv(), unit="kWh"), times, values)


def test_an_hour_beside_a_full_stamp_is_not_added_to_it(read):
    rows = [f"2023-06-01 0{hour}:00,{hour},m{m},1" for hour in range(3) for m in range(400)]
    found = read(lines("time,hour,meter,kWh", *rows))
    assert sorted(set(found["start"])) == utc_range("2023-05-31 22:00", 3)


def test_days_of_24_meters_are_no_slots(read):
    frame = pd.DataFrame(1, pd.date_range("2023-06-01", periods=3), [f"m{n}" for n in range(1, 25)])
    assert read(frame.to_csv(), unit="kWh")["id"].nunique() == 24


@pytest.mark.parametrize("step", ["min", "10min", "D", "7D", "MS"])
def test_any_step_in_any_row_order(read, step):
    edges = pd.date_range("2023-01-01", periods=21, freq=step, tz=ZONE)
    frame = pd.DataFrame({"time": edges[:-1].tz_localize(None), "kWh": varied(20)})
    found = read(frame.sample(frac=1, random_state=0).to_csv(index=False))
    assert (found["start"].tolist(), found["end"].tolist()) == (list(edges[:-1]), list(edges[1:]))
    assert found["value"].tolist() == varied(20)


def test_watts_with_end_stamps_whose_step_changes_unannounced(read):
    steps = [30] * 96 + [60] * 48 + [30] * 48
    ends = pd.Timestamp("2023-06-01", tz=ZONE) + pd.to_timedelta(np.cumsum(steps), "min")
    found = read(
        lines("Horodate;Valeur (W)", *(f"{end.isoformat()};600" for end in ends)), stamp="end"
    )
    assert found["value"].tolist() == [step / 100 for step in steps]
    assert found["end"].tolist() == list(ends)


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
def test_totals_of_days_and_months_among_hourly_rows_are_left_out(read, total):
    times = pd.date_range("2023-06-01", "2023-06-30 23:00", freq="h", tz=ZONE)
    values, rows = pd.Series(varied(len(times)), times), []
    for day, own in values.groupby(times.date):
        rows += [
            *(f"{t:%Y-%m-%d %H:%M},{v}" for t, v in own.items()),
            total.format(day=day, total=own.sum()),
        ]
    found = read(lines("time,kWh", *rows, total.format(day=day, total=values.sum())))
    assert_reads_as(found, times, values)
    assert "31 r" in found.attrs["warnings"][0]


def test_a_stated_period_that_holds_finer_readings_is_a_total(read):
    hours = [f"2023-06-01 0{hour}:00,2023-06-01 0{hour + 1}:00,2" for hour in range(4)]
    total = "2023-06-01 00:00,2023-06-02 00:00,8"
    assert read(lines("from,to,kWh", *hours, total))["value"].tolist() == [2] * 4
    files = {"a.csv": lines("id,from,to,kWh", *(f"m,{row}" for row in hours))}
    files["b.csv"] = lines("id,from,to,kWh", f"m,{total}")
    assert read(files, files="?.csv")["value"].tolist() == [2] * 4
    files["b.csv"] = files["b.csv"].replace(",8", ",11")
    assert read(files, files="?.csv")["value"].tolist() == [11]
