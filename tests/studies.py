"""Small studies with planted truth. `python -m tests.studies DIR` writes one."""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

ZONE = "Europe/Paris"
METERED, UNMETERED, FEEDERS = 16, 4, 12
QUICK = {
    "clustering": {"resamples": 1},
    "decomposition": {"repeats": 10, "resamples": 20},
    "allocation": {"trees": 10},
}
YEARS = date.today().year - 1, date.today().year
CHANGED_METER, CHANGE_WEEK = "m03", "2023-01-23"


def hours(start, end, zone=ZONE, step="h"):
    return pd.date_range(start, end, freq=step, tz=zone, inclusive="left", name="time")


def shapes(times):
    """Homes peak in the evening; offices work by day on weekdays."""
    home = 1 + 2.0 * ((times.hour >= 18) & (times.hour < 22))
    office = 1 + 3.0 * ((times.hour >= 8) & (times.hour < 18) & (times.day_of_week < 5))
    return pd.DataFrame({"home": home / home.mean(), "office": office / office.mean()}, times)


def panel(times, count, seed=0):
    """Even meters are homes and odd ones offices; meter n consumes n + 1 kWh an hour."""
    random, both = np.random.default_rng(seed), shapes(times)
    return pd.DataFrame(
        {
            f"m{n:02}": (n + 1) * both.iloc[:, n % 2] * random.gamma(50, 1 / 50, len(times))
            for n in range(count)
        }
    ).round(3)


def long(table):
    """A row per reading, so that meters may have different resolutions."""
    return table.rename_axis(columns="meter_id").stack().dropna().to_frame("value")


def write_study(folder, tables, settings=None, name="town", **region):
    """A study of one region, with a CSV file for each of `tables`."""
    folder.mkdir(parents=True, exist_ok=True)
    unit = "m3" if region.get("commodity") == "water" else "kWh"
    units = {"readings": unit, "feeder_readings": unit, "temperature": "degC"}
    sources = {}
    for kind, table in tables.items():
        table.to_csv(folder / f"{kind}.csv")
        sources[kind] = {"files": f"{kind}.csv"} | ({"unit": units[kind]} if kind in units else {})
    region = {"commodity": "electricity", "timezone": ZONE, **sources, **region}
    settings = dict(settings or {})
    settings |= {name: quick | settings.get(name, {}) for name, quick in QUICK.items()}
    content = {"settings": settings, "regions": {name: region}}
    (folder / "loadprism.yaml").write_text(yaml.safe_dump(content), encoding="utf-8")
    return folder


def small_tables():
    """Sixteen weeks in each of two years, with something for every stage."""
    random = np.random.default_rng(1)
    times = hours("2022-01-03", "2022-04-25").append(hours("2023-01-02", "2023-04-24"))
    days = times.normalize().factorize()[0]
    temperature = pd.Series(random.normal(7, 5, days.max() + 1)[days].round(1), times)
    readings = panel(times, METERED)
    readings.iloc[:, ::2] = readings.iloc[:, ::2].mul(1 + 0.05 * (15 - temperature).clip(0), axis=0)
    readings.loc[CHANGE_WEEK:, CHANGED_METER] *= 0.5
    readings.iloc[100:130, 0] = np.nan

    shares = np.linspace(0.1, 0.9, FEEDERS)
    names = pd.Index([f"f{n}" for n in range(FEEDERS)], name="feeder_id")
    mix = pd.DataFrame({"home": shares, "office": 1 - shares}, names)
    feeders = 100 * shapes(times) @ mix.T * random.normal(1, 0.02, (len(times), FEEDERS))
    count = METERED + UNMETERED
    customers = pd.DataFrame(
        {"kind": ["home", "office"] * (count // 2), "annual": 8760 * np.arange(1, count + 1)},
        pd.Index([f"m{n:02}" for n in range(count)], name="meter_id"),
    )
    return {
        "readings": readings.round(3),
        "temperature": temperature.to_frame("airport"),
        "customers": customers,
        "feeder_readings": feeders.round(3),
        "feeder_mix": mix,
    }


def write_small_study(folder):
    return write_study(folder, small_tables(), {"allocation": {"annual_energy": "annual"}})


def write_yearly_study(folder, settings=None):
    """Eight meters for twelve weeks of last year and of this, with a file for each year."""
    customers = pd.DataFrame({"kind": ["home", "office"] * 5}, [f"m{n:02}" for n in range(10)])
    readings = {"files": "readings-*.csv", "unit": "kWh"}
    write_study(
        folder, {"customers": customers.rename_axis("meter_id")}, settings, readings=readings
    )
    for year in YEARS:
        start = date.fromisocalendar(year, 16, 1)
        times = hours(start, start + timedelta(weeks=12))
        panel(times, 8, seed=year % 2).to_csv(folder / f"readings-{year}.csv")
    return folder


if __name__ == "__main__":
    write_small_study(Path(sys.argv[1]))
