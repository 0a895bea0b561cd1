"""Category profiles from feeder curves and their customer mix."""

from loadprism.decomposition.model import FeederDecomposition, normalise_by_week

__all__ = ["FeederDecomposition", "normalise_by_week"]
