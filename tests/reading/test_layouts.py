"""Layout detection on made-up exports. Most hold 1, 2 and 4 kWh from midnight on 13 June."""

from datetime import date, datetime, time

import pandas as pd
import pytest

from loadprism._errors import InputError
from tests.reading.files import HOURS, lines, utc_range, workbook, zipped

VALUES = [1, 2, 4]
STARTS = utc_range("2023-06-12 22:00", 3)


def table(header, row, above="", below=""):
    """A table with one row per hour. In `row`, {h} is the hour, {n} the next and {v} the value."""
    rows = (row.format(h=hour, n=hour + 1, v=value) for hour, value in enumerate(VALUES))
    return above + lines(header, *rows) + below


def test_every_spelling_of_a_timestamp_gives_the_same_times(read):
    starts = pd.DatetimeIndex(STARTS).tz_convert("Europe/Paris")
    forms = [
        *["%d.%m.%Y %H.%M", "%d.%m.%Y %H:%M Uhr", "%b %d, %Y %I:%M %p", "%a %d %B %Y %Hh%M"],
        *["%m/%d/%y %I %p", "%d-%b-%y %H:%M", "%d%b%Y:%H:%M:%S", "%Y/%m/%d %H", "%Y%m%d%H"],
        *["%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y%m%d %H:%M", "%Y-%m-%d %H:%M:%S %Z"],
    ]
    spellings = {form: starts.strftime(form) for form in forms} | {
        "unix": [int(start.timestamp()) for start in starts],
        "milliseconds": [1000 * int(start.timestamp()) for start in starts],
        "serial": ["45090", "45090.04167", "45090.08333"],
    }
    files = {
        f"{number}.csv": pd.DataFrame({"meter": name, "time": timestamps, "kWh": 1}).to_csv(
            index=False
        )
        for number, (name, timestamps) in enumerate(spellings.items())
    }
    starts_by_spelling = read(files, files="*.csv").groupby("id")["start"].agg(list)
    assert starts_by_spelling.to_dict() == dict.fromkeys(spellings, STARTS)


@pytest.mark.parametrize(
    "text",
    [
        table("Datum;Von;Bis;Stromverbrauch in kWh;Status", "13.06.2023;0{h}:00;0{n}:00;{v},0;W"),
        table("DATUM;ZEITRAUM;WERT [Wh]", "13.06.2023;0{h}:00-0{n}:00;{v}000"),
        table("Period,Load [MW]", "13.06.2023 0{h}:00 - 13.06.2023 0{n}:00,0.00{v}"),
        table("Year,Month,Day,Hour,Energy (kWh),Cost", "2023,6,13,{h},{v},0.3"),
        table("Year,Month,Day,Hour,Minute,kW", "2023,6,13,{h},0,{v}"),
        table("Date,Hour Ending,Demand (kW)", "6/13/2023,{n},{v}"),
        table(
            "Consumption (kWh), Start, End",
            "{v}, 2023-06-13T0{h}:00+02:00, 2023-06-13T0{n}:00+02:00",
        ),
        table("intervalEnd,usage,uom", "2023-06-13 0{n}:00,{v},KWH"),
        table("time (UTC+2)\tenergy_kwh\ttemperature", "2023-06-13 0{h}:00\t{v}\t18"),
        table("time|kW|kWh|kvarh|Voltage", "2023-06-13 0{h}:00|9|{v}|3|230"),
        table("Date,Time,Use", "13/06/2023,0{h}:00,{v} kWh"),
        table("Date;Heure;Consommation\n;;kWh", "13/06/2023;0{h}:00;{v}"),
        table("time,Register (kWh),Consumption (kWh)", "2023-06-13 0{h}:00,90{v},{v}"),
        table("time,Peak (kWh),Off-peak (kWh)", "2023-06-13 0{h}:00,0,{v}"),
        table("time,Day kWh,Night kWh,Total kWh", "2023-06-13 0{h}:00,0,{v},{v}"),
        table("Zeit;1-1:1.29.0 (kWh);1-1:2.29.0 (kWh)", "13.06.2023 0{h}:00;{v};7"),
        table("time,Weekday,kWh", "2023-06-13 0{h}:00,Tuesday,{v}"),
        table("time,value", "2023-06-13 0{h}:00,{v}", "Period,2023-06-13\nUnit,kWh\n\n"),
        table("time,value", "2023-06-13 0{h}:00,{v}", "Hourly consumption in kWh\n"),
        table("time;kWh", "2023-06-13 0{h}:00;{v}", "sep=;\n", "Total;7\n\nPrinted 14 June\n"),
        table(" time , kWh ,", " 2023-06-13 0{h}:00 , {v} ,\n"),
        table("time,USAGE,UNITS,COST", "2023-06-13 0{h}:00,{v},kWh,$0.1{v}"),
        table(
            "time,Start reading (kWh),End reading (kWh),kWh",
            "2023-06-13 0{h}:00,4500{h},4500{n},{v}",
        ),
        table("time,value,unit", "2023-06-13 0{h}:00,{v},kWh\n2023-06-13 0{h}:00,230,V"),
        table("End time,Read type,Value", "2023-06-13 0{n}:00,Active import (Wh),{v}000"),
        table("Data;Ora;Energia (kWh)", "13/06/2023;0{h}.00;{v}"),
        table("date  time   kWh", "2023-06-13  0{h}:00  {v}"),
        table("time,Net use (kWh),Demand (kW)", "2023-06-13 0{h}:00,{v},N/A"),
        table("time,Min (kW),Max (kW),Mean (kW)", "2023-06-13 0{h}:00,0,9,{v}"),
        table("time,kWh,notes", "2023-06-13 0{h}:00,{v}"),
    ],
    ids=lambda text: text.split("\n")[0][:30],
)
def test_a_single_meter_is_read_from_any_layout(read, text):
    readings = read(text)
    assert (readings["start"].tolist(), set(readings["id"])) == (STARTS, {"meters"})
    assert readings["value"].tolist() == pytest.approx(VALUES)
    assert (readings["end"] - readings["start"] == pd.Timedelta("1h")).all()
    assert readings.attrs["rejected"] == {}


@pytest.mark.parametrize(
    "text",
    [
        table("Zählpunkt;Zählernummer;Zeit;kWh", '="007";55;13.06.2023 0{h}:00;{v}'),
        table(
            "Målepunkt id;Fra dato;Til dato;Mængde;Enhed",
            "007;13-06-2023 0{h}:00;13-06-2023 0{n}:00;{v};KWH",
        ),
        table("time,kWh", "2023-06-13 0{h}:00,{v}", "Account,123\nMeter number:,007\n"),
        table("CUPS;FECHA-HORA;INV / VER;CONSUMO Wh;", "007;2023/06/13 0{n}:00;1;{v}000;"),
        table("CUPS;Fecha;Hora;Consumo;Metodo_obtencion", "007;13/06/2023;{n};{v};R"),
        table("time,007\nunit,kWh", "2023-06-13 0{h}:00,{v}"),
        table("time,007 (kWh),temperature (°C),total", "2023-06-13 0{h}:00,{v},18,{v}"),
        table("Meter,007,\ntime,import,export\n,kWh,kWh", "2023-06-13 0{h}:00,{v},3"),
        table("time,kWh", "2023-06-13 0{h}:00,{v}", "Service,007\nMeter,Multiple\n"),
        table("meter,time,kWh", "007,2023-06-13 0{h}:00,{v}", below="Total,2023-06-13 00:00,7\n"),
        "id,unit,2023-06-13 00:00,2023-06-13 01:00,2023-06-13 02:00\n007,kWh,1,2,4\n",
    ],
    ids=lambda text: text.split("\n")[0][:30],
)
def test_the_id_is_found_and_stays_text(read, text):
    readings = read(text)
    assert (readings["start"].tolist(), readings["value"].tolist()) == (STARTS, VALUES)
    assert set(readings["id"]) == {"007"}


def test_a_table_with_no_header_needs_only_its_unit(read):
    assert read(HOURS.partition("\n")[2], unit="kWh")["value"].tolist() == VALUES


def test_groups_above_the_names_become_meters_with_channels(read):
    header = "Site,North,,South,\ntime,import,export,import,export"
    readings = read(table(header, "2023-06-13 0{h}:00,{v},1,5,2"), unit="kWh")
    assert readings.groupby("id")["value"].sum().to_dict() == {"North": 7, "South": 15}
    assert readings.attrs["channels"] == {"export": 9}


def test_buildings_whose_names_resemble_channels_or_units_are_meters(read):
    names = ["Production hall", "Gas works", "Library", "Richmond VA", "Old school"]
    readings = read(
        table(",".join(["time", *names]), "2023-06-13 0{h}:00" + ",{v}" * 5), unit="kWh"
    )
    assert readings.groupby("id")["value"].sum().to_dict() == dict.fromkeys(names, 7)


def test_two_letter_codes_are_meters_and_not_parts_of_a_date(read):
    readings = read(
        lines("date,AR,HR,MO,N", "2023-06-13,4,5,6,7", "2023-06-14,4,5,6,7"), unit="kWh"
    )
    assert readings.groupby("id")["value"].sum().to_dict() == {"AR": 8, "HR": 10, "MO": 12, "N": 14}


def test_channels_in_rows_are_separated_and_tariffs_are_summed(read):
    streams = {"Import day": "kWh", "Import night": "Wh", "Export": "kWh", "Import": "kvarh"}
    rows = "\n".join(
        f"m,2023-06-13 0{{h}}:00,{name},{{v}},{unit},est" for name, unit in streams.items()
    )
    readings = read(table("meter,time,Direction,value,unit,quality", rows))
    assert readings["value"].tolist() == pytest.approx([1.001, 2.002, 4.004])
    assert readings.attrs["channels"] == {"export": 7, "reactive": 7}
    assert set(readings["quality"]) == {"est"}


def test_a_tariff_downloaded_in_two_languages_counts_once(read):
    files = {
        f"{name}.csv": table("EAN,time,Register,kWh", f"5,2023-06-13 0{{h}}:00,{name},{{v}}")
        for name in ("Offtake Night", "Afname Nacht")
    }
    assert read(files, files="*.csv")["value"].tolist() == VALUES


def test_channels_with_unknown_names_need_where(read):
    text = table("meter,time,code,kWh", "m,2023-06-13 0{h}:00,X,{v}\nm,2023-06-13 0{h}:00,Y,9")
    with pytest.raises(InputError, match="`where: "):
        read(text, meter_column="meter")
    assert read(text, where={"code": "X"})["value"].tolist() == VALUES
    both = read(text.replace("code", "category"), where={"category": ["X", "Y"]})
    assert both["value"].tolist() == [10, 11, 13]


def test_a_label_that_would_split_a_single_meter_gets_a_warning(read):
    rows = [f"2023-06-13 0{hour}:00,{segment},1" for hour, segment in enumerate("aabb")]
    readings = read(lines("time,segment,kWh", *rows))
    assert '"segment" was taken for ids' in readings.attrs["warnings"][0]


def test_several_value_columns_are_summed(read):
    text = table("id,time,house (kWh),car (kWh)", "m,2023-06-13 0{h}:00,{v},1")
    assert read(text, value_column=["house (kWh)", "car (kWh)"])["value"].tolist() == [2, 3, 5]


@pytest.mark.parametrize(
    ("commodity", "unit", "stored"),
    [
        ("gas", "therms", 29.3001),
        ("gas", "ccf", 2.83168),
        ("water", "L/s", 3.6),
        ("water", "m³", 1),
        ("heat", "MWh", 1000),
    ],
)
def test_values_are_converted_to_the_stored_unit(read, commodity, unit, stored):
    readings = read(HOURS.replace("kWh", f"use ({unit})"), {"commodity": commodity})
    assert readings["value"][0] == pytest.approx(stored, 1e-5)


@pytest.mark.parametrize("calorific_value", [11, "39.6 MJ/m3"])
def test_gas_volumes_become_energy_over_a_gas_day(read, calorific_value):
    text = lines("date,m3", "2023-03-24,1", "2023-03-25,2", "2023-03-26,4")
    readings = read(text, {"commodity": "gas"}, calorific_value=calorific_value, day_start_hour=6)
    assert readings["value"].tolist() == pytest.approx([11, 22, 44])
    assert readings["start"].dt.hour.tolist() == [5, 5, 4]
    assert (readings["end"] - readings["start"]).tolist() == [
        pd.Timedelta(hours=n) for n in (24, 23, 24)
    ]


@pytest.mark.parametrize("form", ["%Y-%m", "%m/%Y", "%B %Y", "%b-%y", "%Y%m"])
def test_every_spelling_of_a_month_gives_calendar_months(read, form):
    months = pd.date_range("2023-01-01", periods=4, freq="MS", tz="Europe/Paris")
    rows = [f"{month:{form}},{value}" for month, value in zip(months[:3], VALUES, strict=True)]
    readings = read(lines("month,kWh", *rows))
    assert (readings["start"].tolist(), readings["end"].tolist()) == (
        list(months[:3]),
        list(months[1:]),
    )


def test_an_annual_total_among_months_is_not_a_bad_row(read):
    readings = read(lines("Mois;kWh", "Année 2023;3", "01/2023;1", "02/2023;2"))
    assert (readings["value"].tolist(), readings.attrs["rejected"]) == ([1, 2], {})


def test_consecutive_days_settle_the_date_order_with_a_warning(read):
    times = pd.date_range("2023-04-03", periods=72, freq="h")
    readings = read(lines("time,kWh", *times.strftime("%m/%d/%Y %H:%M,1")))
    assert readings["start"].tolist() == list(times.tz_localize("Europe/Paris"))
    assert "month first" in readings.attrs["warnings"][0]


@pytest.mark.parametrize("rounded", ["5,41449E+17", "541449123456789000"])
def test_a_rounded_id_gets_a_warning(read, rounded):
    readings = read(table("EAN;time;kWh", rounded + ";2023-06-13 0{h}:00;{v}"))
    assert "rounded ids" in readings.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Müller", "cp1252"), ("Школа номер пять", "cp1251")]
)
def test_a_legacy_code_page_is_read_with_a_warning(read, name, encoding):
    readings = read(table("meter,time,kWh", name + ",2023-06-13 0{h}:00,{v}").encode(encoding))
    assert set(readings["id"]) == {name}
    assert "`encoding: " in readings.attrs["warnings"][0]


def test_a_workbook_is_read_despite_notes_a_title_and_typed_cells(read):
    rows = [[None, date(2023, 6, 13), time(hour), value] for hour, value in enumerate(VALUES)]
    rows.insert(1, [None, date(2023, 6, 13), time(5), "oops"])
    data = [[], [None, "Readings"], [], [None, "Date", "Time", "kWh"], *rows]
    readings = read({"site.xlsx": workbook({"About": [["Made by us"]], "Data": data, "Empty": []})})
    assert (readings["start"].tolist(), readings["value"].tolist()) == (STARTS, VALUES)
    assert (set(readings["id"]), list(readings.attrs["rejected"])) == ({"site"}, [6])


def test_a_sheet_per_meter_needs_the_sheet_key(read):
    sheets = {
        name: [["time", "kWh"], *([datetime(2023, 6, 13, hour), value] for hour in range(3))]
        for name, value in {"a": 1, "b": 2}.items()
    }
    files = {"site.xlsx": workbook(sheets)}
    with pytest.raises(InputError, match="`sheet: "):
        read(files)
    readings = read(files, sheet="{meter_id}")
    assert readings.groupby("id")["value"].sum().to_dict() == {"a": 3, "b": 6}
    assert read(files, sheet="b")["value"].sum() == 6


def test_members_of_an_archive_may_differ_in_layout(read):
    second = (
        "meter;Zeit;Bezug kWh;Einspeisung kWh\nb;13.06.2023 00:00;3;1\nb;13.06.2023 01:00;5;1\n"
    )
    members = {"x/a.csv": HOURS, "more.zip": zipped({"b.csv": second}), "README": "Our export."}
    readings = read({"all.zip": zipped(members | {"__MACOSX/x/._a.csv": b"\0\5"})})
    assert readings.groupby("id")["value"].sum().to_dict() == {"a": 7, "b": 8}
    assert "no data was found in README" in readings.attrs["warnings"][0]
    assert set(read({"all.zip": zipped(members)}, member="{meter_id}/*.csv")["id"]) == {"x"}
