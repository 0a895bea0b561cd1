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
    RESOLUTION,
    TEXT,
    Column,
    Table,
    optional,
)
from loadprism.warehouse.tables.segmentation import WEEK_CURVE

CLUSTER = Column(
    "cluster",
    INTEGER,
    "The class's number; 1 is the largest, unless classes are fixed or come from a stored model.",
)
MEMBERS = Column("meters", INTEGER, "Meters in the class.")
_PROBABILITY = Column("probability", DOUBLE, "Probability that the meter belongs to the class.")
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
        optional(
            "distance", DOUBLE, "RMS distance of the meter's scaled curve from its class's centre."
        ),
        _ERRATIC,
        optional("unit", INTEGER, "`kohonen`: the meter's unit on the map."),
    ),
)
UNCLASSED_METERS = Table(
    "unclassed_meters",
    "clustering",
    "The clean meters that have no class.",
    ("meter_id",),
    (METER_ID, Column("reason", TEXT, "Why the meter has no class.")),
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
            description=f"{WEEK_CURVE.description} If some class has no weekly pattern, "
            "every class's curve is monthly, from January, over the months that the data cover.",
        ),
        MEMBERS,
        Column("share", DOUBLE, "The class's share of the total sampling weight."),
        optional("name", TEXT, "A few words on the class's shape, or a fixed class's label."),
        _ERRATIC,
        optional("energy_share", DOUBLE, "The class's share of the energy, with sampling weights."),
        optional("curve_p10", CURVE, "The meters' 10th percentile in each slot of `curve`."),
        optional("curve_p50", CURVE, "The meters' median in each slot of `curve`."),
        optional("curve_p90", CURVE, "The meters' 90th percentile in each slot of `curve`."),
        optional(
            "monthly",
            CURVE,
            "Load in January to December, relative to the mean load; NULL outside the data.",
        ),
        optional("monthly_p10", CURVE, "The meters' 10th percentile in each month of `monthly`."),
        optional("monthly_p50", CURVE, "The meters' median in each month of `monthly`."),
        optional("monthly_p90", CURVE, "The meters' 90th percentile in each month of `monthly`."),
        optional(
            "centre", CURVE, "The centre that the method fitted, in the scaled representation."
        ),
        optional("spread", DOUBLE, "RMS distance of the class's scaled curves from their mean."),
        optional("coherence", DOUBLE, "Share of the meters' shape that they have in common."),
        optional("silhouette", DOUBLE, "Mean silhouette of the class's meters, from -1 to 1."),
        optional(
            "stability",
            DOUBLE,
            "Mean Jaccard overlap with the most similar class of each bootstrap refit.",
        ),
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
        Column("chosen", BOOLEAN, "Whether this number of classes was chosen."),
        optional("criterion", DOUBLE, "The curve whose knee `auto` takes: log inertia, or BIC."),
    ),
)
CLUSTER_MODELS = Table(
    "cluster_models",
    "clustering",
    "Each method's fitted model, and the validity statistics of its classes.",
    ("method",),
    (
        METHOD,
        Column("representation", TEXT, "Which curve of each meter was clustered."),
        Column("scaling", TEXT, "How the curves were scaled: `mean` or `standard`."),
        Column("clusters", INTEGER, "Number of classes that have meters."),
        Column("meters", INTEGER, "Meters that were classified."),
        optional("silhouette", DOUBLE, "Mean silhouette, from -1 to 1."),
        optional("stability", DOUBLE, "Mean adjusted Rand index of bootstrap refits."),
        optional("separation", DOUBLE, "Silhouette in the leading principal components."),
        optional(
            "chance_separation",
            DOUBLE,
            "The highest `separation` that k-means reaches on random data with no classes.",
        ),
        Column("has_classes", BOOLEAN, "Whether `separation` is clearly above chance."),
        optional("fuzziness", DOUBLE, "`fuzzy_cmeans`: the exponent that was used."),
        optional("collapsed", BOOLEAN, "`fuzzy_cmeans`: whether two centres collapsed together."),
        optional("quantization_error", DOUBLE, "`kohonen`: mean distance to the winning unit."),
        Column(
            "model",
            TEXT,
            "The model as JSON, for `model_file` or `loadprism.clustering.model_from_dict`.",
        ),
    ),
)
CLUSTER_AGREEMENT = Table(
    "cluster_agreement",
    "clustering",
    "How far each pair of methods agrees on the classes.",
    ("method", "other_method"),
    (
        METHOD,
        Column("other_method", TEXT, "The method that `method` is compared with."),
        Column("adjusted_rand", DOUBLE, "Adjusted Rand index: 1 is identical, and 0 is chance."),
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
        optional("parent", INTEGER, "The merge that absorbs this node; NULL for the last merge."),
        Column("height", DOUBLE, "Ward's distance at the merge; 0 for a unit."),
        Column("meters", INTEGER, "Meters in the node's units."),
        replace(
            CLUSTER, description="The node's super-class; NULL if it spans several.", optional=True
        ),
        optional("map_row", INTEGER, "A unit's row on the map, from 1."),
        optional("map_column", INTEGER, "A unit's column on the map, from 1."),
        optional("code_vector", CURVE, "A unit's curve, in the scaled representation."),
    ),
)


_RATE = f"{QUANTITY} an hour"
_VELANDER = "of peak = a·E + b·√E, with E the annual energy; NULL for a class of one meter."
_ATTRIBUTE = Column("attribute", TEXT, "The column's name in the customers file.")
_PREVIOUS = Column("previous_cluster", INTEGER, "The class of the year before.")

CLUSTER_DAY_PROFILES = Table(
    "cluster_day_profiles",
    "clustering",
    "Each class's weather-normalised load by month, day type and hour, for planning and "
    "settlement.",
    ("method", "cluster", "month", "day_type", "hour"),
    (
        METHOD,
        CLUSTER,
        Column("month", INTEGER, "The month; 1 is January."),
        Column(
            "day_type",
            TEXT,
            "`workday`, `saturday` or `sunday`, which includes holidays; `all` for a class of "
            "monthly meters.",
        ),
        optional("hour", INTEGER, "0 to 23 in local time; NULL for daily or monthly meters."),
        Column("value", DOUBLE, "Load relative to the meter's mean, averaged over the class."),
        Column("mean_use", DOUBLE, "Load of the class's average meter.", _RATE),
    ),
)
CLUSTER_PEAKS = Table(
    "cluster_peaks",
    "clustering",
    "How the peaks of each class's meters add up, from clean readings in the actual weather.",
    ("method", "cluster"),
    (
        METHOD,
        CLUSTER,
        replace(
            MEMBERS,
            description="The class's meters that are read at this resolution or a finer one.",
        ),
        RESOLUTION,
        Column(
            "annual_energy",
            DOUBLE,
            "The meters' total mean load, times the hours in a year.",
            QUANTITY,
        ),
        Column("peak", DOUBLE, "The peak of the meters' summed load.", _RATE),
        Column("peak_start", INSTANT, "When the interval of `peak` starts."),
        Column("sum_of_peaks", DOUBLE, "The sum of the meters' individual peaks.", _RATE),
        Column("coincidence_factor", DOUBLE, "`peak` divided by `sum_of_peaks`."),
        optional("velander_a", DOUBLE, f"The a {_VELANDER}"),
        optional("velander_b", DOUBLE, f"The b {_VELANDER}"),
    ),
)
CLUSTER_ATTRIBUTES = Table(
    "cluster_attributes",
    "clustering",
    "Each class cross-tabulated with each customer attribute, over the meters that have a value.",
    ("method", "attribute", "level", "cluster"),
    (
        METHOD,
        _ATTRIBUTE,
        Column("level", TEXT, "The attribute's value: a label, or a range of numbers."),
        Column("position", INTEGER, "The level's position in the attribute's order, from 1."),
        CLUSTER,
        replace(MEMBERS, description="Meters in the class that have this level."),
        Column("share", DOUBLE, "The level's share of the class's sampling weight."),
        Column("lift", DOUBLE, "`share` divided by the level's share in all classes."),
    ),
)
CLUSTER_ATTRIBUTE_LINKS = Table(
    "cluster_attribute_links",
    "clustering",
    "How strongly each customer attribute is associated with the classes.",
    ("method", "attribute"),
    (
        METHOD,
        _ATTRIBUTE,
        Column("meters", INTEGER, "Classified meters that have a value of the attribute."),
        Column("levels", INTEGER, "Number of the attribute's levels."),
        optional(
            "cramers_v",
            DOUBLE,
            "Bias-corrected Cramér's V: 0 is no association, and 1 is complete association.",
        ),
        optional(
            "p_value",
            DOUBLE,
            "P-value of the chi-squared test; approximate where cells hold few meters.",
        ),
    ),
)
CLUSTER_MATCHES = Table(
    "cluster_matches",
    "clustering",
    "Each class paired with its counterpart in the year before, and how many meters moved.",
    ("method", "cluster", "previous_cluster"),
    (
        METHOD,
        optional("cluster", INTEGER, "This year's class; NULL for one that has gone."),
        optional(
            "previous_cluster", INTEGER, "The class of the year before; NULL for a new class."
        ),
        Column(
            "relation",
            TEXT,
            "How the classes relate: a `pair`; `split` from or `merged` into the other class; or "
            "`new` or `gone`.",
        ),
        optional(
            "distance", DOUBLE, "RMS difference of the two classes' weeks and months together."
        ),
        Column("stayed", INTEGER, "Meters that were in `previous_cluster` and are in `cluster`."),
        Column(
            "moved_in",
            INTEGER,
            "Meters that came from an unlinked class; counted only in the class's first row.",
        ),
        Column(
            "moved_out",
            INTEGER,
            "Meters that went to an unlinked class; counted only in the class's first row.",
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
            "The meter's class if the model of the year before is applied to this year's curve. "
            "Where that is `previous_cluster`, the classes changed rather than the meter.",
        ),
    ),
)
