"""The tables of the inputs beside the readings, and of what went wrong in reading."""

from resources.tables.declaration import (
    BIGINT,
    CURVE,
    DATE,
    DOUBLE,
    END,
    FEEDER_ID,
    METER_ID,
    START,
    TEXT,
    Column,
    Table,
    map_of,
)

_STATION = Column("station", TEXT, "The station's id.")
_OWN_STATION = Column("station", TEXT, "The weather station that it names.", optional=True)
_SOURCE = Column("source", TEXT, "The source's key in the study file, such as `readings`.")

TEMPERATURE_READINGS = Table(
    "temperature_readings",
    "ingest",
    "Outdoor temperatures as the files give them.",
    ("station", "start"),
    (_STATION, START, END, Column("value", DOUBLE, "Temperature.", "°C")),
)
CUSTOMERS = Table(
    "customers",
    "ingest",
    "Customers and their attributes, with or without a meter that is read.",
    ("meter_id",),
    (
        METER_ID,
        Column("weight", DOUBLE, "Sampling weight in the panel; 1 by default."),
        _OWN_STATION,
        Column("attributes", map_of(TEXT), "Filled cells as text: `attributes['tariff']`."),
        Column("numbers", map_of(DOUBLE), "Those of numeric columns, as numbers."),
    ),
)
FEEDER_MIX = Table(
    "feeder_mix",
    "ingest",
    "Each feeder's energy by customer category.",
    ("feeder_id", "category"),
    (
        FEEDER_ID,
        Column("category", TEXT, "The column's name in the file."),
        Column("quantity", DOUBLE, "An energy or a share, as the file gives it."),
        _OWN_STATION,
    ),
)
REJECTED_ROWS = Table(
    "rejected_rows",
    "ingest",
    "Lines that could not be read. One with no readable date is under its file's first year.",
    ("source", "file", "line"),
    (
        _SOURCE,
        Column("file", TEXT, "The file, relative to the study."),
        Column("line", BIGINT, "The line, or a Parquet file's row, counted from 1."),
        Column("reason", TEXT, "What is wrong with it."),
    ),
)
INPUT_WARNINGS = Table(
    "input_warnings",
    "ingest",
    "What was assumed or overruled in reading the region's files, whichever year they hold.",
    ("source", "warning"),
    (_SOURCE, Column("warning", TEXT, "The file, and what happened.")),
)
DAILY_WEATHER = Table(
    "daily_weather",
    "temperature",
    "Each station's mean temperature on each day, beside what is normal for that day.",
    ("station", "day"),
    (
        _STATION,
        Column("day", DATE, "The day on the region's clock."),
        Column("temperature", DOUBLE, "Mean; NULL if under half was read.", "°C", optional=True),
        Column("normal", DOUBLE, "Normal mean for the time of year.", "°C", optional=True),
        Column("normal_spread", CURVE, "Twenty equally likely means.", "°C", optional=True),
    ),
)
