"""What a study may set under `settings.clustering`."""

from typing import Literal

from pydantic import Field

from resources.study.section import AutoOrCount, OneOrMore, Section


class ClusteringSettings(Section):
    methods: OneOrMore[Literal["fpca_kmeans"]] = Field(
        default=("fpca_kmeans",), min_length=1, description="Methods to run; the first leads."
    )
    clusters: AutoOrCount = Field(default="auto", description="Number of classes, or `auto`.")
    max_clusters: int = Field(default=12, ge=2, description="Most classes that `auto` tries.")
    explained_variance: float = Field(
        default=0.95,
        gt=0,
        lt=1,
        description="Share of the variance that the principal components keep.",
    )
