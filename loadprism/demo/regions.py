"""The demo's regions, and the classes of customers that are planted in them."""

from dataclasses import dataclass
from typing import NamedTuple

HEATING_BALANCE, COOLING_BALANCE = 15.0, 21.0  # °C


class DailyPeak(NamedTuple):
    """A bell-shaped peak in a day's load."""

    hour: float
    width: float  # the standard deviation, in hours
    height: float


@dataclass(frozen=True)
class PlantedClass:
    """A class of customers, whose day is a `base_load` plus the peaks of that type of day.

    The slopes are the share by which the load rises for each degree beyond the balance point.
    """

    name: str
    sector: str
    tariff: str
    annual_consumption: float  # the median, in kWh or m³
    base_load: float
    workday: tuple[DailyPeak, ...]
    saturday: tuple[DailyPeak, ...] = ()
    sunday: tuple[DailyPeak, ...] = ()
    heating_slope: float = 0.0
    cooling_slope: float = 0.0


@dataclass(frozen=True)
class DemoRegion:
    """A region of the demo, with its climate and its classes of customers."""

    name: str
    timezone: str
    holidays: str
    mean_temperature: float  # °C
    seasonal_amplitude: float  # °C
    meters: int
    classes: tuple[PlantedClass, ...]
    is_water: bool = False
    has_bills: bool = False


_HOME = (DailyPeak(7, 1.2, 1.0), DailyPeak(19.5, 2, 1.8))
_HOME_WEEKEND = (DailyPeak(10.5, 2.5, 1.2), DailyPeak(19.5, 2, 1.6))
_OFFICE = (DailyPeak(10, 1.8, 2.0), DailyPeak(14.5, 2.2, 2.0))
_SHOP = (DailyPeak(12, 2, 1.6), DailyPeak(17.5, 2.2, 2.2))
_NIGHT = (DailyPeak(1, 1.8, 3.0), DailyPeak(19.5, 2, 0.7))
_BAKERY = (DailyPeak(4.5, 1.8, 3.0),)

REGIONS = (
    DemoRegion(
        "power",
        timezone="Europe/Paris",
        holidays="FR",
        mean_temperature=13,
        seasonal_amplitude=9,
        meters=96,
        classes=(
            PlantedClass(
                "homes",
                sector="household",
                tariff="flat",
                annual_consumption=4_000,
                base_load=0.5,
                workday=_HOME,
                saturday=_HOME_WEEKEND,
                sunday=_HOME_WEEKEND,
                heating_slope=0.04,
            ),
            PlantedClass(
                "night_rate",
                sector="household",
                tariff="two_rate",
                annual_consumption=8_000,
                base_load=0.4,
                workday=_NIGHT,
                saturday=_NIGHT,
                sunday=_NIGHT,
                heating_slope=0.1,
            ),
            PlantedClass(
                "offices",
                sector="services",
                tariff="flat",
                annual_consumption=40_000,
                base_load=0.5,
                workday=_OFFICE,
                heating_slope=0.02,
                cooling_slope=0.06,
            ),
            PlantedClass(
                "shops",
                sector="retail",
                tariff="flat",
                annual_consumption=20_000,
                base_load=0.5,
                workday=_SHOP,
                saturday=_SHOP,
            ),
        ),
    ),
    DemoRegion(
        "gas",
        timezone="Europe/London",
        holidays="GB-ENG",
        mean_temperature=10.5,
        seasonal_amplitude=7,
        meters=48,
        classes=(
            PlantedClass(
                "homes",
                sector="household",
                tariff="small",
                annual_consumption=10_000,
                base_load=0.2,
                workday=_HOME,
                saturday=_HOME_WEEKEND,
                sunday=_HOME_WEEKEND,
                heating_slope=0.6,
            ),
            PlantedClass(
                "offices",
                sector="services",
                tariff="large",
                annual_consumption=80_000,
                base_load=0.2,
                workday=_OFFICE,
                heating_slope=0.5,
            ),
            PlantedClass(
                "bakeries",
                sector="industry",
                tariff="large",
                annual_consumption=60_000,
                base_load=0.2,
                workday=_BAKERY,
                saturday=_BAKERY,
            ),
        ),
        has_bills=True,
    ),
    DemoRegion(
        "water",
        timezone="Europe/Madrid",
        holidays="ES-MD",
        mean_temperature=16,
        seasonal_amplitude=10,
        meters=48,
        classes=(
            PlantedClass(
                "homes",
                sector="household",
                tariff="indoor",
                annual_consumption=120,
                base_load=0.1,
                workday=_HOME,
                saturday=_HOME_WEEKEND,
                sunday=_HOME_WEEKEND,
            ),
            PlantedClass(
                "offices",
                sector="services",
                tariff="indoor",
                annual_consumption=600,
                base_load=0.1,
                workday=_OFFICE,
            ),
            PlantedClass(
                "gardens",
                sector="services",
                tariff="outdoor",
                annual_consumption=400,
                base_load=0.1,
                workday=_NIGHT,
                saturday=_NIGHT,
                sunday=_NIGHT,
                cooling_slope=0.25,
            ),
        ),
        is_water=True,
    ),
)
