"""Reading NEM12, Green Button XML and MSCONS."""

import gzip

import pytest

from loadprism._errors import InputError
from tests.reading.files import (
    green_button,
    lines,
    mscons,
    nem12,
    nem12_day,
    nem12_stream,
    utc_range,
)

JUNE = 1_685_577_600  # 2023-06-01 00:00 UTC


def test_nem12_sums_import_streams_at_the_coarser_resolution(read):
    readings = read(
        nem12(
            *[nem12_stream("E1"), nem12_day([1] * 48)],
            *[nem12_stream("E2", "WH", 15), nem12_day([250] * 96)],
            *[nem12_stream("B1"), nem12_day([3] * 48)],
            *[nem12_stream("Q1", "kVArh"), nem12_day([5] * 48)],
        )
    )
    assert readings["start"].tolist() == utc_range("2023-05-31 14:00", 48, "30min")
    assert (set(readings["id"]), set(readings["value"])) == ({"NMI0000001"}, {1.5})
    assert readings.attrs["channels"] == {"export": 144, "reactive": 240}


def test_nem12_sets_quality_by_range_and_drops_null_readings(read):
    ranges = ["400,1,10,A", "400,11,40,S14,9,", "400,41,48,N,,"]
    readings = read(nem12(nem12_stream("E1"), nem12_day([1] * 48, tail=",V"), *ranges))
    assert readings["quality"].tolist() == ["A"] * 10 + ["S14"] * 30


@pytest.mark.parametrize("tail", ["", ",", ",A", ",A,,,20230602000000,,,,,,"])
def test_nem12_may_omit_trailing_fields(read, tail):
    text = lines(nem12_stream("E1").rstrip(","), nem12_day([2] * 48, tail=tail))
    assert read(text)["value"].sum() == 96


@pytest.mark.parametrize("count", [47, 49, 96])
def test_a_nem12_day_with_the_wrong_count_is_refused(read, count):
    bad = nem12_day([1] * count, "20230603")
    with pytest.raises(InputError, match=f"line 3, the day has {count} values.*make 48"):
        read(nem12(nem12_stream("E1"), bad))
    readings = read(
        nem12(nem12_stream("E1"), nem12_day([1] * 48), nem12_day([1] * 48, "20230602"), bad)
    )
    assert (readings["value"].sum(), list(readings.attrs["rejected"])) == (96, [5])


def test_a_later_nem12_file_corrects_one_stream_and_leaves_the_other(read):
    first = nem12(nem12_stream("E1"), nem12_day([1] * 48), nem12_stream("E2"), nem12_day([2] * 48))
    second = nem12(nem12_stream("E1"), nem12_day([5] + [1] * 47))
    readings = read({"a.csv": first, "b.csv": gzip.compress(second.encode())}, files="*.csv")
    assert readings["value"].tolist() == [7] + [3] * 47
    assert "a.csv: 1 reading gave way to a later file." in readings.attrs["warnings"]


def test_green_button_follows_its_links(read):
    hours = [(JUNE, 3600, 15), (JUNE + 3600, 3600, 25)]
    readings = read(
        green_button(
            ("1001", {"uom": 72, "powerOfTenMultiplier": 2, "flowDirection": 1}, hours),
            ("1001", {"uom": 72, "powerOfTenMultiplier": 3, "flowDirection": 19}, hours),
            ("1002", {"uom": 38, "defaultQuality": 8}, [(JUNE, 900, 4000)]),
        )
    )
    assert readings.groupby("id")["value"].agg(list).to_dict() == {"1001": [1.5, 2.5], "1002": [1]}
    assert readings["start"].tolist()[:2] == utc_range("2023-06-01", 2)
    assert (readings.attrs["channels"], readings["quality"][2]) == ({"export": 40}, "estimated")


def quantity(value, start, end, quality=220):
    times = (f"DTM+{code}:20230601{time}?+02:303" for code, time in ((163, start), (164, end)))
    return "'".join([f"QTY+{quality}:{value}:KWH", *times])


def test_mscons_with_a_decimal_comma_and_two_channels(read):
    readings = read(
        mscons(
            *["LOC+172+DE?'1", "DTM+163:202306010000?+02:303", "DTM+164:202306020000?+02:303"],
            *["LIN+1", "PIA+5+1-1?:1.29.0:SRW", quantity("1,5", "0000", "0015")],
            *[quantity("0", "0015", "0030", 20), quantity("2,25", "0030", "0045", 67)],
            *["LIN+2", "PIA+5+1-1?:2.29.0:SRW", quantity("9", "0000", "0015")],
            marks="UNA:+,? '\r\n",
        )
    )
    assert readings["start"].tolist() == utc_range("2023-05-31 22:00", 2, "30min")
    assert (readings["value"].tolist(), readings["quality"].tolist()) == (
        [1.5, 2.25],
        ["220", "67"],
    )
    assert (set(readings["id"]), readings.attrs["channels"]) == ({"DE'1"}, {"export": 9})


def test_mscons_meter_reads_are_a_register(read):
    reads = [
        f"QTY+220:{value}'DTM+7:2023{month}010000?+00:303"
        for month, value in (("05", 900), ("06", 1150))
    ]
    readings = read(mscons("LOC+172+DE1", "LIN+1", "PIA+5+1-1?:1.8.0:SRW", *reads))
    assert (readings["value"].tolist(), readings["end"].tolist()) == (
        [250],
        utc_range("2023-06-01", 1),
    )


def test_a_truncated_mscons_message_is_refused(read):
    with pytest.raises(InputError, match="truncated"):
        read(mscons("LOC+172+DE1", quantity(1, "0000", "0015")).partition("UNT")[0])
