"""Load curves for customers without interval data, from attributes, bills or partial readings."""

from loadprism.allocation.forest import CurveForest
from loadprism.allocation.logit import ClassLogit
from loadprism.allocation.nearest import NearestClass
from loadprism.allocation.storage import model_from_dict, model_to_dict
from loadprism.allocation.tree import CurveTree
from loadprism.allocation.validation import cross_validate

__all__ = [
    "ClassLogit",
    "CurveForest",
    "CurveTree",
    "NearestClass",
    "cross_validate",
    "model_from_dict",
    "model_to_dict",
]
