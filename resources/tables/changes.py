"""The tables of change detection."""

from dataclasses import replace

from resources.tables.declaration import (
    BOOLEAN,
    DATE,
    DOUBLE,
    INTEGER,
    METER_ID,
    METHOD,
    REASON,
    TEXT,
    Column,
    Table,
)

CHANGES = Table(
    "changes",
    "change_detection",
    "Whether, when and by how much each meter changed since the year before.",
    ("method", "meter_id", "kind", "first_week"),
    (
        METHOD,
        METER_ID,
        Column("kind", TEXT, "`level` or `shape`; `level_band` judges the level only."),
        Column("changed", BOOLEAN, "NULL where the meter cannot be judged.", optional=True),
        Column("first_week", DATE, "Monday of the first week outside the band.", optional=True),
        Column(
            "size",
            DOUBLE,
            "Change from that week on, or over the year if unchanged: -0.3 is 30 % less.",
            optional=True,
        ),
        Column("p_value", DOUBLE, "NULL for `level_band`, which is no test.", optional=True),
        Column("weeks_compared", INTEGER, "Weeks that were measured in both years."),
        Column("weeks_outside", INTEGER, "Those outside the band."),
        replace(REASON, description="Why the meter cannot be judged."),
    ),
)
