"""The tables of segmentation."""

from dataclasses import replace

from resources.tables.declaration import (
    BOOLEAN,
    CURVE,
    DATE,
    DOUBLE,
    METER_ID,
    QUANTITY,
    REASON,
    STEP,
    Column,
    Table,
)

WEEK_CURVE = Column(
    "curve", CURVE, "168 hours or 7 days from Monday 00:00 on the local clock, of mean one."
)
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
PATTERN_VECTORS = Table(
    "pattern_vectors",
    "segmentation",
    "Each meter's typical days of each month: use an hour in normal weather, over its mean.",
    ("meter_id",),
    (
        METER_ID,
        Column(
            "curve",
            CURVE,
            "864 values: January to December; in each a working day, a Saturday and a Sunday or "
            "holiday; in each 24 hours. 36 where patterns are daily. NULL with nothing measured.",
            optional=True,
        ),
        Column(
            "curve_by_weekday",
            CURVE,
            "The same with Monday to Sunday in each month: 2,016 values, or 84.",
            optional=True,
        ),
    ),
)
YEARLY_PATTERNS = Table(
    "yearly_patterns",
    "segmentation",
    "Each meter's year by month and by day: use an hour in normal weather, over its mean.",
    ("meter_id",),
    (
        METER_ID,
        STEP,
        Column("mean_use", DOUBLE, "Mean use in normal weather.", f"{QUANTITY} an hour"),
        Column(
            "monthly",
            CURVE,
            "January to December. NULL for a month of which less than half is known.",
            optional=True,
        ),
        Column("first_day", DATE, "The first day of the year."),
        Column(
            "daily",
            CURVE,
            "365 or 366 days from `first_day`. NULL for a day of which less than half is known, "
            "and altogether for a monthly meter.",
            optional=True,
        ),
    ),
)
