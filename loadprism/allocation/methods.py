"""The registry of allocation methods. To add one, subclass `CurveModel` and list it here."""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from loadprism.allocation.base import ClassModel, CurveModel
from loadprism.allocation.forest import MIN_MEMBERS, CurveForest
from loadprism.allocation.logit import ClassLogit
from loadprism.allocation.nearest import NearestClass
from loadprism.allocation.tree import CurveTree

NEAREST = "nearest"  # the method for customers with partial readings
BEST = "best"  # stands for the method with the lowest held-out error


@dataclass(frozen=True)
class AllocationMethod:
    """An estimator, with what the pipeline must know to fit it and to describe its classes."""

    name: str
    estimator: type[CurveModel]
    rule: str | None = None  # how a class is assigned, for a model with no `rules_`
    uses_attributes: bool = True  # otherwise it takes part curves
    has_bands: bool = True  # whether a class's curve is the mean of its members
    min_members: int = 1  # the minimum number of meters behind a class's profile

    @property
    def needs_classes(self) -> bool:
        """Whether the method takes its classes from a clustering."""
        return issubclass(self.estimator, ClassModel)

    def panel_arguments(self, seed: int, blocks: Sequence[int]) -> dict[str, Any]:
        """The seed and the lengths of the curves' blocks, if the estimator takes them."""
        accepted = inspect.signature(self.estimator).parameters
        offered = {"random_state": seed, "blocks": blocks}
        return {name: value for name, value in offered.items() if name in accepted}


METHODS = {
    method.name: method
    for method in (
        AllocationMethod("tree", CurveTree),
        AllocationMethod("logit", ClassLogit, "the likeliest class by the logit"),
        AllocationMethod(
            NEAREST, NearestClass, "the class nearest to its readings", uses_attributes=False
        ),
        AllocationMethod(
            "forest",
            CurveForest,
            "the curve nearest to the forest's prediction",
            has_bands=False,
            min_members=MIN_MEMBERS,
        ),
    )
}
ATTRIBUTE_METHODS = tuple(name for name, method in METHODS.items() if method.uses_attributes)


def method_of(model: CurveModel) -> AllocationMethod:
    """The registry's entry for a model."""
    for method in METHODS.values():
        if type(model) is method.estimator:
            return method
    raise ValueError(f"{type(model).__name__} is not one of loadprism's allocation methods.")


def methods_to_fit(names: Iterable[str], estimates_from: str) -> list[AllocationMethod]:
    """The named methods, each once, and the one that is to supply the estimates."""
    if estimates_from != BEST:
        names = [*names, estimates_from]
    return [METHODS[name] for name in dict.fromkeys(names)]
