"""The tables of allocation."""

from resources.tables.declaration import (
    BASELINE_RMSE,
    BOOLEAN,
    DOUBLE,
    END,
    FLOAT,
    INTEGER,
    METER_ID,
    METHOD,
    QUANTITY,
    RMSE,
    START,
    TEXT,
    Column,
    Packing,
    Table,
)
from resources.tables.packing import series_packing, unpacked
from resources.tables.patterns import WEEK_CURVE

_CLASS = Column("cluster", INTEGER, "The method's own class: for `tree`, the leaf.")
_BASIS = Column("basis", TEXT, "What set the size: `annual_energy`, or the class's `typical_size`.")

ALLOCATIONS = Table(
    "allocations",
    "allocation",
    "The class that each customer's attributes point to.",
    ("method", "meter_id"),
    (
        METHOD,
        METER_ID,
        _CLASS,
        Column("probability", DOUBLE, "Of that class; a tree's rules give 1."),
        Column("in_panel", BOOLEAN, "Whether the model learnt from this customer's meter."),
    ),
)
ALLOCATION_CLASSES = Table(
    "allocation_classes",
    "allocation",
    "Each class's rule and mean week, and the cluster that most of its meters are in.",
    ("method", "cluster"),
    (
        METHOD,
        _CLASS,
        Column("rule", TEXT, "Who belongs to it, in words."),
        WEEK_CURVE,
        Column("meters", INTEGER, "Panel meters in the class."),
        Column("main_cluster", INTEGER, "By the leading clustering method.", optional=True),
        Column("main_cluster_share", DOUBLE, "Share of its meters that are in it.", optional=True),
    ),
)
ALLOCATION_SCORES = Table(
    "allocation_scores",
    "allocation",
    "How well each method predicts the average week of customers that it has not seen.",
    ("method",),
    (METHOD, RMSE, BASELINE_RMSE, Column("meters", INTEGER, "Meters in the panel.")),
)
ALLOCATION_PROFILES = Table(
    "allocation_profiles",
    "allocation",
    "Each class's curve through the year, in that year's weather.",
    ("method", "cluster", "start"),
    (METHOD, _CLASS, START, END, Column("value", FLOAT, "Use per interval; its mean is one.")),
    series_packing("allocation_profiles", (METHOD, _CLASS)),
)
ESTIMATED_READINGS = Table(
    "estimated_readings",
    "allocation",
    "A curve for each customer with no readings: the class's profile times a usage factor.",
    ("meter_id", "start"),
    (METER_ID, START, END, Column("value", DOUBLE, "Use in the interval.", QUANTITY), _BASIS),
    Packing(
        columns=(
            METER_ID,
            METHOD,
            _CLASS,
            Column("usage_factor", DOUBLE, "Mean use per interval.", QUANTITY),
            _BASIS,
            Column("intervals", INTEGER, "Length of the profile."),
        ),
        key=("meter_id",),
        view=f"""
            SELECT region, year, meter_id, start, "end", usage_factor * value AS value, basis
            FROM {{estimated_readings}}
            JOIN {unpacked(ALLOCATION_PROFILES.name)} USING (region, year, method, cluster)""",
        rows="intervals",
    ),
)
