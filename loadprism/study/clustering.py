"""The settings under `settings.clustering`."""

from math import prod
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from loadprism.clustering import (
    DTWKMeans,
    FourierMixture,
    FPCAKMeans,
    FuzzyCMeans,
    KohonenMap,
    assess,
)
from loadprism.clustering.attribute_links import as_levels
from loadprism.clustering.inputs import choose_curves
from loadprism.clustering.registry import METHODS, meter_weights
from loadprism.clustering.representations import RepresentationName
from loadprism.study.binding import OneOf, parameter
from loadprism.study.section import AutoOrCount, OneOrMore, Section

ClusteringMethodName = Annotated[str, OneOf(METHODS)]

_ESTIMATORS = [method.estimator for method in METHODS.values()]
_METHOD_NAMES = ", ".join(f"`{name}`" for name in METHODS)
_MAX_MAP_UNITS = 900


class ClusteringSettings(Section):
    methods: OneOrMore[ClusteringMethodName] = Field(
        default=("fpca_kmeans",),
        min_length=1,
        description=f"Methods to run, out of {_METHOD_NAMES}. The first is the leading method, "
        "whose classes later stages use.",
    )
    representation: Literal["auto", RepresentationName] = parameter(
        "representation",
        choose_curves,
        description="The curve that is clustered: `weekly_pattern`, `average_week`, "
        "`pattern_vector`, `daily_year` or `monthly_year`. `auto` chooses by commodity, span and "
        "resolution.",
    )
    scaling: Literal["auto", "mean", "standard"] = parameter(
        "scaling",
        choose_curves,
        description="`mean` divides each curve by its mean, and `standard` gives it mean 0 and "
        "variance 1. `auto` standardises `weekly_pattern` only.",
    )
    day_types: Literal[3, 7] = parameter(
        "day_types", choose_curves, description="Day types in a `pattern_vector`: 3 or 7."
    )
    clusters: AutoOrCount = parameter(
        "clusters", *_ESTIMATORS, description="Number of classes, or `auto`."
    )
    max_clusters: int = parameter(
        "max_clusters",
        *_ESTIMATORS,
        ge=2,
        description="Maximum number of classes that `auto` tries.",
    )
    explained_variance: float = parameter(
        "explained_variance",
        FPCAKMeans,
        gt=0,
        lt=1,
        description="`fpca_kmeans`: share of the variance that the principal components retain.",
    )
    energy_weights: bool = parameter(
        "energy_weights", meter_weights, description="`kmeans`: weight each meter by its energy."
    )
    starts: int = parameter(
        "starts",
        FourierMixture,
        ge=1,
        le=200,
        description="`fourier_mixture`: number of random starts of the EM algorithm.",
    )
    known_classes: str | None = Field(
        default=None,
        description="`fourier_mixture`: customer attribute that fixes the class of each meter that "
        "has a value in it.",
    )
    map_shape: OneOrMore[Annotated[int, Field(ge=1)]] | None = parameter(
        "shape",
        KohonenMap,
        min_length=1,
        max_length=2,
        description="`kohonen`: the length of a string of units, or a grid's `[rows, columns]`; by "
        "default up to 6 x 6.",
    )
    fuzziness: float | Literal["auto"] = parameter(
        "fuzziness",
        FuzzyCMeans,
        description="`fuzzy_cmeans`: the fuzziness exponent; `auto` lowers it from 2 until the "
        "centres stay apart.",
    )
    dtw_band: int | None = parameter(
        "band",
        DTWKMeans,
        default=None,  # in a study the band depends on the representation
        ge=0,
        le=24,
        description="`dtw_kmeans`: maximum shift of a curve, in slots; by default 2 hours, or 1 "
        "day or month.",
    )
    dtw_sample: int = parameter(
        "sample_size",
        DTWKMeans,
        ge=20,
        le=3000,
        description="`dtw_kmeans`: number of meters that it is fitted on.",
    )
    resamples: int = parameter(
        "resamples",
        assess,
        ge=0,
        description="Number of bootstrap refits that measure stability; 0 for none.",
    )
    percentiles: OneOrMore[Annotated[float, Field(gt=0, lt=100)]] = parameter(
        "percentiles",
        as_levels,
        min_length=1,
        description="Percentiles at which numeric attributes are cut, to cross-tabulate them with "
        "the classes.",
    )
    model_file: str | None = Field(
        default=None,
        min_length=1,
        description="An export of `cluster_models`, whose classes are applied instead of fitting "
        "new ones.",
    )

    @field_validator("fuzziness", mode="plain")
    @classmethod
    def _auto_or_exponent(cls, value: Any) -> Any:
        if value == "auto" or (type(value) in (int, float) and 1 < value <= 10):
            return value
        raise ValueError(f"must be `auto` or a number above 1 and up to 10, not {value!r}")

    @field_validator("map_shape")
    @classmethod
    def _limit_map_size(cls, shape: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if shape and not 2 <= prod(shape) <= _MAX_MAP_UNITS:
            raise ValueError(f"must give 2 to {_MAX_MAP_UNITS} units, not {prod(shape)}")
        return shape
