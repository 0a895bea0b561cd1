"""The tables of ingest, cleaning and temperature correction, for meters and for feeders."""

from dataclasses import dataclass, replace
from functools import cached_property

from loadprism.cleaning import Fault, Flag
from resources.study import SourceKind
from resources.tables.declaration import (
    BIGINT,
    BOOLEAN,
    CODE,
    CURVE,
    DOUBLE,
    END,
    FEEDER_ID,
    FLOAT,
    INSTANT,
    INTEGER,
    METER_ID,
    QUALITY,
    QUANTITY,
    REASON,
    START,
    STEP,
    TEXT,
    Column,
    Table,
    list_of,
    optional,
)
from resources.tables.packing import decoded, series_packing

_VALUE = Column("value", FLOAT, "Use in the interval.", QUANTITY)
_FLAG = Column(
    "flag",
    TEXT,
    "`measured`, or how the value was estimated: `interpolated`, `peers`, `like_day`, `fourier`, "
    "`scaled` up from part of the interval, `register` (shaped, and scaled to the total of a "
    "longer reading) or `spread` evenly from one.",
)
_STORED_FLAG = Column("flag", list_of(CODE), "Numbers of `loadprism.cleaning.Flag`.")


@dataclass(frozen=True)
class Loads:
    """Meters or feeders: both go through the same code, into tables of their own."""

    noun: str
    source: SourceKind
    id: Column
    prefix: str

    @cached_property
    def raw(self) -> Table:
        """Readings as the files give them."""
        return Table(
            f"raw_{self.prefix}readings",
            "ingest",
            f"Each {self.noun}'s readings as the files give them, as a quantity per interval.",
            (self.id.name, "start"),
            (
                self.id,
                START,
                END,
                replace(_VALUE, type=DOUBLE),
                QUALITY,
            ),
        )

    @cached_property
    def inventory(self) -> Table:
        """What was read."""
        return Table(
            f"{self.noun}_inventory",
            "ingest",
            f"What the files hold for each {self.noun}, also for one whose cells are all empty.",
            (self.id.name,),
            (
                self.id,
                Column("readings", BIGINT, "Number of readings."),
                Column("blanks", BIGINT, "Time stamps with no value."),
                Column("replaced", BIGINT, "Readings that gave way to a later row or file."),
                Column("total", DOUBLE, "Sum of the readings.", QUANTITY),
                Column("unit", TEXT, "`kWh` or `m3`: the unit of this region's quantities."),
                replace(STEP, optional=True),
                Column("first_start", INSTANT, "Start of the first reading.", optional=True),
                Column("last_end", INSTANT, "End of the last reading.", optional=True),
            ),
        )

    @cached_property
    def clean(self) -> Table:
        """Readings on a regular grid."""
        name = f"clean_{self.prefix}readings"
        return Table(
            name,
            "cleaning",
            f"Each included {self.noun} on a regular grid, with faults flagged and estimated.",
            (self.id.name, "start"),
            (
                self.id,
                START,
                END,
                _VALUE,
                _FLAG,
                Column(
                    "fault",
                    TEXT,
                    "Why it is not what was read: `missing`, `partial`, `negative`, `spike`, "
                    "`threshold`, `stuck`, `zero_run` or `coarse`.",
                    optional=True,
                ),
                Column("raw_value", FLOAT, "What was read there.", QUANTITY, optional=True),
            ),
            series_packing(
                name,
                (self.id,),
                (
                    _STORED_FLAG,
                    Column("fault", list_of(CODE), "Numbers of `loadprism.cleaning.Fault`."),
                    Column("raw_value", CURVE, "NULL where sound or missing.", optional=True),
                ),
                f"""{decoded("flag", Flag)} AS flag,
                nullif({decoded("fault", Fault)}, 'none') AS fault,
                CASE fault WHEN {Fault.NONE.value} THEN value ELSE raw_value END AS raw_value""",
            ),
        )

    @cached_property
    def quality(self) -> Table:
        """Who is included."""
        return Table(
            f"{self.noun}_quality",
            "cleaning",
            f"Each {self.noun}'s coverage and faults, and the reason if it was left out.",
            (self.id.name,),
            (
                self.id,
                Column("coverage", DOUBLE, "Share of the region's span that was measured."),
                Column("included", BOOLEAN, "Whether later stages use it."),
                REASON,
                replace(STEP, optional=True),
                *(
                    Column(name, INTEGER, f"Intervals {what}.", optional=True)
                    for name, what in {
                        "missing": "with no reading, or only part of one",
                        "negatives": "with a reading below zero",
                        "spikes": "with a spike",
                        "over_threshold": "above the study's limit for an hour",
                        "stuck": "in a run of one value that is a fault",
                        "zero_runs": "in a run of zeros that is a fault",
                        "coarse": "inside a longer reading, whose total is known",
                    }.items()
                ),
                Column(
                    "known_share",
                    DOUBLE,
                    "Share of the span that was measured, or lies inside a longer reading.",
                    optional=True,
                ),
            ),
        )

    @cached_property
    def models(self) -> Table:
        """Responses to the weather."""
        slope = f"{QUANTITY} per degree day"
        hourly, by_hour = f"{QUANTITY} per degree hour", "for each hour of the day"
        return Table(
            f"{self.prefix}temperature_models",
            "temperature",
            f"How each {self.noun}'s use follows the outdoor temperature. A method leaves the "
            "columns of the others NULL.",
            (self.id.name,),
            (
                self.id,
                Column("method", TEXT, "The model that was used: its name in the study file."),
                Column("station", TEXT, "The station that serves it.", optional=True),
                Column("corrected", BOOLEAN, "False where its readings pass through unchanged."),
                replace(REASON, description="Why they pass through."),
                optional("heating_slope", DOUBLE, "Added use in the cold.", slope),
                optional("heating_balance", DOUBLE, "Daily mean below which it heats.", "°C"),
                optional("cooling_slope", DOUBLE, "Added use in the heat.", slope),
                optional("cooling_balance", DOUBLE, "Daily mean above which it cools.", "°C"),
                optional("base_workday", DOUBLE, "Use on a mild working day.", QUANTITY),
                optional("base_saturday", DOUBLE, "Use on a mild Saturday.", QUANTITY),
                optional("base_sunday", DOUBLE, "Use on a mild Sunday or holiday.", QUANTITY),
                optional("scale_workday", DOUBLE, "Factor on both slopes on a working day."),
                optional("scale_saturday", DOUBLE, "The same on a Saturday."),
                optional("scale_sunday", DOUBLE, "The same on a Sunday or holiday."),
                optional("cv_rmse", DOUBLE, "The fit's daily RMSE over the mean day."),
                optional(
                    "r_squared", DOUBLE, "Share of the variance within day types that it explains."
                ),
                optional(
                    "nmbe", DOUBLE, "Mean of use less its fit, over the mean day; near 0 by design."
                ),
                optional("nmbe_cold", DOUBLE, "The same on the coldest tenth of the days."),
                optional("nmbe_warm", DOUBLE, "The same on the warmest tenth."),
                Column("fallback", TEXT, "Why the study's method was not used.", optional=True),
                optional(
                    "inertia", DOUBLE, "Weight of a day's temperature over that of the next day."
                ),
                optional(
                    "season_weight", DOUBLE, "Share of `season_wave` in the effective temperature."
                ),
                optional(
                    "season_wave", list_of(DOUBLE), "Its mean and swing in °C, and its warmest day."
                ),
                optional(
                    "summer_pause",
                    list_of(DOUBLE),
                    "First and last day of the year with no heating.",
                ),
                optional(
                    "special_base",
                    list_of(DOUBLE),
                    "Added base on a Monday, a Friday, a holiday, and 24 December to 1 January.",
                    QUANTITY,
                ),
                optional(
                    "special_scale", list_of(DOUBLE), "Added factor on both slopes on those days."
                ),
                optional("mean_day", DOUBLE, "Mean use on the fitted days.", QUANTITY),
                optional(
                    "hour_shares",
                    list_of(DOUBLE),
                    "Each hour's share of the day, by day type: 3 by 24.",
                ),
                optional(
                    "hourly_heating_slope", list_of(DOUBLE), f"Heating slope {by_hour}.", hourly
                ),
                optional(
                    "hourly_heating_threshold",
                    list_of(DOUBLE),
                    f"Where heating starts, {by_hour}.",
                    "°C",
                ),
                optional(
                    "hourly_cooling_slope", list_of(DOUBLE), f"Cooling slope {by_hour}.", hourly
                ),
                optional(
                    "hourly_cooling_threshold",
                    list_of(DOUBLE),
                    f"Where cooling starts, {by_hour}.",
                    "°C",
                ),
                optional(
                    "hourly_level",
                    list_of(DOUBLE),
                    "Mild-weather use in each hour of the week.",
                    QUANTITY,
                ),
                optional(
                    "seasonal_sensitivity",
                    list_of(DOUBLE),
                    "Share of use added by a degree, for each three months from December.",
                    "1/°C",
                ),
                optional(
                    "seasonal_p_value",
                    list_of(DOUBLE),
                    "The t-test of each; NULL where there was none.",
                ),
                optional(
                    "monthly_level",
                    list_of(DOUBLE),
                    "Mean day by month and day type: 12 by 3.",
                    QUANTITY,
                ),
                optional(
                    "monthly_temperature", list_of(DOUBLE), "Mean temperature of those days.", "°C"
                ),
            ),
        )

    @cached_property
    def corrected(self) -> Table:
        """Readings in normal weather."""
        return self.corrected_as(f"corrected_{self.prefix}readings")

    def corrected_as(self, name: str) -> Table:
        """A table of corrected readings under this name."""
        return Table(
            name,
            "temperature",
            f"Each {self.noun}'s clean readings as they would have been in normal weather; by "
            "`hourly_threshold`, with no heating or cooling.",
            (self.id.name, "start"),
            (self.id, START, END, _VALUE, _FLAG),
            series_packing(name, (self.id,), (_STORED_FLAG,), f"{decoded('flag', Flag)} AS flag"),
        )


METERS = Loads("meter", "readings", METER_ID, prefix="")
FEEDERS = Loads("feeder", "feeder_readings", FEEDER_ID, prefix="feeder_")
