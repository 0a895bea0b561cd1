"""What a study may set under `settings.allocation`."""

from typing import Annotated

from pydantic import Field

from loadprism.allocation import ClassLogit, CurveForest, CurveTree, NearestClass
from loadprism.allocation.bill_attributes import bill_attributes
from loadprism.allocation.methods import ATTRIBUTE_METHODS, BEST, METHODS
from loadprism.allocation.reduction import Reduction
from loadprism.study.binding import OneOf, parameter
from loadprism.study.clustering import ClusteringMethodName
from loadprism.study.section import AutoOrCount, OneOrMore, Section

BILL_ATTRIBUTE_NAMES = ("bill_annual_energy", "bill_winter_share", "bill_night_share")


class AllocationSettings(Section):
    methods: OneOrMore[Annotated[str, OneOf(METHODS)]] = Field(
        default=tuple(METHODS), min_length=1, description="The allocation methods to fit and score."
    )
    estimates_from: Annotated[str, OneOf([BEST, *ATTRIBUTE_METHODS])] = Field(
        default=BEST,
        description="The method that supplies the estimates; `best` is the one with the lowest "
        "`estimate_rmse`.",
    )
    attributes: OneOrMore[str] | None = Field(
        default=None,
        description="The customer attributes to learn from; by default all but the feeder and "
        "identifiers such as names.",
    )
    annual_energy: str | None = Field(
        default=None,
        description="The attribute with each customer's annual consumption, in kWh or m³ as the "
        "readings are stored.",
    )
    night_column: str | None = Field(
        default=None, description="The column of the bills with the consumption at the night rate."
    )
    winter_months: OneOrMore[Annotated[int, Field(ge=1, le=12)]] = parameter(
        "winter_months",
        bill_attributes,
        min_length=1,
        max_length=11,
        description="The months that `bill_winter_share` counts as winter.",
    )
    leaves: AutoOrCount = parameter(
        "leaves",
        CurveTree,
        description="`tree`: the number of leaves, or `auto` to choose it by cross-validation.",
    )
    max_leaves: int = parameter(
        "max_leaves",
        CurveTree,
        ge=1,
        description="`tree`: the maximum number of leaves that `auto` tries.",
    )
    min_leaf: int = parameter(
        "min_leaf",
        CurveTree,
        CurveForest,
        ge=1,
        description="`tree`, `forest`: the minimum number of metered customers in a leaf.",
    )
    reduction: Reduction | None = parameter(
        "reduction",
        CurveTree,
        description="`tree`: find the splits on the curves' principal components (`pca`), or on "
        "runs of hours (`episodes`).",
    )
    components: int = parameter(
        "components",
        CurveTree,
        default=20,  # a study's default differs from CurveTree's, and both are released
        ge=1,
        description="`tree`: the number of components or episodes that `reduction` keeps.",
    )
    classes_from: ClusteringMethodName | None = Field(
        default=None,
        description="`logit`, `nearest`: the clustering method whose classes they use; by default "
        "the leading one.",
    )
    percentiles: OneOrMore[Annotated[float, Field(gt=0, lt=100)]] = parameter(
        "percentiles",
        ClassLogit,
        min_length=1,
        description="`logit`: the percentiles at which numeric attributes are binned.",
    )
    penalty: float = parameter(
        "penalty",
        ClassLogit,
        ge=1e-6,
        le=1e6,
        description="`logit`: the weight of the penalty on the squared coefficients.",
    )
    weighted: bool = parameter(
        "weighted",
        ClassLogit,
        NearestClass,
        description="`logit`, `nearest`: weigh the classes' curves by their probabilities; `false` "
        "takes the most probable class.",
    )
    trees: int = parameter(
        "trees", CurveForest, ge=1, le=2000, description="`forest`: the number of trees."
    )
    part_read: bool = Field(
        default=False,
        description="Also put customers with too few readings, or coarse ones, in "
        "`estimated_readings`.",
    )
    totals_by: OneOrMore[str] | None = Field(
        default=None,
        description="The attributes to total the estimates by, besides the feeder; by default the "
        "labels with up to 12 levels.",
    )
    feeder: str | None = Field(
        default=None,
        description="The attribute with each customer's feeder; by default the one in "
        "`customer_mix`, or one named `feeder` or `feeder_id`.",
    )
    feeder_tolerance: float = Field(
        default=0.2,
        gt=0,
        description="The share by which a feeder may differ from the sum of its customers, in "
        "energy or in shape, before a check warns.",
    )
