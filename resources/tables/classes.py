"""The tables of clustering: the classes, and the models that found them."""

from dataclasses import replace

from resources.tables.declaration import (
    BOOLEAN,
    CURVE,
    DOUBLE,
    INTEGER,
    METER_ID,
    METHOD,
    TEXT,
    Column,
    Table,
    optional,
)
from resources.tables.patterns import WEEK_CURVE

CLUSTER = Column(
    "cluster",
    INTEGER,
    "The class; 1 has the most meters, unless classes are fixed or come from a stored model.",
)
MEMBERS = Column("meters", INTEGER, "Meters in the class.")
_PROBABILITY = Column("probability", DOUBLE, "How likely the meter is to belong to the class.")
_ERRATIC = Column(
    "erratic", BOOLEAN, "Whether the class's meters have little shape in common.", optional=True
)


CLUSTERS = Table(
    "clusters",
    "clustering",
    "Each meter's class.",
    ("method", "meter_id"),
    (
        METHOD,
        METER_ID,
        CLUSTER,
        _PROBABILITY,
        optional("distance", DOUBLE, "RMS distance from its scaled curve to the class's centre."),
        _ERRATIC,
        optional("unit", INTEGER, "`kohonen`: its unit on the map."),
    ),
)
UNCLASSED_METERS = Table(
    "unclassed_meters",
    "clustering",
    "The clean meters that have no class.",
    ("meter_id",),
    (METER_ID, Column("reason", TEXT, "Why it has none.")),
)
CLUSTER_MEMBERSHIPS = Table(
    "cluster_memberships",
    "clustering",
    "Each meter's probability of every class.",
    ("method", "meter_id", "cluster"),
    (METHOD, METER_ID, CLUSTER, _PROBABILITY),
)
CLUSTER_PROFILES = Table(
    "cluster_profiles",
    "clustering",
    "Each class's mean week and year, with its meters weighted by their sampling weights.",
    ("method", "cluster"),
    (
        METHOD,
        CLUSTER,
        replace(
            WEEK_CURVE,
            description=f"{WEEK_CURVE.description} Where no meter of some class has a weekly "
            "pattern, all classes have instead the months that the data cover, from January.",
        ),
        MEMBERS,
        Column("share", DOUBLE, "Their share of the sampling weight."),
        optional("name", TEXT, "A few words on its shape, or the label that fixed it."),
        _ERRATIC,
        optional("energy_share", DOUBLE, "Their share of the energy, with sampling weights."),
        optional("curve_p10", CURVE, "In each slot of `curve`, the meters' 10th percentile."),
        optional("curve_p50", CURVE, "Their median."),
        optional("curve_p90", CURVE, "Their 90th percentile."),
        optional("monthly", CURVE, "January to December, over the mean; NULL outside the data."),
        optional("monthly_p10", CURVE, "In each month, the meters' 10th percentile."),
        optional("monthly_p50", CURVE, "Their median."),
        optional("monthly_p90", CURVE, "Their 90th percentile."),
        optional("centre", CURVE, "The method's own centre, in the scaled representation."),
        optional("spread", DOUBLE, "RMS distance of the scaled curves from their mean."),
        optional("coherence", DOUBLE, "Share of the meters' shape that they have in common."),
        optional("silhouette", DOUBLE, "Mean silhouette of its meters, from -1 to 1."),
        optional("stability", DOUBLE, "Mean Jaccard overlap with a class of each refit."),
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
        optional("criterion", DOUBLE, "The curve whose knee `auto` takes: log inertia, or BIC."),
    ),
)
CLUSTER_MODELS = Table(
    "cluster_models",
    "clustering",
    "Each method's fitted model, and how good its classes are.",
    ("method",),
    (
        METHOD,
        Column("representation", TEXT, "What was clustered."),
        Column("scaling", TEXT, "`mean` or `standard`."),
        Column("clusters", INTEGER, "Number of classes that have meters."),
        Column("meters", INTEGER, "Meters that were classed."),
        optional("silhouette", DOUBLE, "Mean silhouette, from -1 to 1."),
        optional("stability", DOUBLE, "Mean adjusted Rand index of bootstrap refits."),
        optional("separation", DOUBLE, "Silhouette in the leading principal components."),
        optional("chance_separation", DOUBLE, "The same at best for a cloud with no classes."),
        Column("has_classes", BOOLEAN, "Whether `separation` is clearly above chance."),
        optional("fuzziness", DOUBLE, "`fuzzy_cmeans`: the exponent that was used."),
        optional("collapsed", BOOLEAN, "`fuzzy_cmeans`: whether centres fell together."),
        optional("quantization_error", DOUBLE, "`kohonen`: mean distance to the winning unit."),
        Column("model", TEXT, "JSON, for `model_file` or `loadprism.clustering.model_from_dict`."),
    ),
)
CLUSTER_AGREEMENT = Table(
    "cluster_agreement",
    "clustering",
    "How far each two methods find the same classes.",
    ("method", "other_method"),
    (
        METHOD,
        Column("other_method", TEXT, "The method that it is compared with."),
        Column("adjusted_rand", DOUBLE, "Adjusted Rand index: 1 is the same, and 0 is chance."),
        Column("same_class", DOUBLE, "Share of the meters that agree, once classes are paired."),
    ),
)
KOHONEN_NODES = Table(
    "kohonen_nodes",
    "clustering",
    "The Kohonen map's units, and above them the dendrogram that joins them into super-classes.",
    ("node",),
    (
        Column("node", INTEGER, "From 1: the units row by row, then the merges from the lowest."),
        optional("parent", INTEGER, "The merge that takes it in; NULL for the last."),
        Column("height", DOUBLE, "Ward's distance at the merge; 0 for a unit."),
        Column("meters", INTEGER, "Meters in its units."),
        replace(CLUSTER, description="Its super-class; NULL if it spans several.", optional=True),
        optional("map_row", INTEGER, "A unit's row, from 1."),
        optional("map_column", INTEGER, "A unit's column, from 1."),
        optional("code_vector", CURVE, "A unit's curve, in the scaled representation."),
    ),
)
