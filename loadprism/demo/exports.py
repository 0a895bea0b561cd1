"""The demo's readings, written the ways that utilities' systems export them."""

import gzip
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv


def _stamps(table: pd.DataFrame, form: str, zone: str | None = None) -> "pd.Index[str]":
    hours = pd.DatetimeIndex(table.index)
    return (hours.tz_convert(zone) if zone else hours).strftime(form)


def _long(table: pd.DataFrame, ids: str, times: str, values: str) -> pd.DataFrame:
    return table.rename_axis(times).reset_index().melt(times, var_name=ids, value_name=values)


def _csv(table: pd.DataFrame) -> bytes:
    """Several times faster than pandas."""
    body = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), body, options)
    return f"{','.join(table.columns)}\n".encode() + bytes(body.getvalue())


def _power(folder: Path, readings: pd.DataFrame, feeders: pd.DataFrame) -> None:
    years = pd.DatetimeIndex(readings.index).year
    for year in np.unique(years):
        own = readings[years == year].round(3)
        own.index = _stamps(own, "%Y-%m-%d %H:%M")
        rows = _long(own, "meter_id", "timestamp", "energy_kwh").dropna()
        sent_twice, garbled = rows.head(24), f"{year}-02-30 12:00,{own.columns[0]},1.0\n"
        text = _csv(pd.concat([rows, sent_twice])) + garbled.encode()
        (folder / f"meters-{year}.csv.gz").write_bytes(gzip.compress(text, 1, mtime=0))
    megawatts = (feeders / 1000).round(4).set_axis(_stamps(feeders, "%Y-%m-%d %H:%M"))
    (folder / "feeders.csv").write_bytes(_csv(megawatts.reset_index(names="time")))


def _gas(folder: Path, readings: pd.DataFrame, feeders: pd.DataFrame) -> None:
    (folder / "meters").mkdir()
    stamps = _stamps(readings, "%Y-%m-%d %H:%M:%S", "UTC")
    for meter in readings.columns:
        rows = pd.DataFrame({"datetime": stamps, "gas [kWh]": readings[meter].to_numpy().round(3)})
        (folder / "meters" / f"{meter}.csv").write_bytes(_csv(rows))
    rows = _long(feeders.round(1), "feeder_id", "start", "kwh")
    rows.to_parquet(folder / "feeders.parquet", index=False)


def _water(folder: Path, readings: pd.DataFrame, feeders: pd.DataFrame) -> None:
    tables = {"meters": (readings * 1000).round(1), "districts": (feeders / 3.6).round(3)}
    for name, table in tables.items():
        text = _csv(table.set_axis(_stamps(table, "%d/%m/%Y %H:%M")).reset_index(names="Fecha"))
        spanish = text.replace(b",", b";").replace(b".", b",").replace(b"\n", b"\r\n")
        (folder / f"{name}.csv").write_bytes(spanish)


WRITERS: dict[str, Callable[[Path, pd.DataFrame, pd.DataFrame], None]] = {
    "power": _power,
    "gas": _gas,
    "water": _water,
}


def write_weather(folder: Path, temperature: "pd.Series[float]") -> None:
    """One station, in UTC."""
    rows = temperature.round(1).to_frame("temperature [degC]")
    rows.index = _stamps(rows, "%Y-%m-%dT%H:%MZ", "UTC")
    (folder / "weather.csv").write_bytes(_csv(rows.reset_index(names="time")))


def write_bills(folder: Path, use: pd.DataFrame) -> None:
    """Quarterly bills, whose quarters start in different months and end on their last day."""
    days = use.resample("D").sum().tz_localize(None)
    dates = pd.Series(days.index, days.index)
    months = dates.dt.year * 12 + dates.dt.month
    bills = []
    for number, meter in enumerate(days.columns):
        quarter = (months + number // 3) // 3
        own = dates.groupby(quarter).agg(["min", "max"]).set_axis(["from", "to"], axis=1)
        bills.append(own.assign(meter_id=meter, kWh=days[meter].groupby(quarter).sum().round(1)))
    pd.concat(bills).set_index("meter_id").to_csv(folder / "bills.csv")
