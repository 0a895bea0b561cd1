"""The tables of clustering."""

from resources.tables.declaration import (
    BOOLEAN,
    DOUBLE,
    INTEGER,
    METER_ID,
    METHOD,
    Column,
    Table,
)
from resources.tables.patterns import WEEK_CURVE

_CLUSTER = Column("cluster", INTEGER, "The class; 1 is the largest of its region and year.")
_PROBABILITY = Column("probability", DOUBLE, "How likely the meter is to belong to the class.")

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
