"""The tables of estimated load."""

from dataclasses import replace

from loadprism.allocation.usage import Basis
from resources.tables.allocations import ALLOCATION_PROFILES, ATTRIBUTE, CLASS
from resources.tables.declaration import (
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
    START,
    TEXT,
    Column,
    Packing,
    Table,
    list_of,
    optional,
)
from resources.tables.packing import decoded, series_packing, unpacked

_BASIS = Column(
    "basis",
    TEXT,
    "What set the size: a `bill`, the customer's `other_bills`, its `readings`, its "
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
_MIXED = f"(FROM {_PROFILES} WHERE method IN ('logit', 'nearest'))"
_ALL_CLASSES = f"""(
    SELECT region, year, method, place, start, "end", list(value::DOUBLE ORDER BY cluster) AS loads
    FROM {unpacked(_MIXED)}
    GROUP BY ALL
)"""

ESTIMATE_PROFILES = replace(
    ALLOCATION_PROFILES,
    name="estimate_profiles",
    description="The rows of `allocation_profiles` that `estimated_readings` is made of. A later "
    "fit thus changes no estimate until that is made again.",
    packing=series_packing("estimate_profiles", (METHOD, CLASS)),
)
ESTIMATED_READINGS = Table(
    "estimated_readings",
    "allocation",
    "A curve for each customer with no readings: its profile times a usage factor for each bill.",
    ("meter_id", "start"),
    (METER_ID, START, END, Column("value", DOUBLE, "Use in the interval.", QUANTITY), _BASIS),
    Packing(
        columns=(
            METER_ID,
            METHOD,
            CLASS,
            Column("usage_factor", DOUBLE, "Mean use per interval.", QUANTITY),
            _BASIS,
            Column("intervals", INTEGER, "Length of the profile."),
            optional("weights", CURVE, "Of each class; NULL where `cluster` alone counts."),
            optional("firsts", list_of(INTEGER), "Where each period starts; NULL for just one."),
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
                SELECT *, unnest(range(first + 1, last + 1)) AS place FROM {_PERIODS}
                WHERE weights IS NOT NULL
            ) JOIN {_ALL_CLASSES} USING (region, year, method, place)""",
        rows="intervals",
    ),
)

_GROUP = (
    replace(ATTRIBUTE, description="The customer attribute; empty for all customers together."),
    Column("level", TEXT, "Its label; empty for the customers that have none."),
)
_TOTALS = (
    Column("low", FLOAT, "Lower end of the 90 % range of their true use.", QUANTITY),
    Column("high", FLOAT, "Upper end of that range.", QUANTITY),
    Column("metered", FLOAT, "The clean readings of the group's other customers.", QUANTITY),
)
ESTIMATED_TOTALS = Table(
    "estimated_totals",
    "allocation",
    "The estimates added up by attribute, over all customers that have no clean curve.",
    ("attribute", "level", "start"),
    (*_GROUP, START, END, Column("value", FLOAT, "Their estimated use.", QUANTITY), *_TOTALS),
    series_packing(
        "estimated_totals",
        _GROUP,
        tuple(replace(column, type=CURVE) for column in _TOTALS),
        "low, high, metered",
    ),
)
FEEDER_BALANCE = Table(
    "feeder_balance",
    "allocation",
    "Each feeder beside its customers' metered and estimated load, where the feeder was measured.",
    ("feeder_id",),
    (
        FEEDER_ID,
        Column("measured", DOUBLE, "The feeder's use.", QUANTITY),
        Column("metered", DOUBLE, "That of its customers with clean readings.", QUANTITY),
        Column("estimated", DOUBLE, "That of its other customers.", QUANTITY),
        Column("ratio", DOUBLE, "Metered plus estimated, over measured. Losses lower it."),
        optional("rmse", DOUBLE, "Between the two curves, each at a mean of one."),
        optional("peak_ratio", DOUBLE, "The customers' peak over the feeder's."),
        Column("tolerance", DOUBLE, "`allocation.feeder_tolerance`."),
    ),
)
