"""Writing the demo's readings in formats that utilities' systems export."""

import gzip
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

_DUPLICATE_ROWS = 24
_KWH_PER_MWH = 1000
_LITRES_PER_M3 = 1000
_M3_AN_HOUR_PER_LITRE_A_SECOND = 3.6


def _write_power(folder: Path, readings: pd.DataFrame, feeders: pd.DataFrame) -> None:
    """Write a long, gzipped file a year, with duplicate rows and a bad date; feeders are in MW."""
    time_format = "%Y-%m-%d %H:%M"
    years = pd.DatetimeIndex(readings.index).year
    for year in np.unique(years):
        wide = readings[years == year].round(3)
        wide.index = _format_timestamps(wide, time_format)
        rows = _to_long(wide, "meter_id", "timestamp", "energy_kwh").dropna()
        impossible_date = f"{year}-02-30 12:00,{wide.columns[0]},1.0\n"
        csv = _to_csv(pd.concat([rows, rows.head(_DUPLICATE_ROWS)])) + impossible_date.encode()
        compressed = gzip.compress(csv, compresslevel=1, mtime=0)
        (folder / f"meters-{year}.csv.gz").write_bytes(compressed)
    megawatts = (feeders / _KWH_PER_MWH).round(4).set_axis(_format_timestamps(feeders, time_format))
    (folder / "feeders.csv").write_bytes(_to_csv(megawatts.reset_index(names="time")))


def _write_gas(folder: Path, readings: pd.DataFrame, feeders: pd.DataFrame) -> None:
    """Write a file for each meter, in UTC, and the feeders as Parquet."""
    (folder / "meters").mkdir()
    timestamps = _format_timestamps(readings, "%Y-%m-%d %H:%M:%S", "UTC")
    for meter in readings.columns:
        values = readings[meter].to_numpy().round(3)
        rows = pd.DataFrame({"datetime": timestamps, "gas [kWh]": values})
        (folder / "meters" / f"{meter}.csv").write_bytes(_to_csv(rows))
    rows = _to_long(feeders.round(1), "feeder_id", "start", "kwh")
    rows.to_parquet(folder / "feeders.parquet", index=False)


def _write_water(folder: Path, readings: pd.DataFrame, feeders: pd.DataFrame) -> None:
    """Write wide files with Spanish dates and decimal commas: meters in L, and districts in L/s."""
    tables = {
        "meters": (readings * _LITRES_PER_M3).round(1),
        "districts": (feeders / _M3_AN_HOUR_PER_LITRE_A_SECOND).round(3),
    }
    for name, table in tables.items():
        timestamps = _format_timestamps(table, "%d/%m/%Y %H:%M")
        csv = _to_csv(table.set_axis(timestamps).reset_index(names="Fecha"))
        spanish_csv = csv.replace(b",", b";").replace(b".", b",").replace(b"\n", b"\r\n")
        (folder / f"{name}.csv").write_bytes(spanish_csv)


# By region: a function that writes the meters' and the feeders' readings to a folder.
READINGS_WRITERS: dict[str, Callable[[Path, pd.DataFrame, pd.DataFrame], None]] = {
    "power": _write_power,
    "gas": _write_gas,
    "water": _write_water,
}


def write_weather(folder: Path, temperature: "pd.Series[float]") -> None:
    """Write the hourly temperatures of one station, in UTC."""
    rows = temperature.round(1).to_frame("temperature [degC]")
    rows.index = _format_timestamps(rows, "%Y-%m-%dT%H:%MZ", "UTC")
    (folder / "weather.csv").write_bytes(_to_csv(rows.reset_index(names="time")))


def write_bills(folder: Path, consumption: pd.DataFrame) -> None:
    """Write quarterly bills in staggered billing cycles. The date `to` is inclusive."""
    daily = consumption.resample("D").sum().tz_localize(None)
    dates = pd.Series(daily.index, daily.index)
    months = dates.dt.year * 12 + dates.dt.month
    bills = []
    for number, meter in enumerate(daily.columns):
        cycle_offset = number // 3  # in months; three neighbours, one of each class, share a cycle
        quarter = (months + cycle_offset) // 3
        periods = dates.groupby(quarter).agg(["min", "max"]).set_axis(["from", "to"], axis=1)
        energy = daily[meter].groupby(quarter).sum().round(1)
        bills.append(periods.assign(meter_id=meter, kWh=energy))
    pd.concat(bills).set_index("meter_id").to_csv(folder / "bills.csv")


def _format_timestamps(
    table: pd.DataFrame, time_format: str, timezone: str | None = None
) -> "pd.Index[str]":
    starts = pd.DatetimeIndex(table.index)
    return (starts.tz_convert(timezone) if timezone else starts).strftime(time_format)


def _to_long(wide: pd.DataFrame, id_name: str, time_name: str, value_name: str) -> pd.DataFrame:
    rows = wide.rename_axis(time_name).reset_index()
    return rows.melt(time_name, var_name=id_name, value_name=value_name)


def _to_csv(table: pd.DataFrame) -> bytes:
    """Format a table as CSV with pyarrow, which is several times faster than pandas."""
    body = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), body, options)
    return f"{','.join(table.columns)}\n".encode() + bytes(body.getvalue())
