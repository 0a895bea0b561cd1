"""Oversized and malformed files are refused before they do harm."""

import gzip
import zipfile

import pytest

from loadprism._errors import InputError
from loadprism.io.files import limits
from tests.reading.files import HOURS, green_button, workbook, zipped

FEED = green_button(("1001", {"uom": 72}, [(1_685_577_600, 3600, 15)]))
MANY_ROWS = (HOURS + "2023-06-01 03:00,1\n" * 200_000).encode()


def sparse_workbook():
    return workbook({"a": [["time", "kWh"], *[[]] * 3000, {"XFD": 1}]})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gzip.compress(MANY_ROWS), "unpacks to more than"),
        (lambda: zipped({"a.csv": MANY_ROWS}), "unpacks to more than"),
        (lambda: zipped({"a.zip": zipped({"b.csv": MANY_ROWS})}), "unpacks to more than"),
        (lambda: zipped({"a": zipped({"b": zipped({"c": zipped({"d": HOURS})})})}), "archives"),
        (lambda: HOURS + "1" * (limits.LINE_BYTES + 1), "bytes in a line"),
        (lambda: ("time" + ",m" * limits.COLUMNS + "\n") * 2, "50,000 columns"),
        (lambda: HOURS + "\n" * 600_000 + "x", "lines that fit no header"),
        (sparse_workbook, "cells in a sheet"),
        (lambda: "<a>" * 100_000, "XML elements inside one another"),
        (lambda: "<feed a='" + "x" * 2 * limits.LINE_BYTES, "bytes in an XML tag"),
        (lambda: "UNA:+.? 'UNB+" + "x" * 2 * limits.LINE_BYTES, "bytes in a segment"),
        (lambda: HOURS.replace("2023", "9023"), "too far in the past or future"),
        (lambda: FEED.replace("3600", "9" * 15), "too far in the past or future"),
        (lambda: FEED.replace("<feed", '<!DOCTYPE f [<!ENTITY a "15">]><feed'), "DOCTYPE"),
    ],
)
def test_a_file_that_exceeds_a_limit_is_refused(read, monkeypatch, build, message):
    monkeypatch.setattr(limits, "RATIO_EXEMPT_BYTES", 1_000_000)
    with pytest.raises(InputError, match=rf"^meters\.csv[:/].*{message}"):
        read(build())


def test_dates_in_the_far_past_or_future_are_rejected(read):
    readings = read(HOURS + "0023-06-01 03:00,1\n2999-06-01 04:00,1\n")
    assert (len(readings), list(readings.attrs["rejected"])) == (3, [5, 6])


def test_a_members_name_cannot_lead_outside_the_scratch_folder(read, tmp_path):
    names = ["../up.csv", "../../../../../../up.csv", f"{tmp_path}/absolute.csv"]
    readings = read({"a.zip": zipped(dict.fromkeys(names, HOURS), zipfile.ZIP_STORED)})
    assert set(readings["id"]) == {"up", "absolute"}
    assert not [*tmp_path.parent.glob("up.csv"), *tmp_path.rglob("*.csv")]
