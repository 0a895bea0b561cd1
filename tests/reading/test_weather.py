"""Temperature files: vendor formats, fixed UTC offsets and units."""

import pandas as pd
import pytest

from tests.reading.files import lines, utc_range, zipped


@pytest.fixture
def weather(read):
    """A function that reads content as a source of temperatures."""
    return lambda content, **keys: read(content, kind="temperature", **keys)


def spring_hours(cell="4.5"):
    """Six consecutive hourly rows across the start of daylight saving time in Paris."""
    return pd.date_range("2023-03-26", periods=6, freq="h").strftime(f"%Y-%m-%dT%H:%M,{cell}")


def test_open_meteo_keeps_one_offset_all_year(weather):
    readings = weather(
        lines(
            "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
            "45.76,4.84,170.0,7200,Europe/Paris,GMT+2\n",
            "time,apparent_temperature (°C),temperature_2m (°C),dew_point_2m (°C),rain (mm)",
            *spring_hours("1.0,4.5,2.0,0.0"),
        )
    )
    assert readings["start"].tolist() == utc_range("2023-03-25 22:00", 6)
    assert (set(readings["value"]), readings.attrs["warnings"]) == ({4.5}, [])


@pytest.mark.parametrize("clock", ["UTC+1", "+01:00", "Etc/GMT-1"])
def test_a_fixed_offset_can_be_stated(weather, clock):
    readings = weather(lines("time,temp [°C]", *spring_hours()), clock=clock)
    assert readings["start"].tolist() == utc_range("2023-03-25 23:00", 6)


def test_isd_lite_is_in_tenths_of_a_degree_with_the_station_in_the_file_name(weather):
    other_cells = "    -3 -9999   310    10     7 -9999 -9999"
    rows = [
        f"2023 01 01 0{hour} {tenths:5}{other_cells}"
        for hour, tenths in enumerate([-25, -9999, 112])
    ]
    readings = weather({"074810-99999-2023": lines(*rows)})
    assert readings["value"].tolist() == pytest.approx([-2.5, 11.2])
    assert readings["start"].tolist() == utc_range("2023-01-01", 2, "2h")
    assert (set(readings["id"]), readings.attrs["rejected"]) == ({"074810-99999"}, {})


def test_a_dwd_archive_is_read_without_its_metadata_and_early_years(weather):
    cells = {"1975010100": 3.0, "2023010100": 1.5, "2023010101": -999, "2023010102": 2.5}
    rows = [f"   44;{time};    3;{value:6};  96.0;eor" for time, value in cells.items()]
    members = {
        "Metadaten_Geographie.txt": "Stations_id;Hoehe;von_datum\n44;44.0;19690101\n",
        "produkt_tu_stunde_00044.txt": lines("STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor", *rows),
    }
    readings = weather({"dwd.zip": zipped(members)})
    assert readings["start"].tolist() == utc_range("2023-01-01", 2, "2h")
    assert (readings["value"].tolist(), set(readings["quality"])) == ([1.5, 2.5], {"3"})
    assert readings.attrs["rejected"] == {}


def test_kelvin_is_converted_to_celsius(weather):
    readings = weather(lines("time,air temperature (K)", "2023-06-01,283.15", "2023-06-02,"))
    assert readings["value"].tolist() == pytest.approx([10])
