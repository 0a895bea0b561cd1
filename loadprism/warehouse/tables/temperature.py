"""The tables of temperature correction."""

from dataclasses import replace

from loadprism.cleaning import Flag
from loadprism.warehouse.tables.cleaning import FLAG, STORED_FLAG
from loadprism.warehouse.tables.declaration import (
    BOOLEAN,
    CONSUMPTION,
    CURVE,
    DATE,
    DOUBLE,
    END,
    FEEDER,
    METER,
    QUANTITY,
    REASON,
    START,
    TEXT,
    Column,
    LoadKind,
    Table,
    list_of,
    optional,
)
from loadprism.warehouse.tables.ingest import STATION
from loadprism.warehouse.tables.packing import decoded, series_packing


def _models(kind: LoadKind) -> Table:
    slope = f"{QUANTITY} per degree day"
    hourly, by_hour = f"{QUANTITY} per degree hour", "for each hour of the day"
    return Table(
        f"{kind.prefix}temperature_models",
        "temperature",
        f"How each {kind.noun}'s use follows the outdoor temperature. A method leaves the "
        "columns of the others NULL.",
        (kind.id.name,),
        (
            kind.id,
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
            optional("inertia", DOUBLE, "Weight of a day's temperature over that of the next day."),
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
            optional("hourly_heating_slope", list_of(DOUBLE), f"Heating slope {by_hour}.", hourly),
            optional(
                "hourly_heating_threshold",
                list_of(DOUBLE),
                f"Where heating starts, {by_hour}.",
                "°C",
            ),
            optional("hourly_cooling_slope", list_of(DOUBLE), f"Cooling slope {by_hour}.", hourly),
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


def _corrected_readings(kind: LoadKind, name: str) -> Table:
    return Table(
        name,
        "temperature",
        f"Each {kind.noun}'s clean readings as they would have been in normal weather; by "
        "`hourly_threshold`, with no heating or cooling.",
        (kind.id.name, "start"),
        (kind.id, START, END, CONSUMPTION, FLAG),
        series_packing(name, (kind.id,), (STORED_FLAG,), f"{decoded('flag', Flag)} AS flag"),
    )


TEMPERATURE_MODELS = _models(METER)
CORRECTED_READINGS = _corrected_readings(METER, "corrected_readings")
FEEDER_TEMPERATURE_MODELS = _models(FEEDER)
CORRECTED_FEEDER_READINGS = _corrected_readings(FEEDER, "corrected_feeder_readings")
DAILY_WEATHER = Table(
    "daily_weather",
    "temperature",
    "Each station's mean temperature on each day, beside what is normal for that day.",
    ("station", "day"),
    (
        STATION,
        Column("day", DATE, "The day on the region's clock."),
        Column("temperature", DOUBLE, "Mean; NULL if under half was read.", "°C", optional=True),
        Column("normal", DOUBLE, "Normal mean for the time of year.", "°C", optional=True),
        Column("normal_spread", CURVE, "Twenty equally likely means.", "°C", optional=True),
        Column(
            "normal_smoothed",
            CURVE,
            "Twenty for each inertia in turn: 0, 0.3, 0.5 and 0.7.",
            "°C",
            optional=True,
        ),
        Column("normal_month", DOUBLE, "Normal mean of the calendar month.", "°C", optional=True),
        Column(
            "days_before",
            CURVE,
            "Means of the 13 days before, oldest first, for thermal inertia.",
            "°C",
            optional=True,
        ),
        Column(
            "other_normal_years",
            TEXT,
            "Years whose last run, before this one, had other normal weather at the station.",
            optional=True,
        ),
    ),
)
LEFT_OUT_READINGS = replace(
    _corrected_readings(METER, "left_out_readings"),
    description="Corrected readings of the meters that cleaning left out for their gaps, but that "
    "are measured enough to show a change.",
)
