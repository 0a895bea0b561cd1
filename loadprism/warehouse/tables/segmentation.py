"""The tables of segmentation."""

from dataclasses import replace

from loadprism.warehouse.tables.declaration import (
    BOOLEAN,
    CURVE,
    DATE,
    DOUBLE,
    INSTANT,
    INTEGER,
    METER_ID,
    QUANTITY,
    REASON,
    STEP,
    Column,
    Table,
    list_of,
    optional,
)

WEEK_CURVE = Column(
    "curve", CURVE, "168 hours or 7 days from Monday 00:00 on the local clock, of mean one."
)
_RATE = f"{QUANTITY} an hour"
_FLOW = "m³ an hour"


def _weeks(name: str, description: str, curve: str, hours: str) -> Table:
    return Table(
        name,
        "segmentation",
        description,
        ("meter_id", "week_start"),
        (
            METER_ID,
            Column("week_start", DATE, "The week's Monday."),
            Column("level", DOUBLE, "Mean use in normal weather.", _RATE),
            replace(WEEK_CURVE, description=f"{WEEK_CURVE.description} {curve}", optional=True),
            Column("measured", DOUBLE, "Share of its hours that was measured."),
            optional("hours", DOUBLE, hours, "h"),
        ),
    )


WEEKLY_SEGMENTS = _weeks(
    "weekly_segments",
    "Each meter's whole weeks, split into a level and a shape.",
    "NULL with no use.",
    "How long the week lasts: 168, or 167 or 169 across a clock change.",
)
PART_WEEKS = _weeks(
    "part_weeks",
    "The part weeks at the ends of each meter's year. The week across two years has a row in each.",
    "NULL outside the part, and altogether with no use.",
    "How long the part lasts.",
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
        Column("harmonics", list_of(INTEGER), "Its waves, in cycles a week.", optional=True),
        Column("cosines", CURVE, "Each wave's cosine term, on the log scale.", optional=True),
        Column("sines", CURVE, "Each wave's sine term.", optional=True),
        Column(
            "holiday_terms",
            CURVE,
            "What a public holiday adds on the log scale, for each of its 24 hours or for the "
            "day. NULL where no holiday was measured.",
            optional=True,
        ),
    ),
)
HARMONIC_CRITERIA = Table(
    "harmonic_criteria",
    "segmentation",
    "The numbers of harmonics that were tried for the weekly patterns; one row unless `auto`.",
    ("daily_harmonics", "weekly_harmonics"),
    (
        Column("daily_harmonics", INTEGER, "Harmonics of the day."),
        Column("weekly_harmonics", INTEGER, "Harmonics of the week."),
        Column("terms", INTEGER, "Distinct cosines and sines."),
        Column("bic", DOUBLE, "The sum of the meters' BIC; lower is better."),
        Column("chosen", BOOLEAN, "Whether the patterns have these."),
    ),
)
PATTERN_QUALITY = Table(
    "pattern_quality",
    "segmentation",
    "Which clean meters have a weekly pattern that can be classed, and why the others have none.",
    ("meter_id",),
    (METER_ID, Column("included", BOOLEAN, "Whether it can be classed by its week."), REASON),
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
        Column("mean_use", DOUBLE, "Mean use in normal weather.", _RATE),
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
METER_FIGURES = Table(
    "meter_figures",
    "segmentation",
    "Each meter's figures in real weather; NULL where its step cannot tell. Night flow and leaks "
    "are for hourly water meters.",
    ("meter_id",),
    (
        METER_ID,
        STEP,
        Column("hours", DOUBLE, "The span of its clean readings.", "h"),
        Column("energy", DOUBLE, "Use in that span, estimates included.", QUANTITY),
        optional(
            "peak", DOUBLE, "Use in its highest measured hour, or day for a daily meter.", _RATE
        ),
        Column("peak_start", INSTANT, "When that hour or day starts.", optional=True),
        optional("load_factor", DOUBLE, "Mean use over the peak."),
        optional("base_load", DOUBLE, "The 5th percentile of its measured hours or days.", _RATE),
        optional("night_share", DOUBLE, "Share of the use that falls in `night_hours`."),
        optional("weekend_share", DOUBLE, "Share of the use that falls on Saturdays and Sundays."),
        optional(
            "night_flow", DOUBLE, "Flow in a night's quietest two hours; the median night.", _FLOW
        ),
        Column("leak_suspected", BOOLEAN, "Whether its night flow shows a leak.", optional=True),
        optional(
            "leak_flow", DOUBLE, "The leak's mean flow; in a district, above the usual.", _FLOW
        ),
        Column("leak_nights", INTEGER, "Measured nights that it lasted.", optional=True),
        Column("leak_since", DATE, "The morning after its first night.", optional=True),
        Column("leak_until", DATE, "The morning after its last night.", optional=True),
        Column(
            "leak_ongoing", BOOLEAN, "Whether it ran in the last measured night.", optional=True
        ),
    ),
)
