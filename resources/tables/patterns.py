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
