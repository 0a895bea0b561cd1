"""Clustering of meters into classes with similar load shapes."""

from loadprism.clustering.dtw import DTWKMeans
from loadprism.clustering.fpca_kmeans import FPCAKMeans
from loadprism.clustering.fuzzy import FuzzyCMeans
from loadprism.clustering.kmeans import WeightedKMeans
from loadprism.clustering.kohonen import KohonenMap
from loadprism.clustering.mixture import FourierMixture
from loadprism.clustering.storage import model_from_dict, model_to_dict
from loadprism.clustering.validity import Assessment, assess

__all__ = [
    "Assessment",
    "DTWKMeans",
    "FPCAKMeans",
    "FourierMixture",
    "FuzzyCMeans",
    "KohonenMap",
    "WeightedKMeans",
    "assess",
    "model_from_dict",
    "model_to_dict",
]
