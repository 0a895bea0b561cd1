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
_KIND = Column(
    "kind", TEXT, "The kind of change: `level` (how much is consumed) or `shape` (when)."
)
_FIRST_WEEK = Column("first_week", DATE, "The Monday of the change's first week.")
_LAST_WEEK = optional("last_week", DATE, "The Monday of the change's last week, if it has ended.")
_ONGOING = optional("ongoing", BOOLEAN, "Whether the change lasts to the end of the readings.")
_DIRECTION = optional("direction", TEXT, "`up` or `down`, for a change in level.")
_SIZE = optional(
    "size",
    DOUBLE,
    "The relative size of the change in its weeks, or of the difference over the year if there is "
    "no change. For level, -0.3 is 30 % less. For shape, 0.1 is a tenth of the consumption moved "
    "to other hours or days.",
)
_P_VALUE = optional(
    "p_value", DOUBLE, "The probability of evidence this strong if nothing had changed."
)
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
        optional("changed", BOOLEAN, "Whether the meter changed; NULL if it cannot be assessed."),
        replace(_FIRST_WEEK, optional=True),
        replace(
            _SIZE,
            description=f"{_SIZE.description} For `membership` and `daily_class` it is the mean "
            "`difference` of `change_evidence`.",
        ),
        replace(_P_VALUE, description=f"{_P_VALUE.description} Only `calibrated` gives one."),
        Column(
            "weeks_compared",
            INTEGER,
            "The number of weeks, or months, that were measured in both years.",
        ),
        Column(
            "weeks_outside",
            INTEGER,
            "The number of compared weeks, or months, that differ from the year before; for "
            "`calibrated`, the number in the change.",
        ),
        replace(REASON, description="Why the meter cannot be assessed."),
        optional(
            "status",
            TEXT,
            "The result for the meter: `changed`; `regional`, changed, but by about as much as "
            "the region; `steady`; `earlier`, unlike the year before because of a change in that "
            "year; `new`; `vanished`; or `not_judged`, which `reason` explains.",
        ),
        _LAST_WEEK,
        _ONGOING,
        _DIRECTION,
        optional(
            "yearly_size",
            DOUBLE,
            "The consumption that a whole year of the change would gain, lose or move.",
            QUANTITY,
        ),
        optional("own_size", DOUBLE, "`size` net of the median meter's change in the same weeks."),
        optional(
            "q_value", DOUBLE, "The minimum false discovery rate at which the change is reported."
        ),
        _DESCRIPTION,
    ),
)
CHANGE_EVIDENCE = Table(
    "change_evidence",
    _STAGE,
    "Each week that a method compared with the matching week a year before.",
    ("method", "meter_id", "kind", "week_start"),
    (
        METHOD,
        METER_ID,
        _KIND,
        Column("week_start", DATE, "The week's Monday; for a month, the Monday of its first week."),
        optional(
            "difference",
            DOUBLE,
            "The week's relative change in level, or the share of its consumption that moved, "
            "noise included. For `membership` it is the sum of the largest differences of "
            "membership, and for `daily_class` the share of days in another class.",
        ),
        optional(
            "outside",
            BOOLEAN,
            "Whether the week is beyond the threshold of `level_band`, `membership` or "
            "`daily_class`.",
        ),
        optional(
            "stray",
            BOOLEAN,
            "Whether `calibrated` excluded the week from its test as a transient, such as a trip.",
        ),
        optional(
            "level", DOUBLE, "The mean weather-normalised load in the hours compared.", _PER_HOUR
        ),
        optional(
            "previous_level",
            DOUBLE,
            "The mean weather-normalised load in the matching hours a year before.",
            _PER_HOUR,
        ),
        optional("memberships", CURVE, "The week's membership of each centroid, for `membership`."),
        optional(
            "previous_memberships",
            CURVE,
            "The matching week's membership of each centroid a year before, for `membership`.",
        ),
        optional("classes", list_of(INTEGER), "Each day's nearest centroid, for `daily_class`."),
        optional(
            "previous_classes",
            list_of(INTEGER),
            "Each matching day's nearest centroid a year before, for `daily_class`.",
        ),
    ),
)
REGION_CHANGES = Table(
    "region_changes",
    _STAGE,
    "Changes that are common to the region: those that `calibrated` finds in its median meter.",
    ("kind", "first_week"),
    (_KIND, _FIRST_WEEK, _LAST_WEEK, _ONGOING, _DIRECTION, _SIZE, _P_VALUE, _DESCRIPTION),
)
CHANGE_OVERLAPS = Table(
    "change_overlaps",
    _STAGE,
    "How each pair of methods and kinds agrees: the meters that both assessed, counted by which "
    "of the two found a change.",
    ("method", "kind", "other_method", "other_kind"),
    (
        METHOD,
        _KIND,
        Column("other_method", TEXT, "The method that `method` is compared with."),
        Column("other_kind", TEXT, "The kind of change of `other_method`."),
        Column("by_both", INTEGER, "The number of meters in which both methods found a change."),
        Column("only_this", INTEGER, "The number of meters in which only `method` found a change."),
        Column(
            "only_other",
            INTEGER,
            "The number of meters in which only `other_method` found a change.",
        ),
        Column(
            "by_neither", INTEGER, "The number of meters in which neither method found a change."
        ),
    ),
)
CHANGE_WEEKS = Table(
    "change_weeks",
    _STAGE,
    "How many changes began in each week; a week with none has no row.",
    ("method", "kind", "first_week"),
    (
        METHOD,
        _KIND,
        _FIRST_WEEK,
        Column("meters", INTEGER, "The number of meters with a change that began in the week."),
    ),
)
CHANGED_PROFILES = Table(
    "changed_profiles",
    _STAGE,
    "The load profile and class of each meter that changed by the leading method, from only its "
    "readings since the change.",
    ("meter_id",),
    (
        METER_ID,
        Column(
            "since",
            DATE,
            "The first day of the meter's last change or, if that has ended, the day after it.",
        ),
        Column("weeks", DOUBLE, "The number of this year's weeks with readings from `since` on."),
        optional(
            "mean_use", DOUBLE, "The mean weather-normalised load from `since` on.", _PER_HOUR
        ),
        optional(
            "curve",
            CURVE,
            "The average week from `since` on, with a mean of one; NULL for a monthly meter.",
        ),
        optional("cluster_method", TEXT, "The leading clustering method."),
        optional(
            "cluster",
            INTEGER,
            "The meter's class by its readings from `since` on; NULL if they are too few.",
        ),
        optional("probability", DOUBLE, "The meter's membership of the class in `cluster`."),
        optional("year_cluster", INTEGER, "The meter's class by the whole year, as in `clusters`."),
    ),
)
