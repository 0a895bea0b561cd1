"""How settings reach the methods.

A setting that is a parameter of an estimator, or of a function, is declared with `parameter`. Its
default is the one in that signature, and `Section.build` and `Section.arguments` pass it on.
"""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pydantic import Field
from pydantic_core import CoreSchema, core_schema


@dataclass(frozen=True)
class Binding:
    """Marks a setting as the parameter `name` of each of `targets`."""

    name: str
    targets: tuple[Callable[..., Any], ...]

    def applies_to(self, target: Callable[..., Any]) -> bool:
        """Whether `target` is one of the targets, or a subclass of one that takes the parameter."""
        lineage = target.__mro__ if isinstance(target, type) else (target,)
        is_bound = any(ancestor in self.targets for ancestor in lineage)
        return is_bound and self.name in inspect.signature(target).parameters


def parameter(name: str, *targets: Callable[..., Any], **field: Any) -> Any:
    """Declare a setting as the parameter `name` of these estimators or functions.

    `field` holds the arguments of pydantic's `Field`. It has a `default` only where a study's
    default differs from the library's.
    """
    defaults = [inspect.signature(target).parameters[name].default for target in targets]
    if "default" not in field:
        if defaults[0] is inspect.Parameter.empty or defaults.count(defaults[0]) < len(defaults):
            raise TypeError(f"`{name}` must have one and the same default in {targets}.")
        field["default"] = defaults[0]
    declared = Field(**field)
    declared.metadata.append(Binding(name, targets))
    return declared


class OneOf:
    """Restricts a string to the names in a registry, as in `Annotated[str, OneOf(METHODS)]`."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)

    def __get_pydantic_core_schema__(self, *_: Any) -> CoreSchema:
        return core_schema.literal_schema(self.names)
