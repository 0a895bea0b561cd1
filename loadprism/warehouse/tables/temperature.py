"""The tables of weather normalisation."""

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
    daily_unit = f"{QUANTITY} per degree day"
    hourly_unit, by_hour = f"{QUANTITY} per degree hour", "for each hour of the day"
    return Table(
        f"{kind.prefix}temperature_models",
        "temperature",
        f"Each {kind.noun}'s model of consumption against outdoor temperature. The columns that "
        "belong to another method are NULL.",
        (kind.id.name,),
        (
            kind.id,
            Column("method", TEXT, "The weather method that was fitted, as a study file names it."),
            Column("station", TEXT, "The weather station that serves it.", optional=True),
            Column("corrected", BOOLEAN, "False where its readings pass through unchanged."),
            replace(REASON, description="Why its readings pass through unchanged."),
            optional("heating_slope", DOUBLE, "Consumption added by cold weather.", daily_unit),
            optional(
                "heating_balance", DOUBLE, "Daily mean temperature below which it heats.", "°C"
            ),
            optional("cooling_slope", DOUBLE, "Consumption added by hot weather.", daily_unit),
            optional(
                "cooling_balance", DOUBLE, "Daily mean temperature above which it cools.", "°C"
            ),
            optional("base_workday", DOUBLE, "Consumption on a mild working day.", QUANTITY),
            optional("base_saturday", DOUBLE, "Consumption on a mild Saturday.", QUANTITY),
            optional("base_sunday", DOUBLE, "Consumption on a mild Sunday or holiday.", QUANTITY),
            optional("scale_workday", DOUBLE, "Factor on both slopes on a working day."),
            optional("scale_saturday", DOUBLE, "Factor on both slopes on a Saturday."),
            optional("scale_sunday", DOUBLE, "Factor on both slopes on a Sunday or holiday."),
            optional(
                "cv_rmse", DOUBLE, "CV(RMSE): the fit's daily RMSE over the mean daily consumption."
            ),
            optional(
                "r_squared", DOUBLE, "Share of the variance within day types that the fit explains."
            ),
            optional(
                "nmbe",
                DOUBLE,
                "Normalised mean bias error: consumption minus its fit, over the mean day. It is "
                "near 0 by design.",
            ),
            optional(
                "nmbe_cold", DOUBLE, "Normalised mean bias error on the coldest tenth of the days."
            ),
            optional(
                "nmbe_warm", DOUBLE, "Normalised mean bias error on the warmest tenth of the days."
            ),
            Column("fallback", TEXT, "Why the study's method was not used.", optional=True),
            optional(
                "inertia",
                DOUBLE,
                "Thermal inertia: the weight of a day's temperature over the next day's.",
            ),
            optional(
                "season_weight", DOUBLE, "Share of `season_wave` in the effective temperature."
            ),
            optional(
                "season_wave",
                list_of(DOUBLE),
                "The yearly temperature wave: its mean and swing in °C, and its warmest day.",
            ),
            optional(
                "summer_pause",
                list_of(DOUBLE),
                "First and last day of the year with no heating.",
            ),
            optional(
                "special_base",
                list_of(DOUBLE),
                "Base added on a Monday, a Friday, a holiday, and 24 December to 1 January.",
                QUANTITY,
            ),
            optional(
                "special_scale",
                list_of(DOUBLE),
                "Factor added to both slopes on a Monday, a Friday, a holiday, and 24 December to "
                "1 January.",
            ),
            optional("mean_day", DOUBLE, "Mean consumption on the fitted days.", QUANTITY),
            optional(
                "hour_shares",
                list_of(DOUBLE),
                "Each hour's share of the day, by day type: 3 by 24.",
            ),
            optional(
                "hourly_heating_slope", list_of(DOUBLE), f"Heating slope {by_hour}.", hourly_unit
            ),
            optional(
                "hourly_heating_threshold",
                list_of(DOUBLE),
                f"Temperature below which it heats, {by_hour}.",
                "°C",
            ),
            optional(
                "hourly_cooling_slope", list_of(DOUBLE), f"Cooling slope {by_hour}.", hourly_unit
            ),
            optional(
                "hourly_cooling_threshold",
                list_of(DOUBLE),
                f"Temperature above which it cools, {by_hour}.",
                "°C",
            ),
            optional(
                "hourly_level",
                list_of(DOUBLE),
                "Mild-weather consumption in each hour of the week.",
                QUANTITY,
            ),
            optional(
                "seasonal_sensitivity",
                list_of(DOUBLE),
                "Share of consumption added by a degree, for each three months from December.",
                "1/°C",
            ),
            optional(
                "seasonal_p_value",
                list_of(DOUBLE),
                "The p-value of each season's sensitivity; NULL where it was not tested.",
            ),
            optional(
                "monthly_level",
                list_of(DOUBLE),
                "Mean daily consumption by month and day type: 12 by 3.",
                QUANTITY,
            ),
            optional(
                "monthly_temperature",
                list_of(DOUBLE),
                "Mean temperature by month and day type: 12 by 3.",
                "°C",
            ),
        ),
    )


def _corrected_readings(kind: LoadKind, name: str) -> Table:
    return Table(
        name,
        "temperature",
        f"Each {kind.noun}'s clean readings as they would have been in normal weather, or under "
        "`hourly_threshold` with no heating or cooling.",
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
        Column("day", DATE, "The day in the region's time zone."),
        Column(
            "temperature",
            DOUBLE,
            "Mean temperature; NULL if under half of the day was read.",
            "°C",
            optional=True,
        ),
        Column(
            "normal", DOUBLE, "Normal mean temperature for the time of year.", "°C", optional=True
        ),
        Column(
            "normal_spread",
            CURVE,
            "Twenty equally likely mean temperatures for the time of year.",
            "°C",
            optional=True,
        ),
        Column(
            "normal_smoothed",
            CURVE,
            "Twenty equally likely smoothed temperatures for each inertia: 0, 0.3, 0.5 and 0.7.",
            "°C",
            optional=True,
        ),
        Column(
            "normal_month",
            DOUBLE,
            "Normal mean temperature of the calendar month.",
            "°C",
            optional=True,
        ),
        Column(
            "days_before",
            CURVE,
            "Mean temperatures of the 13 days before, oldest first, for thermal inertia.",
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
    description="Weather-normalised readings of the meters that cleaning excluded for their gaps, "
    "but that have enough data for change detection.",
)
