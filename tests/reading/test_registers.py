"""Detecting cumulative registers, and deriving consumption from them."""

import numpy as np
import pandas as pd
import pytest

from loadprism._errors import InputError
from tests.reading.files import lines


def register(readings, name="kWh", first="2023-06-01", frequency="h"):
    times = pd.date_range(first, periods=len(readings), freq=frequency)
    return lines(f"time,{name}", *(f"{t},{r}" for t, r in zip(times, readings, strict=True)))


def hours_and_values(intervals):
    hours = (intervals["end"] - intervals["start"]) / pd.Timedelta("1h")
    return list(zip(hours, intervals["value"], strict=True))


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        pytest.param([14000, 0, 0, 14001], [(3, 1)], id="dropout to zero"),
        pytest.param([0, 0, 14000, 14001, 14003], [(1, 1), (1, 2)], id="leading zeros"),
        pytest.param([14000, 14002, 0, 0], [(1, 2)], id="trailing zeros"),
        pytest.param([0, 0, 1, 3], [(1, 0), (1, 1), (1, 2)], id="new meter from zero"),
        pytest.param([500, 501, 99999, 503], [(1, 1), (2, 2)], id="spike"),
        pytest.param(
            [500, 501, 9000, 502, 9005, 503, 504], [(1, 1), (2, 1), (2, 1), (1, 1)], id="two spikes"
        ),
        pytest.param([500, 510, 509, 512], [(1, 10), (2, 2)], id="dip"),
        pytest.param([99997, 99999, 1, 4], [(1, 2), (1, 2), (1, 3)], id="rollover"),
        pytest.param([99998, 99999, 0, 1], [(1, 1), (1, 1), (1, 1)], id="rollover to zero"),
        pytest.param([65533, 65535, 1], [(1, 2), (1, 2)], id="16-bit rollover"),
        pytest.param([5000, 5002, 0, 1, 4], [(1, 2), (1, 1), (1, 3)], id="reset to zero"),
        pytest.param([5000, 5002, 17, 20], [(1, 2), (1, 3)], id="reset to a low value"),
        pytest.param(
            [*range(100, 110), *range(70000, 70003)], [(1, 1)] * 11, id="reset to a high value"
        ),
        pytest.param([*range(9500, 9510), 3, 4], [(1, 1)] * 10, id="reset near capacity"),
        pytest.param([100, 101, *[""] * 47, 149, 150], [(1, 1), (48, 48), (1, 1)], id="gap"),
        pytest.param(
            [*range(100, 110), *[109] * 47, 157, 158], [*[(1, 1)] * 9, (48, 48), (1, 1)], id="stuck"
        ),
    ],
)
def test_consumption_is_the_advance_between_valid_readings(read, readings, expected):
    assert hours_and_values(read(register(readings), cumulative=True)) == expected


def test_a_rollover_is_detected_in_the_unit_of_the_dial(read):
    intervals = read(register([9997, 9999, 1], "therms"), {"commodity": "gas"}, cumulative=True)
    assert intervals["value"].tolist() == pytest.approx([2 * 29.3001] * 2)
    assert "1 reading came after the register rolled over" in intervals.attrs["warnings"][0]


@pytest.mark.parametrize("seed", range(12))
def test_the_true_consumption_is_recovered_despite_planted_faults(read, seed):
    random = np.random.default_rng(seed)
    consumption = random.poisson(20, 600)
    consumption[random.random(600) >= 0.6] = 0
    true = 95_000 + np.cumsum(consumption)
    displayed = (true % 100_000).astype(object)
    for start in random.choice(np.arange(20, 580, 20), 8, replace=False):
        if abs(true[start] - 100_000) > 300:
            displayed[start : start + random.integers(1, 9)] = random.choice([0, "", 777_777, 12])
    intervals = read(register(displayed), cumulative=True)
    hours = [
        (intervals[end] - intervals["start"][0]) // pd.Timedelta("1h") for end in ("start", "end")
    ]
    assert intervals["value"].tolist() == (true[hours[1]] - true[hours[0]]).tolist()
    assert intervals["value"].sum() == consumption[1:].sum()


def test_a_register_continues_across_files_even_if_one_is_constant(read):
    readings = np.cumsum([5000, *[2] * 47, *[0] * 24])
    files = {
        f"m/{day}.csv": register(readings[24 * day : 24 * day + 24], first=f"2023-06-0{day + 1}")
        for day in range(3)
    }
    intervals = read(files, files="{meter_id}/*.csv")
    assert (len(intervals), intervals["value"].sum()) == (71, 94)
    assert "read as a register" in intervals.attrs["warnings"][0]


@pytest.mark.parametrize("name", ["Zählerstand (kWh)", "index [kWh]", "1-0:1.8.0 (kWh)"])
def test_a_name_marks_a_register(read, name):
    assert read(register([700, 702, 705], name))["value"].tolist() == [2, 3]


def test_tariff_registers_are_added(read):
    readings = ["700,90,5", "702,90,5", "702,93,6"]
    intervals = read(register(readings, "Index HP (kWh),Index HC (kWh),Index injection (kWh)"))
    assert (intervals["value"].tolist(), intervals.attrs["channels"]) == ([2, 3], {"export": 1})


def test_a_year_of_monthly_meter_reads_is_a_register(read):
    intervals = read(register(range(20_000, 23_600, 300), "reading (kWh)", frequency="MS"))
    assert intervals["value"].tolist() == [300] * 11


def test_a_daily_ramp_is_not_a_register(read):
    intervals = read(register([100 + hour % 24 for hour in range(96)]))
    assert (len(intervals), intervals.attrs["warnings"]) == (96, [])


def test_interval_data_declared_as_a_register_is_refused(read):
    with pytest.raises(InputError, match="`cumulative: false`"):
        read(register(np.random.default_rng(0).gamma(2, 1, 200).round(2)), cumulative=True)


def test_an_advance_across_new_year_is_prorated_between_the_years(read):
    reads = {"2022-12-12": 500, "2022-12-22": 510, "2023-01-31": 590, "2023-02-10": 600}
    intervals = read(lines("date,index (kWh)", *(f"{day},{value}" for day, value in reads.items())))
    assert hours_and_values(intervals) == [(240, 10), (240, 20), (720, 60), (240, 10)]
