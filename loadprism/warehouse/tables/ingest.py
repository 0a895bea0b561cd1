"""The tables of ingest: the inputs, and the problems found in reading them."""

from dataclasses import replace

from loadprism.warehouse.tables.declaration import (
    BIGINT,
    CONSUMPTION,
    DOUBLE,
    END,
    FEEDER,
    FEEDER_ID,
    INSTANT,
    METER,
    METER_ID,
    QUALITY,
    QUANTITY,
    START,
    STEP,
    TEXT,
    Column,
    LoadKind,
    Table,
    map_of,
)

STATION = Column("station", TEXT, "The station's id.")
_OWN_STATION = Column("station", TEXT, "The weather station that it names.", optional=True)
_SOURCE = Column("source", TEXT, "The source's key in the study file, such as `readings`.")


def _raw_readings(kind: LoadKind) -> Table:
    return Table(
        f"raw_{kind.prefix}readings",
        "ingest",
        f"Each {kind.noun}'s readings as the files give them, as a quantity per interval.",
        (kind.id.name, "start"),
        (
            kind.id,
            START,
            END,
            replace(CONSUMPTION, type=DOUBLE),
            QUALITY,
        ),
    )


def _inventory(kind: LoadKind) -> Table:
    return Table(
        f"{kind.noun}_inventory",
        "ingest",
        f"What the files hold for each {kind.noun}, also for one whose cells are all empty.",
        (kind.id.name,),
        (
            kind.id,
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


RAW_READINGS = _raw_readings(METER)
METER_INVENTORY = _inventory(METER)
RAW_FEEDER_READINGS = _raw_readings(FEEDER)
FEEDER_INVENTORY = _inventory(FEEDER)
TEMPERATURE_READINGS = Table(
    "temperature_readings",
    "ingest",
    "Outdoor temperatures as the files give them.",
    ("station", "start"),
    (STATION, START, END, Column("value", DOUBLE, "Temperature.", "°C"), QUALITY),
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
