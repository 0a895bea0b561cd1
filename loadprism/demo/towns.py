"""The demo's regions, and the classes of customer that are planted in them."""

from dataclasses import dataclass

Peak = tuple[float, float, float]  # hour, width in hours, height


@dataclass(frozen=True)
class Kind:
    """A planted class. A day is `floor` plus peaks; the slopes are shares of that per degree."""

    name: str
    sector: str
    tariff: str
    annual: float
    floor: float
    workday: tuple[Peak, ...]
    saturday: tuple[Peak, ...]
    sunday: tuple[Peak, ...]
    heating: float = 0.0
    cooling: float = 0.0


@dataclass(frozen=True)
class Town:
    """A region of the demo; temperatures are the yearly mean and the swing about it."""

    name: str
    timezone: str
    holidays: str
    temperature: tuple[float, float]
    meters: int
    kinds: tuple[Kind, ...]
    has_taps: bool = False
    has_bills: bool = False


HEATING_BALANCE, COOLING_BALANCE = 15.0, 21.0

_HOME = ((7, 1.2, 1.0), (19.5, 2, 1.8))
_HOME_WEEKEND = ((10.5, 2.5, 1.2), (19.5, 2, 1.6))
_OFFICE = ((10, 1.8, 2.0), (14.5, 2.2, 2.0))
_SHOP = ((12, 2, 1.6), (17.5, 2.2, 2.2))
_NIGHT = ((1, 1.8, 3.0), (19.5, 2, 0.7))
_BAKERY = ((4.5, 1.8, 3.0),)

TOWNS = (
    Town(
        "power",
        "Europe/Paris",
        "FR",
        temperature=(13, 9),
        meters=96,
        kinds=(
            Kind("homes", "household", "flat", 4e3, 0.5, _HOME, _HOME_WEEKEND, _HOME_WEEKEND, 0.04),
            Kind("night_rate", "household", "two_rate", 8e3, 0.4, _NIGHT, _NIGHT, _NIGHT, 0.1),
            Kind("offices", "services", "flat", 4e4, 0.5, _OFFICE, (), (), 0.02, 0.06),
            Kind("shops", "retail", "flat", 2e4, 0.5, _SHOP, _SHOP, ()),
        ),
    ),
    Town(
        "gas",
        "Europe/London",
        "GB-ENG",
        temperature=(10.5, 7),
        meters=48,
        kinds=(
            Kind("homes", "household", "small", 1e4, 0.2, _HOME, _HOME_WEEKEND, _HOME_WEEKEND, 0.6),
            Kind("offices", "services", "large", 8e4, 0.2, _OFFICE, (), (), 0.5),
            Kind("bakeries", "industry", "large", 6e4, 0.2, _BAKERY, _BAKERY, ()),
        ),
        has_bills=True,
    ),
    Town(
        "water",
        "Europe/Madrid",
        "ES-MD",
        temperature=(16, 10),
        meters=48,
        kinds=(
            Kind("homes", "household", "indoor", 120, 0.1, _HOME, _HOME_WEEKEND, _HOME_WEEKEND),
            Kind("offices", "services", "indoor", 600, 0.1, _OFFICE, (), ()),
            Kind("gardens", "services", "outdoor", 400, 0.1, _NIGHT, _NIGHT, _NIGHT, 0, 0.25),
        ),
        has_taps=True,
    ),
)

STUDY = """\
# A demo study: every reading is synthetic. What was planted in it is in truth/.
settings:
  allocation:
    annual_energy: annual_use   # sets the size of customers with no readings
regions:
  power:
    commodity: electricity
    timezone: Europe/Paris
    holidays: FR
    readings: {files: "power/meters-*.csv.gz"}   # a row a reading, on the local clock
    temperature: {files: power/weather.csv}
    customers: {files: power/customers.csv}
    feeder_readings: {files: power/feeders.csv, unit: MW}
    feeder_mix: {files: power/mix.csv}
    categorizations:
      two: {households: [homes, night_rate], business: [offices, shops]}
      four: {homes: [homes], night_rate: [night_rate], offices: [offices], shops: [shops]}
  gas:
    commodity: gas
    timezone: Europe/London
    holidays: GB-ENG
    readings: {files: "gas/meters/{meter_id}.csv", clock: UTC}   # a file a meter, all years
    temperature: {files: gas/weather.csv}
    customers: {files: gas/customers.csv}
    bills: {files: gas/bills.csv}   # quarterly, for the customers with no readings
    feeder_readings: {files: gas/feeders.parquet}
    feeder_mix: {files: gas/mix.csv}
  water:
    commodity: water
    timezone: Europe/Madrid
    holidays: ES-MD
    readings: {files: water/meters.csv, unit: L}   # a column a meter, with decimal commas
    temperature: {files: water/weather.csv}
    customers: {files: water/customers.csv}
    feeder_readings: {files: water/districts.csv, unit: L/s}
    feeder_mix: {files: water/mix.csv}
"""
