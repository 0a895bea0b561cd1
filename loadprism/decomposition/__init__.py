"""Category profiles from feeder curves and their customer mix, and planning with them."""

from loadprism.decomposition.mix import describe_mix
from loadprism.decomposition.model import FeederDecomposition
from loadprism.decomposition.planning import Planner
from loadprism.decomposition.weeks import normalise_by_week

__all__ = ["FeederDecomposition", "Planner", "describe_mix", "normalise_by_week"]
