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
    RESOLUTION,
    START,
    TEXT,
    Column,
    LoadKind,
    Table,
    map_of,
)

STATION = Column("station", TEXT, "The weather station's id.")
_SOURCE = Column("source", TEXT, "The source's key in the study file, such as `readings`.")


def _raw_readings(kind: LoadKind) -> Table:
    return Table(
        f"raw_{kind.prefix}readings",
        "ingest",
        f"Each {kind.noun}'s readings before cleaning, as a quantity per interval.",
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
        f"A summary of each {kind.noun}'s raw readings, including {kind.noun}s with only blanks.",
        (kind.id.name,),
        (
            kind.id,
            Column("readings", BIGINT, "Number of readings."),
            Column("blanks", BIGINT, "Number of timestamps with no value."),
            Column("replaced", BIGINT, "Number of readings replaced by a later row or file."),
            Column("total", DOUBLE, "Sum of the readings.", QUANTITY),
            Column("unit", TEXT, "`kWh` or `m3`: the unit of this region's quantities."),
            replace(RESOLUTION, optional=True),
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
    (STATION, START, END, Column("value", DOUBLE, "Outdoor temperature.", "°C"), QUALITY),
)


def _other_channels(kind: LoadKind) -> Table:
    channel = (
        "What the channel measures: `export`, `net`, `reactive`, `reactive_export`, `apparent`, or "
        "the `volume` of gas that is also given as energy."
    )
    return Table(
        f"{kind.prefix}channel_readings",
        "ingest",
        f"Each {kind.noun}'s readings of channels other than consumption.",
        (kind.id.name, "channel", "label", "start"),
        (
            kind.id,
            Column("channel", TEXT, channel),
            Column("label", TEXT, "The channel's name in the file, such as `B1`."),
            START,
            END,
            Column("value", DOUBLE, "The quantity in the interval."),
            Column("unit", TEXT, "The unit of `value`: `kWh`, `m3`, `kvarh` or `kVAh`."),
            QUALITY,
        ),
    )


CHANNEL_READINGS = _other_channels(METER)
FEEDER_CHANNEL_READINGS = _other_channels(FEEDER)
BILLS = Table(
    "bills",
    "ingest",
    "Customers' bills. Each is stored once, under the analysed year nearest to its start year.",
    ("meter_id", "start", "end"),
    (
        METER_ID,
        Column("start", INSTANT, "Start of the billing period."),
        Column("end", INSTANT, "End of the billing period: the midnight after its last day."),
        Column("quantity", DOUBLE, "The billed consumption.", QUANTITY),
        Column("unit", TEXT, "The unit of `quantity`: `kWh` or `m3`."),
        QUALITY,
    ),
)
CUSTOMERS = Table(
    "customers",
    "ingest",
    "Customers and their attributes, with or without interval data.",
    ("meter_id",),
    (
        METER_ID,
        Column("weight", DOUBLE, "Sampling weight in the panel; 1 by default."),
        Column("station", TEXT, "The customer's weather station, if given.", optional=True),
        Column(
            "attributes",
            map_of(TEXT),
            "All non-empty attributes as text, as in `attributes['tariff']`.",
        ),
        Column("numbers", map_of(DOUBLE), "The numeric attributes, as in `numbers['area']`."),
    ),
)
FEEDER_MIX = Table(
    "feeder_mix",
    "ingest",
    "Each feeder's energy by customer category.",
    ("feeder_id", "category"),
    (
        FEEDER_ID,
        Column("category", TEXT, "The category, named as its column is in the file."),
        Column("quantity", DOUBLE, "The category's energy or share, as the file gives it."),
        Column("station", TEXT, "The feeder's weather station, if given.", optional=True),
    ),
)
REJECTED_ROWS = Table(
    "rejected_rows",
    "ingest",
    "Input lines that could not be read. Undated lines are stored under their file's first year.",
    ("source", "file", "line"),
    (
        _SOURCE,
        Column("file", TEXT, "The file's path, relative to the study file."),
        Column("line", BIGINT, "The line, row or MSCONS segment, counted from 1."),
        Column("reason", TEXT, "Why the line was rejected."),
    ),
)
INPUT_WARNINGS = Table(
    "input_warnings",
    "ingest",
    "Assumptions and corrections made in reading the region's files, of whichever year.",
    ("source", "warning"),
    (_SOURCE, Column("warning", TEXT, "The warning, and the file that it is about.")),
)
