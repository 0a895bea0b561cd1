"""What a study may set under `settings.clustering`."""

from math import prod
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from loadprism.study.section import AutoOrCount, OneOrMore, Section

Method = Literal[
    "fpca_kmeans", "kmeans", "fourier_mixture", "kohonen", "fuzzy_cmeans", "dtw_kmeans"
]
_MOST_UNITS = 900


class ClusteringSettings(Section):
    methods: OneOrMore[Method] = Field(
        default=("fpca_kmeans",),
        min_length=1,
        description="Any of `fpca_kmeans`, `kmeans`, `fourier_mixture`, `kohonen`, `fuzzy_cmeans` "
        "and `dtw_kmeans`; the first leads.",
    )
    representation: Literal[
        "auto", "weekly_pattern", "average_week", "pattern_vector", "daily_year", "monthly_year"
    ] = Field(
        default="auto",
        description="What is clustered: `weekly_pattern`, `average_week`, `pattern_vector`, "
        "`daily_year` or `monthly_year`. `auto` goes by commodity and span.",
    )
    scaling: Literal["auto", "mean", "standard"] = Field(
        default="auto",
        description="Divide each curve by its `mean`, or make it `standard`. `auto` standardises "
        "`weekly_pattern` only.",
    )
    day_types: Literal[3, 7] = Field(
        default=3, description="Types of day in a `pattern_vector`: 3 or 7."
    )
    clusters: AutoOrCount = Field(default="auto", description="Number of classes, or `auto`.")
    max_clusters: int = Field(default=12, ge=2, description="Most classes that `auto` tries.")
    explained_variance: float = Field(
        default=0.95,
        gt=0,
        lt=1,
        description="`fpca_kmeans`: share of the variance that the principal components keep.",
    )
    energy_weights: bool = Field(
        default=True, description="`kmeans`: weigh each meter by its energy."
    )
    starts: int = Field(default=20, ge=1, le=200, description="`fourier_mixture`: starts of EM.")
    known_classes: str | None = Field(
        default=None,
        description="`fourier_mixture`: customer attribute whose filled cells fix a meter's class.",
    )
    map_shape: OneOrMore[Annotated[int, Field(ge=1)]] | None = Field(
        default=None,
        min_length=1,
        max_length=2,
        description="`kohonen`: a string's length, or `[rows, columns]`; by default up to 6 x 6.",
    )
    fuzziness: float | Literal["auto"] = Field(
        default="auto",
        description="`fuzzy_cmeans`: the exponent; `auto` lowers it from 2 until the centres stay "
        "apart.",
    )
    dtw_band: int | None = Field(
        default=None,
        ge=0,
        le=24,
        description="`dtw_kmeans`: most slots that a curve may shift; by default 2 hours, or 1 day "
        "or month.",
    )
    dtw_sample: int = Field(
        default=300, ge=20, le=3000, description="`dtw_kmeans`: meters that it is fitted on."
    )
    resamples: int = Field(
        default=10, ge=0, description="Bootstrap refits that measure stability; 0 for none."
    )
    percentiles: OneOrMore[Annotated[float, Field(gt=0, lt=100)]] = Field(
        default=(25, 50, 75),
        min_length=1,
        description="Where numeric attributes are cut, to cross them with the classes.",
    )
    model_file: str | None = Field(
        default=None,
        min_length=1,
        description="An export of `cluster_models`, whose classes are applied in place of a fit.",
    )

    @field_validator("fuzziness", mode="plain")
    @classmethod
    def _auto_or_exponent(cls, value: Any) -> Any:
        if value == "auto" or (type(value) in (int, float) and 1 < value <= 10):
            return value
        raise ValueError(f"must be `auto` or a number above 1 and up to 10, not {value!r}")

    @field_validator("map_shape")
    @classmethod
    def _usable_map(cls, shape: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if shape and not 2 <= prod(shape) <= _MOST_UNITS:
            raise ValueError(f"must give 2 to {_MOST_UNITS} units, not {prod(shape)}")
        return shape
