"""What a demo region's customers and feeders truly use, hour by hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from loadprism._arrays import Floats
from loadprism.demo.towns import COOLING_BALANCE, HEATING_BALANCE, Kind, Peak, Town
from loadprism.study.model import holiday_calendar
from loadprism.timegrid import HOUR, TimeGrid

YEARS = (2021, 2022, 2023)
_FEEDERS = 24
_UNMETERED_SHARE = 0.5
_CHANGES_A_YEAR = 5
_DRY_HOURS = 3
_LEAK_FLOW = 0.003  # m³ an hour


@dataclass(frozen=True)
class Truth:
    """`use` and `feeders` have a row an hour and a column an id, in kWh or m³."""

    temperature: "pd.Series[float]"
    customers: pd.DataFrame
    use: pd.DataFrame
    changes: pd.DataFrame
    leaks: pd.DataFrame
    feeders: pd.DataFrame
    mix: pd.DataFrame
    profiles: pd.DataFrame


class Simulation:
    """One region over the demo's years."""

    def __init__(self, town: Town, random: np.random.Generator) -> None:
        self.town, self.random = town, random
        self.grid = TimeGrid.between(
            str(YEARS[0]), str(YEARS[-1] + 1), HOUR, town.timezone, holiday_calendar(town.holidays)
        )
        self.day = self.grid.day - self.grid.day[0]
        mean, swing = town.temperature
        days = np.arange(self.day[-1] + 1)
        season = mean - swing * np.cos(2 * np.pi * (days - 18) / 365.25)
        self.daily_temperature = season + self._wander(len(days), spread=3, memory=0.8)

    def run(self) -> Truth:
        """Simulate everything."""
        hours, kinds = self.grid.starts, self.town.kinds
        customers = self._customers()
        use = {
            name: self._customer(kinds[number % len(kinds)], size)
            for number, (name, size) in enumerate(customers["annual_use"].items())
        }
        changes = self._plant_changes(customers, use)
        leaks = self._plant_leaks(customers, use)

        profiles = pd.DataFrame({kind.name: self._curve(kind) for kind in kinds}, hours)
        names = pd.Index([f"F{number + 1:02}" for number in range(_FEEDERS)], name="feeder_id")
        shares = self.random.dirichlet(np.full(len(kinds), 1.2), _FEEDERS)
        sizes = 200 * kinds[-1].annual * self.random.lognormal(0, 0.3, (_FEEDERS, 1))
        mix = pd.DataFrame((shares * sizes).round(), names, profiles.columns)
        feeders = profiles @ mix.T / 8760 * self.random.normal(1, 0.05, (len(hours), _FEEDERS))

        daily_swing = -3 * np.cos(2 * np.pi * (self.grid.day_slot - 4) / 24)
        temperature = pd.Series(self.daily_temperature[self.day] + daily_swing, hours)
        return Truth(
            temperature, customers, pd.DataFrame(use, hours), changes, leaks, feeders, mix, profiles
        )

    def _wander(self, length: int, spread: float, memory: float) -> Floats:
        shocks = self.random.normal(0, spread * np.sqrt(1 - memory**2), length)
        return np.asarray(lfilter([1], [1, -memory], shocks))

    def _curve(self, kind: Kind, shift: float = 0.0) -> Floats:
        """A class's use in the simulated weather, with a mean of one."""

        def day(peaks: tuple[Peak, ...]) -> Floats:
            hours = np.arange(24) + 0.5 - shift
            curve = np.full(24, kind.floor)
            for hour, width, height in peaks:
                curve += height * np.exp(-0.5 * (((hours - hour + 12) % 24 - 12) / width) ** 2)
            if self.town.has_taps:  # water that never stops is a leak
                curve[np.argsort(curve, kind="stable")[:_DRY_HOURS]] = 0
            return curve

        days = np.array([day(kind.workday), day(kind.saturday), day(kind.sunday)])
        day_type = np.where(self.grid.is_holiday, 2, (self.grid.weekday - 4).clip(0))
        weather = (
            1
            + kind.heating * (HEATING_BALANCE - self.daily_temperature).clip(0)
            + kind.cooling * (self.daily_temperature - COOLING_BALANCE).clip(0)
        )
        curve = days[day_type, self.grid.day_slot] * weather[self.day]
        return np.asarray(curve / curve.mean())

    def _customer(self, kind: Kind, annual: float) -> Floats:
        habits = np.exp(self._wander(self.day[-1] + 1, spread=0.05, memory=0.7))[self.day]
        noise = self.random.gamma(12, 1 / 12, len(self.grid))
        curve = self._curve(kind, shift=self.random.normal(0, 0.4))
        return np.asarray(annual / 8760 * curve * habits * noise)

    def _customers(self) -> pd.DataFrame:
        town = self.town
        count = round(town.meters * (1 + _UNMETERED_SHARE))
        kinds = [town.kinds[number % len(town.kinds)] for number in range(count)]
        sizes = self.random.lognormal(0, 0.5, count)
        return pd.DataFrame(
            {
                "class": [kind.name for kind in kinds],
                "metered": np.arange(count) < town.meters,
                "sector": [kind.sector for kind in kinds],
                "tariff": [kind.tariff for kind in kinds],
                "annual_use": (sizes * [kind.annual for kind in kinds]).round(),
                "built": self.random.integers(1900, 2020, count),
                "heating_balance": [HEATING_BALANCE if k.heating else np.nan for k in kinds],
                "cooling_balance": [COOLING_BALANCE if k.cooling else np.nan for k in kinds],
            },
            pd.Index([f"{town.name[0].upper()}{n + 1:04}" for n in range(count)], name="meter_id"),
        )

    def _plant_changes(self, customers: pd.DataFrame, use: dict[object, Floats]) -> pd.DataFrame:
        """Steps in level, each from a Monday on; the last meters are left for the dirt."""
        years = np.repeat(YEARS[1:], _CHANGES_A_YEAR)
        changed = self.random.choice(customers.index[: self.town.meters - 2], len(years), False)
        records = []
        for meter, year in zip(changed, years.tolist(), strict=True):
            monday = pd.Timestamp.fromisocalendar(year, int(self.random.integers(8, 36)), 1)
            factor = round(self.random.uniform(1.5, 2) ** self.random.choice([-1, 1]), 2)
            use[meter][self.grid.starts.tz_localize(None) >= monday] *= factor
            records.append({"meter_id": meter, "first_week": monday.date(), "factor": factor})
        return pd.DataFrame(records)

    def _plant_leaks(self, customers: pd.DataFrame, use: dict[object, Floats]) -> pd.DataFrame:
        """A steady drip at one water meter in each year, through May."""
        records = []
        for meter, year in zip(customers.index, YEARS * self.town.has_taps, strict=False):
            use[meter][(self.grid.starts.year == year) & (self.grid.starts.month == 5)] += (
                _LEAK_FLOW
            )
            records.append((meter, f"{year}-05-01"))
        return pd.DataFrame(records, columns=["meter_id", "first_day"])
