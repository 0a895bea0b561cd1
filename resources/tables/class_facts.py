"""The tables that describe classes: typical days, peaks, attributes, and the year before."""

from dataclasses import replace

from resources.tables.classes import CLUSTER, MEMBERS
from resources.tables.declaration import (
    BOOLEAN,
    DOUBLE,
    INSTANT,
    INTEGER,
    METER_ID,
    METHOD,
    QUANTITY,
    STEP,
    TEXT,
    Column,
    Table,
    optional,
)

_RATE = f"{QUANTITY} an hour"
_ATTRIBUTE = Column("attribute", TEXT, "The column's name in the customers file.")
_PREVIOUS = Column("previous_cluster", INTEGER, "The class of the year before.")

CLUSTER_DAY_PROFILES = Table(
    "cluster_day_profiles",
    "clustering",
    "Each class by month, type of day and hour, in normal weather, for planning and settlement.",
    ("method", "cluster", "month", "day_type", "hour"),
    (
        METHOD,
        CLUSTER,
        Column("month", INTEGER, "1 is January."),
        Column(
            "day_type",
            TEXT,
            "`workday`, `saturday` or `sunday`, which includes holidays; `all` for a class of "
            "monthly meters.",
        ),
        optional("hour", INTEGER, "0 to 23 on the local clock; NULL for daily or monthly meters."),
        Column("value", DOUBLE, "Use over the mean use, averaged over the class's meters."),
        Column("mean_use", DOUBLE, "Use of the class's average meter.", _RATE),
    ),
)
CLUSTER_PEAKS = Table(
    "cluster_peaks",
    "clustering",
    "How the peaks of each class's meters add up, from clean readings in the year's own weather.",
    ("method", "cluster"),
    (
        METHOD,
        CLUSTER,
        replace(MEMBERS, description="Its meters that are read at this step, or a finer one."),
        STEP,
        Column("annual_energy", DOUBLE, "Their mean use, times a year's hours.", QUANTITY),
        Column("peak", DOUBLE, "The peak of their sum.", _RATE),
        Column("peak_start", INSTANT, "When the interval of that peak starts."),
        Column("sum_of_peaks", DOUBLE, "The sum of their own peaks.", _RATE),
        Column("coincidence_factor", DOUBLE, "`peak` over `sum_of_peaks`."),
        optional("velander_a", DOUBLE, "The a of peak = a·E + b·√E, with E the energy a year."),
        optional("velander_b", DOUBLE, "Its b. Both are NULL for a class of one meter."),
    ),
)
CLUSTER_ATTRIBUTES = Table(
    "cluster_attributes",
    "clustering",
    "Each class crossed with each customer attribute, over the meters whose cell is filled.",
    ("method", "attribute", "level", "cluster"),
    (
        METHOD,
        _ATTRIBUTE,
        Column("level", TEXT, "A label, or a range of numbers."),
        Column("position", INTEGER, "The level's place in the attribute's order, from 1."),
        CLUSTER,
        replace(MEMBERS, description="Meters in the class that have this level."),
        Column("share", DOUBLE, "Their share of the class's sampling weight."),
        Column("lift", DOUBLE, "That share over the level's share in all classes."),
    ),
)
CLUSTER_ATTRIBUTE_LINKS = Table(
    "cluster_attribute_links",
    "clustering",
    "How strongly each customer attribute goes with the classes.",
    ("method", "attribute"),
    (
        METHOD,
        _ATTRIBUTE,
        Column("meters", INTEGER, "Classed meters whose cell is filled."),
        Column("levels", INTEGER, "Number of levels."),
        optional("cramers_v", DOUBLE, "Bias-corrected Cramér's V: 0 is no link, 1 a full one."),
        optional("p_value", DOUBLE, "Of the chi-squared test; rough where cells hold few meters."),
    ),
)
CLUSTER_MATCHES = Table(
    "cluster_matches",
    "clustering",
    "Each class paired with its like of the year before, and how many meters moved.",
    ("method", "cluster", "previous_cluster"),
    (
        METHOD,
        optional("cluster", INTEGER, "This year's class; NULL for one that has gone."),
        optional("previous_cluster", INTEGER, "That of the year before; NULL for a new class."),
        Column(
            "relation",
            TEXT,
            "`pair`; `split` from or `merged` into the other class; or `new` or `gone`.",
        ),
        optional("distance", DOUBLE, "RMS difference of their weeks and months together."),
        Column("stayed", INTEGER, "Meters that were in the one and are in the other."),
        Column(
            "moved_in",
            INTEGER,
            "Meters that came from an unlinked class; only in the class's first row.",
        ),
        Column(
            "moved_out",
            INTEGER,
            "Meters that went to an unlinked class; only in the class's first row.",
        ),
    ),
)
CLUSTER_MOVES = Table(
    "cluster_moves",
    "clustering",
    "The classes of each meter that has one in both years.",
    ("method", "meter_id"),
    (
        METHOD,
        METER_ID,
        _PREVIOUS,
        replace(CLUSTER, description="This year's class."),
        Column("moved", BOOLEAN, "Whether `cluster_matches` does not link the two classes."),
        optional(
            "reapplied_cluster",
            INTEGER,
            "Its class if the model of the year before is applied to this year's curve. Where "
            "that is `previous_cluster`, the classes changed rather than the meter.",
        ),
    ),
)
