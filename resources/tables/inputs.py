"""The tables of the inputs beside the readings, and of what went wrong in reading."""

from resources.tables.declaration import (
    BIGINT,
    CURVE,
    DATE,
    DOUBLE,
    END,
    FEEDER_ID,
    INSTANT,
    METER_ID,
    QUALITY,
    QUANTITY,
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
    (_STATION, START, END, Column("value", DOUBLE, "Temperature.", "°C"), QUALITY),
)


def _other_channels(name: str, id_column: Column) -> Table:
    channel = (
        "`export`, `net`, `reactive`, `reactive_export`, `apparent`, or the `volume` of gas that "
        "is also given as energy."
    )
    return Table(
        name,
        "ingest",
        "Readings of channels other than consumption.",
        (id_column.name, "channel", "label", "start"),
        (
            id_column,
            Column("channel", TEXT, channel),
            Column("label", TEXT, "What the file calls it, such as `B1`."),
            START,
            END,
            Column("value", DOUBLE, "The quantity in the interval."),
            Column("unit", TEXT, "`kWh`, `m3`, `kvarh` or `kVAh`."),
            QUALITY,
        ),
    )


CHANNEL_READINGS = _other_channels("channel_readings", METER_ID)
FEEDER_CHANNEL_READINGS = _other_channels("feeder_channel_readings", FEEDER_ID)
BILLS = Table(
    "bills",
    "ingest",
    "Each bill once: under the year in which it starts, or the region's year nearest to that.",
    ("meter_id", "start", "end"),
    (
        METER_ID,
        Column("start", INSTANT, "When the billed period starts."),
        Column("end", INSTANT, "When it ends: the midnight after its last day."),
        Column("quantity", DOUBLE, "The billed use.", QUANTITY),
        Column("unit", TEXT, "`kWh` or `m3`."),
        QUALITY,
    ),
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
        Column("line", BIGINT, "The line, row or MSCONS segment, counted from 1."),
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
