"""The tables of change detection."""

from dataclasses import replace

from loadprism.warehouse.tables.declaration import (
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
    list_of,
    optional,
)

_STAGE = "change_detection"
_PER_HOUR = f"{QUANTITY} an hour"
_KIND = Column("kind", TEXT, "`level` or `shape`.")
_FIRST_WEEK = Column("first_week", DATE, "Monday of the change's first week.")
_LAST_WEEK = optional("last_week", DATE, "Monday of its last week, if it has ended.")
_ONGOING = optional("ongoing", BOOLEAN, "Whether it lasts to the end of the readings.")
_DIRECTION = optional("direction", TEXT, "`up` or `down`, for a change in level.")
_SIZE = optional(
    "size",
    DOUBLE,
    "In the change's weeks, or over the year if unchanged. For level, -0.3 is 30 % less. For "
    "shape, 0.1 is a tenth of the use moved to other hours or days.",
)
_P_VALUE = optional("p_value", DOUBLE, "The chance of such evidence if nothing had changed.")
_DESCRIPTION = optional("description", TEXT, "The change in words.")

CHANGES = Table(
    "changes",
    _STAGE,
    "Whether, when and by how much each meter changed since the year before: a row for each "
    "change, and one for each method, meter and kind that has none.",
    ("method", "meter_id", "kind", "first_week"),
    (
        METHOD,
        METER_ID,
        _KIND,
        optional("changed", BOOLEAN, "NULL where the meter cannot be judged."),
        replace(_FIRST_WEEK, optional=True),
        replace(
            _SIZE,
            description=f"{_SIZE.description} For `membership` and `daily_class` it is the mean "
            "`difference` of `change_evidence`.",
        ),
        replace(_P_VALUE, description=f"{_P_VALUE.description} `calibrated` only."),
        Column("weeks_compared", INTEGER, "Weeks, or months, that were measured in both years."),
        Column(
            "weeks_outside", INTEGER, "Those that differ; for `calibrated`, those of the change."
        ),
        replace(REASON, description="Why the meter cannot be judged."),
        optional(
            "status",
            TEXT,
            "`changed`; `regional`, a change that is little but the region's; `steady`; "
            "`earlier`, unlike the year before because of a change in that year; `new`; "
            "`vanished`; or `not_judged`.",
        ),
        _LAST_WEEK,
        _ONGOING,
        _DIRECTION,
        optional(
            "yearly_size", DOUBLE, "What a year of the change gains, loses or moves.", QUANTITY
        ),
        optional("own_size", DOUBLE, "`size` less the median meter's in the same weeks."),
        optional("q_value", DOUBLE, "The least false discovery rate at which it is reported."),
        _DESCRIPTION,
    ),
)
CHANGE_EVIDENCE = Table(
    "change_evidence",
    _STAGE,
    "Each week that a method compared with its like a year before.",
    ("method", "meter_id", "kind", "week_start"),
    (
        METHOD,
        METER_ID,
        _KIND,
        Column("week_start", DATE, "The week's Monday; for a month, that of its first week."),
        optional(
            "difference",
            DOUBLE,
            "As `size`, noise included. For `membership` the sum of the largest differences, and "
            "for `daily_class` the share of days in another class.",
        ),
        optional("outside", BOOLEAN, "Whether it is beyond the threshold of a thesis method."),
        optional("stray", BOOLEAN, "Whether `calibrated` set it aside as a brief departure."),
        optional("level", DOUBLE, "Mean corrected use in the hours compared.", _PER_HOUR),
        optional("previous_level", DOUBLE, "The same a year before.", _PER_HOUR),
        optional("memberships", CURVE, "Of each centroid, for `membership`."),
        optional("previous_memberships", CURVE, "The same a year before."),
        optional("classes", list_of(INTEGER), "Each day's centroid, for `daily_class`."),
        optional("previous_classes", list_of(INTEGER), "The same a year before."),
    ),
)
REGION_CHANGES = Table(
    "region_changes",
    _STAGE,
    "Shifts common to the region: the changes of its median meter, by `calibrated`.",
    ("kind", "first_week"),
    (_KIND, _FIRST_WEEK, _LAST_WEEK, _ONGOING, _DIRECTION, _SIZE, _P_VALUE, _DESCRIPTION),
)
CHANGE_OVERLAPS = Table(
    "change_overlaps",
    _STAGE,
    "For each pair of methods and kinds, the meters that both judged, by which found a change.",
    ("method", "kind", "other_method", "other_kind"),
    (
        METHOD,
        _KIND,
        Column("other_method", TEXT, "The method it is set against."),
        Column("other_kind", TEXT, "That method's kind."),
        Column("by_both", INTEGER, "Meters that changed by both."),
        Column("only_this", INTEGER, "By `method` and `kind` alone."),
        Column("only_other", INTEGER, "By the other alone."),
        Column("by_neither", INTEGER, "By neither."),
    ),
)
CHANGE_WEEKS = Table(
    "change_weeks",
    _STAGE,
    "How many changes began in each week; a week with none has no row.",
    ("method", "kind", "first_week"),
    (METHOD, _KIND, _FIRST_WEEK, Column("meters", INTEGER, "Meters with a change from that week.")),
)
CHANGED_PROFILES = Table(
    "changed_profiles",
    _STAGE,
    "Each meter that changed by the leading method, described by its readings since then alone.",
    ("meter_id",),
    (
        METER_ID,
        Column("since", DATE, "The start of its last change or, if that has ended, the day after."),
        Column("weeks", DOUBLE, "How long it was read since, in this year."),
        optional("mean_use", DOUBLE, "Mean corrected use since.", _PER_HOUR),
        optional("curve", CURVE, "Average week since, of mean one; NULL for a monthly meter."),
        optional("cluster_method", TEXT, "The leading clustering method."),
        optional("cluster", INTEGER, "Its class by those readings; NULL if they are too few."),
        optional("probability", DOUBLE, "Its membership of that class."),
        optional("year_cluster", INTEGER, "Its class by the whole year, as in `clusters`."),
    ),
)
