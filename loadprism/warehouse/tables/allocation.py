"""The tables of allocation: bill attributes, the models and their scores, and the estimates."""

from dataclasses import replace

from loadprism.allocation.methods import METHODS
from loadprism.allocation.usage import Basis
from loadprism.warehouse.tables.declaration import (
    BASELINE_RMSE,
    BOOLEAN,
    CODE,
    CURVE,
    DOUBLE,
    END,
    FEEDER_ID,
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
    list_of,
    optional,
)
from loadprism.warehouse.tables.packing import decoded, series_packing, unpacked
from loadprism.warehouse.tables.segmentation import WEEK_CURVE

_STAGE = "allocation"
CLASS = Column(
    "cluster",
    INTEGER,
    "The class number: a leaf of the tree, a class in `clusters`, or one of the forest's curves.",
)
ATTRIBUTE = Column("attribute", TEXT, "The customer attribute.")

SEASON_INDEX = Table(
    "season_index",
    _STAGE,
    "The region's daily seasonal index in and around all its years, by which a bill is "
    "apportioned between years.",
    ("start",),
    (
        START,
        END,
        Column("value", DOUBLE, "Consumption over each meter's mean, smoothed over a week."),
    ),
)
BILL_ATTRIBUTES = Table(
    "bill_attributes",
    _STAGE,
    "Customer attributes derived from bills, for the models to learn from.",
    ("meter_id",),
    (
        METER_ID,
        Column(
            "source", TEXT, "`bills`, or `readings` for a meter whose readings were cut into bills."
        ),
        optional("bill_annual_energy", DOUBLE, "Consumption in the year.", QUANTITY),
        optional(
            "bill_winter_share",
            DOUBLE,
            "Share of the year's consumption in `allocation.winter_months`; NULL where the bills "
            "do not tell winter from summer.",
        ),
        optional(
            "bill_night_share",
            DOUBLE,
            "Share of the consumption at the night rate, from `allocation.night_column`.",
        ),
        Column("bill_days", DOUBLE, "Mean length of the customer's bills.", "d"),
        Column(
            "contradicted", BOOLEAN, "Whether the customer has overlapping bills that conflict."
        ),
    ),
)
ALLOCATIONS = Table(
    "allocations",
    _STAGE,
    "Each customer's class, assigned by its attributes or, with `nearest`, by its readings.",
    ("method", "meter_id"),
    (
        METHOD,
        METER_ID,
        CLASS,
        Column("probability", DOUBLE, "Probability of the class; `tree` and `forest` give 1."),
        Column("in_panel", BOOLEAN, "Whether the model learnt from this customer's meter."),
    ),
)
ALLOCATION_MEMBERSHIPS = Table(
    "allocation_memberships",
    _STAGE,
    "Each customer's probability of every class, by `logit` and `nearest`.",
    ("method", "meter_id", "cluster"),
    (METHOD, METER_ID, CLASS, Column("probability", FLOAT, "Probability of the class.")),
    Packing(
        columns=(
            METHOD,
            METER_ID,
            Column("probabilities", CURVE, "Probabilities by class number."),
        ),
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
    "Each class's rule, average week and typical size, and its main class in `clusters`.",
    ("method", "cluster"),
    (
        METHOD,
        CLASS,
        Column("rule", TEXT, "Which customers belong to the class, in words."),
        WEEK_CURVE,
        Column("meters", INTEGER, "Panel meters in the class."),
        optional(
            "main_cluster",
            INTEGER,
            "The commonest class of this class's meters by the leading clustering method.",
        ),
        optional("main_cluster_share", DOUBLE, "Share of the class's meters in `main_cluster`."),
        optional(
            "curve_low",
            CURVE,
            "Lower end of the 90 % confidence band of `curve`; NULL for `forest`.",
        ),
        optional(
            "curve_high",
            CURVE,
            "Upper end of the 90 % confidence band of `curve`; NULL for `forest`.",
        ),
        optional(
            "mean_use",
            DOUBLE,
            "The typical size: the mean consumption per interval of the class's meters.",
            QUANTITY,
        ),
        optional(
            "use_per_annual",
            DOUBLE,
            "The class's consumption per interval over its `allocation.annual_energy` attribute.",
        ),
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
        optional(
            "estimate_rmse",
            DOUBLE,
            "Held-out error in every interval of the year, of estimates scaled to bills.",
        ),
        optional("baseline_estimate_rmse", DOUBLE, "`estimate_rmse` of one panel-wide profile."),
        optional(
            "daily_rmse", DOUBLE, "Held-out error on the daily sums of estimates scaled to bills."
        ),
        optional("baseline_daily_rmse", DOUBLE, "`daily_rmse` of one panel-wide profile."),
        optional("size_cv", DOUBLE, "Held-out error of the typical size, as a share of it."),
        optional("chosen", BOOLEAN, "Whether the method supplies the estimates."),
    ),
)
ALLOCATION_GROUP_SCORES = Table(
    "allocation_group_scores",
    _STAGE,
    "The held-out error on the summed average week of many customers, whose sizes are known.",
    ("method", "customers"),
    (
        METHOD,
        Column("customers", INTEGER, "Customers in the sum: 10, 100 or 1,000."),
        RMSE,
        BASELINE_RMSE,
    ),
)
ALLOCATION_IMPORTANCES = Table(
    "allocation_importances",
    _STAGE,
    "The permutation importance of each attribute to each method.",
    ("method", "attribute"),
    (
        METHOD,
        ATTRIBUTE,
        Column(
            "importance",
            DOUBLE,
            "What shuffling the attribute adds to the held-out squared error, as a share of the "
            "mean curve's.",
        ),
    ),
)
ALLOCATION_COEFFICIENTS = Table(
    "allocation_coefficients",
    _STAGE,
    "The logit's coefficients. Those of a customer's levels add up to a score for each class, and "
    "the softmax of the scores gives the probabilities.",
    ("attribute", "level", "cluster"),
    (
        replace(ATTRIBUTE, description="The customer attribute; empty for the intercept."),
        Column("level", TEXT, "A label or a bin of numbers; empty for a missing value."),
        CLASS,
        Column("coefficient", DOUBLE, "What the level adds to the class's log odds."),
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
        optional("sql", TEXT, "For `tree`, an SQL CASE that gives the leaf from the attributes."),
    ),
)
ALLOCATION_PROFILES = Table(
    "allocation_profiles",
    _STAGE,
    "Each class's curve through the year, in that year's weather.",
    ("method", "cluster", "start"),
    (
        METHOD,
        CLASS,
        START,
        END,
        Column("value", FLOAT, "Consumption per interval, scaled to a mean of one."),
    ),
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


_BASIS = Column(
    "basis",
    TEXT,
    "The usage factor's source: a `bill`, the customer's `other_bills`, its `readings`, its "
    "`annual_energy`, or the class's `typical_size`.",
)
_PERIODS = f"""(
    SELECT * EXCLUDE (code, basis), coalesce({decoded("code", Basis)}, basis) AS basis FROM (
        SELECT region, year, meter_id, method, cluster, weights, basis,
            unnest(coalesce(firsts, [0])) AS first,
            unnest(coalesce(firsts[2:], []) || [intervals]) AS last,
            unnest(coalesce(factors, [usage_factor])) AS factor, unnest(bases) AS code
        FROM {{estimated_readings}}
    )
)"""
# Estimates that an older release stored have no profiles of their own.
_PROFILES = """(
    SELECT * FROM {estimate_profiles} UNION ALL BY NAME
    SELECT * FROM {allocation_profiles} AS fitted
    WHERE (region, year) NOT IN (SELECT (region, year) FROM {estimate_profiles})
)"""
_ONE_CLASS = f"""(
    SELECT region, year, meter_id, basis, factor, value[first + 1:last] AS value, step_seconds,
        first_start + to_seconds(first::BIGINT * step_seconds) AS first_start,
        edges[first + 1:last + 1] AS edges
    FROM {_PERIODS} JOIN {_PROFILES} USING (region, year, method, cluster)
    WHERE weights IS NULL
)"""
_MIXING_METHODS = ", ".join(f"'{name}'" for name, method in METHODS.items() if method.needs_classes)
_MIXED_PROFILES = f"(FROM {_PROFILES} WHERE method IN ({_MIXING_METHODS}))"
_ALL_CLASSES = f"""(
    SELECT region, year, method, interval_number, start, "end",
        list(value::DOUBLE ORDER BY cluster) AS loads
    FROM {unpacked(_MIXED_PROFILES)}
    GROUP BY ALL
)"""

ESTIMATE_PROFILES = replace(
    ALLOCATION_PROFILES,
    name="estimate_profiles",
    description="A copy of the rows of `allocation_profiles` that `estimated_readings` is made of, "
    "so that a later fit changes no estimate until the estimates are made again.",
    packing=series_packing("estimate_profiles", (METHOD, CLASS)),
)
ESTIMATED_READINGS = Table(
    "estimated_readings",
    _STAGE,
    "An estimated curve for each customer without interval data: its profile times a usage factor "
    "for each billing period.",
    ("meter_id", "start"),
    (
        METER_ID,
        START,
        END,
        Column("value", DOUBLE, "Estimated consumption in the interval.", QUANTITY),
        _BASIS,
    ),
    Packing(
        columns=(
            METER_ID,
            METHOD,
            CLASS,
            Column("usage_factor", DOUBLE, "Mean consumption per interval.", QUANTITY),
            _BASIS,
            Column("intervals", INTEGER, "Length of the profile."),
            optional("weights", CURVE, "Each class's weight; NULL where `cluster` alone counts."),
            optional(
                "firsts",
                list_of(INTEGER),
                "Each period's first interval; NULL if there is only one period.",
            ),
            optional("factors", list_of(DOUBLE), "Each period's usage factor."),
            optional("bases", list_of(CODE), "Each period's basis."),
        ),
        key=("meter_id",),
        view=f"""
            SELECT region, year, meter_id, start, "end", factor * value AS value, basis
            FROM {unpacked(_ONE_CLASS)}
            UNION ALL
            SELECT region, year, meter_id, start, "end",
                factor * list_dot_product(weights::DOUBLE[], loads), basis
            FROM (
                SELECT *, unnest(range(first + 1, last + 1)) AS interval_number FROM {_PERIODS}
                WHERE weights IS NOT NULL
            ) JOIN {_ALL_CLASSES} USING (region, year, method, interval_number)""",
        rows="intervals",
    ),
)

_GROUP = (
    replace(ATTRIBUTE, description="The customer attribute; empty for all customers together."),
    Column("level", TEXT, "The attribute's label; empty for the customers that have none."),
)
_TOTALS = (
    Column("low", FLOAT, "Lower end of the 90 % range of the true consumption.", QUANTITY),
    Column("high", FLOAT, "Upper end of the 90 % range of the true consumption.", QUANTITY),
    Column("metered", FLOAT, "Consumption of the group's customers with clean readings.", QUANTITY),
)
ESTIMATED_TOTALS = Table(
    "estimated_totals",
    _STAGE,
    "The estimates added up by attribute, over all customers that have no clean curve.",
    ("attribute", "level", "start"),
    (
        *_GROUP,
        START,
        END,
        Column(
            "value",
            FLOAT,
            "Estimated consumption of the group's customers with no clean curve.",
            QUANTITY,
        ),
        *_TOTALS,
    ),
    series_packing(
        "estimated_totals",
        _GROUP,
        tuple(replace(column, type=CURVE) for column in _TOTALS),
        "low, high, metered",
    ),
)
FEEDER_BALANCE = Table(
    "feeder_balance",
    _STAGE,
    "Each feeder beside its customers' metered and estimated load, where the feeder was measured.",
    ("feeder_id",),
    (
        FEEDER_ID,
        Column("measured", DOUBLE, "The feeder's measured energy.", QUANTITY),
        Column(
            "metered", DOUBLE, "Energy of the feeder's customers with clean readings.", QUANTITY
        ),
        Column(
            "estimated",
            DOUBLE,
            "Estimated energy of the feeder's customers with no clean curve.",
            QUANTITY,
        ),
        Column("ratio", DOUBLE, "Metered plus estimated, over measured. Losses lower it."),
        optional(
            "rmse",
            DOUBLE,
            "RMS difference between the feeder's and its customers' curves, each of mean one.",
        ),
        optional("peak_ratio", DOUBLE, "The customers' peak over the feeder's."),
        Column("tolerance", DOUBLE, "The setting `allocation.feeder_tolerance`."),
    ),
)
