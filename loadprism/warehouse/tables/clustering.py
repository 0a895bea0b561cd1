"""The tables of clustering: the classes, and the models that found them."""

from dataclasses import replace

from loadprism.warehouse.tables.declaration import (
    BOOLEAN,
    CURVE,
    DOUBLE,
    INSTANT,
    INTEGER,
    METER_ID,
    METHOD,
    QUANTITY,
    STEP,
    TEXT,
    Column,
    Table,
    optional,
)
from loadprism.warehouse.tables.segmentation import WEEK_CURVE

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


_RATE = f"{QUANTITY} an hour"
_ATTRIBUTE = Column("attribute", TEXT, "The column's name in the customers file.")
_PREVIOUS = Column("previous_cluster", INTEGER, "The class of the year before.")

CLUSTER_DAY_PROFILES = Table(
    "cluster_day_profiles",
    "clustering",
    "Each class by month, type of day and hour, in normal weather, for planning and settlement.",
    ("method", "cluster", "month", "day_type", "hour"),
    (
        METHOD,
        CLUSTER,
        Column("month", INTEGER, "1 is January."),
        Column(
            "day_type",
            TEXT,
            "`workday`, `saturday` or `sunday`, which includes holidays; `all` for a class of "
            "monthly meters.",
        ),
        optional("hour", INTEGER, "0 to 23 on the local clock; NULL for daily or monthly meters."),
        Column("value", DOUBLE, "Use over the mean use, averaged over the class's meters."),
        Column("mean_use", DOUBLE, "Use of the class's average meter.", _RATE),
    ),
)
CLUSTER_PEAKS = Table(
    "cluster_peaks",
    "clustering",
    "How the peaks of each class's meters add up, from clean readings in the year's own weather.",
    ("method", "cluster"),
    (
        METHOD,
        CLUSTER,
        replace(MEMBERS, description="Its meters that are read at this step, or a finer one."),
        STEP,
        Column("annual_energy", DOUBLE, "Their mean use, times a year's hours.", QUANTITY),
        Column("peak", DOUBLE, "The peak of their sum.", _RATE),
        Column("peak_start", INSTANT, "When the interval of that peak starts."),
        Column("sum_of_peaks", DOUBLE, "The sum of their own peaks.", _RATE),
        Column("coincidence_factor", DOUBLE, "`peak` over `sum_of_peaks`."),
        optional("velander_a", DOUBLE, "The a of peak = a·E + b·√E, with E the energy a year."),
        optional("velander_b", DOUBLE, "Its b. Both are NULL for a class of one meter."),
    ),
)
CLUSTER_ATTRIBUTES = Table(
    "cluster_attributes",
    "clustering",
    "Each class crossed with each customer attribute, over the meters whose cell is filled.",
    ("method", "attribute", "level", "cluster"),
    (
        METHOD,
        _ATTRIBUTE,
        Column("level", TEXT, "A label, or a range of numbers."),
        Column("position", INTEGER, "The level's place in the attribute's order, from 1."),
        CLUSTER,
        replace(MEMBERS, description="Meters in the class that have this level."),
        Column("share", DOUBLE, "Their share of the class's sampling weight."),
        Column("lift", DOUBLE, "That share over the level's share in all classes."),
    ),
)
CLUSTER_ATTRIBUTE_LINKS = Table(
    "cluster_attribute_links",
    "clustering",
    "How strongly each customer attribute goes with the classes.",
    ("method", "attribute"),
    (
        METHOD,
        _ATTRIBUTE,
        Column("meters", INTEGER, "Classed meters whose cell is filled."),
        Column("levels", INTEGER, "Number of levels."),
        optional("cramers_v", DOUBLE, "Bias-corrected Cramér's V: 0 is no link, 1 a full one."),
        optional("p_value", DOUBLE, "Of the chi-squared test; rough where cells hold few meters."),
    ),
)
CLUSTER_MATCHES = Table(
    "cluster_matches",
    "clustering",
    "Each class paired with its like of the year before, and how many meters moved.",
    ("method", "cluster", "previous_cluster"),
    (
        METHOD,
        optional("cluster", INTEGER, "This year's class; NULL for one that has gone."),
        optional("previous_cluster", INTEGER, "That of the year before; NULL for a new class."),
        Column(
            "relation",
            TEXT,
            "`pair`; `split` from or `merged` into the other class; or `new` or `gone`.",
        ),
        optional("distance", DOUBLE, "RMS difference of their weeks and months together."),
        Column("stayed", INTEGER, "Meters that were in the one and are in the other."),
        Column(
            "moved_in",
            INTEGER,
            "Meters that came from an unlinked class; only in the class's first row.",
        ),
        Column(
            "moved_out",
            INTEGER,
            "Meters that went to an unlinked class; only in the class's first row.",
        ),
    ),
)
CLUSTER_MOVES = Table(
    "cluster_moves",
    "clustering",
    "The classes of each meter that has one in both years.",
    ("method", "meter_id"),
    (
        METHOD,
        METER_ID,
        _PREVIOUS,
        replace(CLUSTER, description="This year's class."),
        Column("moved", BOOLEAN, "Whether `cluster_matches` does not link the two classes."),
        optional(
            "reapplied_cluster",
            INTEGER,
            "Its class if the model of the year before is applied to this year's curve. Where "
            "that is `previous_cluster`, the classes changed rather than the meter.",
        ),
    ),
)
