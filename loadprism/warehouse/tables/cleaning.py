"""The tables of cleaning."""

from dataclasses import replace

from loadprism.cleaning import Fault, Flag
from loadprism.warehouse.tables.declaration import (
    BOOLEAN,
    CODE,
    CONSUMPTION,
    CURVE,
    DOUBLE,
    END,
    FEEDER,
    FLOAT,
    INTEGER,
    METER,
    QUANTITY,
    REASON,
    START,
    STEP,
    TEXT,
    Column,
    LoadKind,
    Table,
    list_of,
)
from loadprism.warehouse.tables.packing import decoded, series_packing

FLAG = Column(
    "flag",
    TEXT,
    "`measured`, or how the value was estimated: `interpolated`, `peers`, `like_day`, `fourier`, "
    "`scaled` up from part of the interval, `register` (shaped, and scaled to the total of a "
    "longer reading) or `spread` evenly from one.",
)
STORED_FLAG = Column("flag", list_of(CODE), "Numbers of `loadprism.cleaning.Flag`.")


def _clean_readings(kind: LoadKind) -> Table:
    name = f"clean_{kind.prefix}readings"
    return Table(
        name,
        "cleaning",
        f"Each included {kind.noun} on a regular grid, with faults flagged and estimated.",
        (kind.id.name, "start"),
        (
            kind.id,
            START,
            END,
            CONSUMPTION,
            FLAG,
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
            (kind.id,),
            (
                STORED_FLAG,
                Column("fault", list_of(CODE), "Numbers of `loadprism.cleaning.Fault`."),
                Column("raw_value", CURVE, "NULL where sound or missing.", optional=True),
            ),
            f"""{decoded("flag", Flag)} AS flag,
            nullif({decoded("fault", Fault)}, 'none') AS fault,
            CASE fault WHEN {Fault.NONE.value} THEN value ELSE raw_value END AS raw_value""",
        ),
    )


def _quality(kind: LoadKind) -> Table:
    return Table(
        f"{kind.noun}_quality",
        "cleaning",
        f"Each {kind.noun}'s coverage and faults, and the reason if it was left out.",
        (kind.id.name,),
        (
            kind.id,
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


CLEAN_READINGS = _clean_readings(METER)
METER_QUALITY = _quality(METER)
CLEAN_FEEDER_READINGS = _clean_readings(FEEDER)
FEEDER_QUALITY = _quality(FEEDER)
