"""The tables of segmentation, clustering and change detection."""

from dataclasses import replace

from resources.tables.declaration import (
    BOOLEAN,
    CURVE,
    DATE,
    DOUBLE,
    INTEGER,
    METER_ID,
    METHOD,
    QUANTITY,
    REASON,
    TEXT,
    Column,
    Table,
)

WEEK_CURVE = Column(
    "curve", CURVE, "168 hours or 7 days from Monday 00:00 on the local clock, of mean one."
)
_CLUSTER = Column("cluster", INTEGER, "The class; 1 is the largest of its region and year.")
_PROBABILITY = Column("probability", DOUBLE, "How likely the meter is to belong to the class.")

WEEKLY_SEGMENTS = Table(
    "weekly_segments",
    "segmentation",
    "Each meter's whole weeks, split into a level and a shape.",
    ("meter_id", "week_start"),
    (
        METER_ID,
        Column("week_start", DATE, "The week's Monday."),
        Column("level", DOUBLE, "Mean use in normal weather.", f"{QUANTITY} an hour"),
        replace(
            WEEK_CURVE, description=f"{WEEK_CURVE.description} NULL with no use.", optional=True
        ),
        Column("measured", DOUBLE, "Share of the week that was measured."),
    ),
)
WEEKLY_PATTERNS = Table(
    "weekly_patterns",
    "segmentation",
    "Each meter's typical week, smooth and free of trend and holidays.",
    ("meter_id",),
    (
        METER_ID,
        WEEK_CURVE,
        Column("average_week", CURVE, "The plain average of its weeks, in the same form."),
        Column("r_squared", DOUBLE, "Share of the variance about the trend that it explains."),
    ),
)
PATTERN_QUALITY = Table(
    "pattern_quality",
    "segmentation",
    "Which of the clean meters have a pattern that can be classed, and why the others have none.",
    ("meter_id",),
    (METER_ID, Column("included", BOOLEAN, "Whether clustering uses it."), REASON),
)
CLUSTERS = Table(
    "clusters",
    "clustering",
    "Each meter's class.",
    ("method", "meter_id"),
    (METHOD, METER_ID, _CLUSTER, _PROBABILITY),
)
CLUSTER_MEMBERSHIPS = Table(
    "cluster_memberships",
    "clustering",
    "Each meter's probability of every class.",
    ("method", "meter_id", "cluster"),
    CLUSTERS.columns,
)
CLUSTER_PROFILES = Table(
    "cluster_profiles",
    "clustering",
    "Each class's mean week, with its meters weighted by their sampling weights.",
    ("method", "cluster"),
    (
        METHOD,
        _CLUSTER,
        WEEK_CURVE,
        Column("meters", INTEGER, "Meters in the class."),
        Column("share", DOUBLE, "Their share of the sampling weight."),
    ),
)
CLUSTER_CRITERIA = Table(
    "cluster_criteria",
    "clustering",
    "How well each number of classes fits.",
    ("method", "clusters"),
    (
        METHOD,
        Column("clusters", INTEGER, "Number of classes."),
        Column("inertia", DOUBLE, "Sum of squared distances to the classes' centres."),
        Column("bic", DOUBLE, "Bayesian information criterion."),
        Column("chosen", BOOLEAN, "Whether this number was taken."),
    ),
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
