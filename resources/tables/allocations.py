"""The tables of allocation: what is known from bills, the models, and their scores."""

from dataclasses import replace

from resources.tables.declaration import (
    BASELINE_RMSE,
    BOOLEAN,
    CURVE,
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
    optional,
)
from resources.tables.packing import series_packing
from resources.tables.patterns import WEEK_CURVE

_STAGE = "allocation"
CLASS = Column(
    "cluster",
    INTEGER,
    "The method's own class: the leaf, the class in `clusters`, or one of the forest's curves.",
)
ATTRIBUTE = Column("attribute", TEXT, "The customer attribute.")

SEASON_INDEX = Table(
    "season_index",
    _STAGE,
    "The region's use by day in and around all its years, by which bills are shared between years.",
    ("start",),
    (START, END, Column("value", DOUBLE, "The meters' use over their means, smoothed by week.")),
)
BILL_ATTRIBUTES = Table(
    "bill_attributes",
    _STAGE,
    "What its bills say about each customer, for the models to learn from.",
    ("meter_id",),
    (
        METER_ID,
        Column("source", TEXT, "`bills`, or `readings` cut into bills for a meter that has none."),
        optional("bill_annual_energy", DOUBLE, "Use in the year.", QUANTITY),
        optional("bill_winter_share", DOUBLE, "NULL where bills do not tell winter from summer."),
        optional("bill_night_share", DOUBLE, "From `allocation.night_column`."),
        Column("bill_days", DOUBLE, "Mean length of its bills.", "d"),
        Column("contradicted", BOOLEAN, "Whether it has overlapping bills that cannot all be met."),
    ),
)
ALLOCATIONS = Table(
    "allocations",
    _STAGE,
    "The class that each customer's attributes point to; by `nearest`, its readings.",
    ("method", "meter_id"),
    (
        METHOD,
        METER_ID,
        CLASS,
        Column("probability", DOUBLE, "Of that class; `tree` and `forest` give 1."),
        Column("in_panel", BOOLEAN, "Whether the model learnt from this customer's meter."),
    ),
)
ALLOCATION_MEMBERSHIPS = Table(
    "allocation_memberships",
    _STAGE,
    "Each customer's probability of every class, by `logit` and `nearest`.",
    ("method", "meter_id", "cluster"),
    (METHOD, METER_ID, CLASS, Column("probability", FLOAT, "Of that class.")),
    Packing(
        columns=(METHOD, METER_ID, Column("probabilities", CURVE, "By class.")),
        key=("method", "meter_id"),
        view="""
            SELECT region, year, method, meter_id,
                generate_subscripts(probabilities, 1)::INTEGER AS cluster,
                unnest(probabilities) AS probability
            FROM {allocation_memberships}""",
        rows="len(probabilities)",
    ),
)
ALLOCATION_CLASSES = Table(
    "allocation_classes",
    _STAGE,
    "Each class's rule and mean week, and the cluster that most of its meters are in.",
    ("method", "cluster"),
    (
        METHOD,
        CLASS,
        Column("rule", TEXT, "Who belongs to it, in words."),
        WEEK_CURVE,
        Column("meters", INTEGER, "Panel meters in the class."),
        optional("main_cluster", INTEGER, "By the leading clustering method."),
        optional("main_cluster_share", DOUBLE, "Share of its meters that are in it."),
        optional("curve_low", CURVE, "Lower end of the mean's 90 % confidence band; not `forest`."),
        optional("curve_high", CURVE, "Upper end of that band."),
        optional("mean_use", DOUBLE, "The typical size: its meters' use per interval.", QUANTITY),
        optional("use_per_annual", DOUBLE, "That over their `annual_energy` attribute."),
    ),
)
ALLOCATION_SCORES = Table(
    "allocation_scores",
    _STAGE,
    "How well each method predicts the average week of customers that it has not seen.",
    ("method",),
    (
        METHOD,
        RMSE,
        BASELINE_RMSE,
        Column("meters", INTEGER, "Meters in the panel."),
        optional("estimate_rmse", DOUBLE, "The error in every interval, once scaled to bills."),
        optional("baseline_estimate_rmse", DOUBLE, "The same for one panel-wide profile."),
        optional("daily_rmse", DOUBLE, "The error of those estimates' daily sums."),
        optional("baseline_daily_rmse", DOUBLE, "The same for one panel-wide profile."),
        optional("size_cv", DOUBLE, "Held-out error of the typical size, as a share of it."),
        optional("chosen", BOOLEAN, "Whether it supplies the estimates."),
    ),
)
ALLOCATION_GROUP_SCORES = Table(
    "allocation_group_scores",
    _STAGE,
    "The held-out error on the summed average week of many customers, whose sizes are known.",
    ("method", "customers"),
    (METHOD, Column("customers", INTEGER, "10, 100 or 1,000."), RMSE, BASELINE_RMSE),
)
ALLOCATION_IMPORTANCES = Table(
    "allocation_importances",
    _STAGE,
    "Which attributes matter to each method.",
    ("method", "attribute"),
    (
        METHOD,
        ATTRIBUTE,
        Column(
            "importance",
            DOUBLE,
            "What shuffling it adds to the held-out squared error, over that of the mean curve.",
        ),
    ),
)
ALLOCATION_COEFFICIENTS = Table(
    "allocation_coefficients",
    _STAGE,
    "The logit: a customer's levels add up to a score for each class, whose softmax is taken.",
    ("attribute", "level", "cluster"),
    (
        replace(ATTRIBUTE, description="The customer attribute; empty for the intercept."),
        Column("level", TEXT, "A label or a bin of numbers; empty for a missing value."),
        CLASS,
        Column("coefficient", DOUBLE, "On the scale of log odds."),
    ),
)
ALLOCATION_MODELS = Table(
    "allocation_models",
    _STAGE,
    "Each fitted model, as `loadprism allocate` applies it.",
    ("method",),
    (
        METHOD,
        Column("model", TEXT, "JSON for `loadprism.allocation.model_from_dict`."),
        optional("sql", TEXT, "For `tree`, a CASE that gives the leaf from the attributes."),
    ),
)
ALLOCATION_PROFILES = Table(
    "allocation_profiles",
    _STAGE,
    "Each class's curve through the year, in that year's weather.",
    ("method", "cluster", "start"),
    (METHOD, CLASS, START, END, Column("value", FLOAT, "Use per interval; its mean is one.")),
    series_packing("allocation_profiles", (METHOD, CLASS)),
)
ALLOCATION_SPREADS = Table(
    "allocation_spreads",
    _STAGE,
    "How far held-out customers lie from their estimates, which sets the totals' ranges.",
    ("method", "start"),
    (METHOD, START, END, Column("value", FLOAT, "RMS error over the RMS estimate.")),
    series_packing("allocation_spreads", (METHOD,)),
)
