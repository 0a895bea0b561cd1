"""What a study may set under `settings.allocation`."""

from typing import Annotated, Literal

from pydantic import Field

from loadprism.study.clustering import Method
from loadprism.study.section import AutoOrCount, OneOrMore, Section

BILL_ATTRIBUTE_NAMES = ("bill_annual_energy", "bill_winter_share", "bill_night_share")


class AllocationSettings(Section):
    methods: OneOrMore[Literal["tree", "logit", "nearest", "forest"]] = Field(
        default=("tree", "logit", "nearest", "forest"), min_length=1, description="Methods to run."
    )
    estimates_from: Literal["best", "tree", "logit", "forest"] = Field(
        default="best",
        description="The method that supplies the estimates; `best` has the least `estimate_rmse`.",
    )
    attributes: OneOrMore[str] | None = Field(
        default=None,
        description="Attributes to learn from; by default all but names and the feeder.",
    )
    annual_energy: str | None = Field(
        default=None,
        description="Attribute with each customer's use a year, in kWh or m³ as stored.",
    )
    night_column: str | None = Field(
        default=None, description="Column of the bills with the part used at the night rate."
    )
    winter_months: OneOrMore[Annotated[int, Field(ge=1, le=12)]] = Field(
        default=(11, 12, 1, 2, 3),
        min_length=1,
        max_length=11,
        description="The months of `bill_winter_share`.",
    )
    leaves: AutoOrCount = Field(default="auto", description="Size of the tree, or `auto`.")
    max_leaves: int = Field(default=20, ge=1, description="Most leaves that `auto` tries.")
    min_leaf: int = Field(default=5, ge=1, description="Fewest metered customers in a leaf.")
    reduction: Literal["pca", "episodes"] | None = Field(
        default=None, description="`tree`: split on the curves' `pca`, or on their `episodes`."
    )
    components: int = Field(default=20, ge=1, description="`tree`: how many of those are kept.")
    classes_from: Method | None = Field(
        default=None,
        description="`logit`, `nearest`: the clustering method whose classes they use; by default "
        "the leading one.",
    )
    percentiles: OneOrMore[Annotated[float, Field(gt=0, lt=100)]] = Field(
        default=(10, 25, 50, 75, 90), min_length=1, description="`logit`: where numbers are cut."
    )
    penalty: float = Field(
        default=1.0, ge=1e-6, le=1e6, description="`logit`: weight of the squared coefficients."
    )
    weighted: bool = Field(
        default=True,
        description="`logit`, `nearest`: weigh the classes' curves by their probabilities; `false` "
        "takes the likeliest.",
    )
    trees: int = Field(default=100, ge=1, le=2000, description="`forest`: number of trees.")
    part_read: bool = Field(
        default=False,
        description="Also put customers with too few readings, or coarse ones, in "
        "`estimated_readings`.",
    )
    totals_by: OneOrMore[str] | None = Field(
        default=None,
        description="Attributes to add the estimates up by, beside the feeder; by default the "
        "labels with up to 12 levels.",
    )
    feeder: str | None = Field(
        default=None,
        description="Attribute with each customer's feeder; by default that of `customer_mix`, or "
        "one named `feeder` or `feeder_id`.",
    )
    feeder_tolerance: float = Field(
        default=0.2,
        gt=0,
        description="Share by which a feeder may differ from its customers, in energy or in shape.",
    )
