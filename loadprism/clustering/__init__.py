"""Classes of meters with like patterns."""

from loadprism.clustering.fpca_kmeans import FPCAKMeans

__all__ = ["FPCAKMeans"]
