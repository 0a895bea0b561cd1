"""What the parts of a study file share."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator

from loadprism.study.binding import Binding

T = TypeVar("T")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _auto_or_count(value: Any) -> Any:
    if value == "auto" or (type(value) is int and value >= 1):
        return value
    raise ValueError(f"must be `auto` or a whole number from 1 up, not {value!r}")


OneOrMore = Annotated[tuple[T, ...], BeforeValidator(_listed)]
AutoOrCount = Annotated[int | Literal["auto"], PlainValidator(_auto_or_count)]


class Section(BaseModel):
    """A part of the study file: frozen, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    def arguments(self, target: Callable[..., Any]) -> dict[str, Any]:
        """The keyword arguments that this section's settings give an estimator or a function."""
        return {
            binding.name: getattr(self, key)
            for key, field in type(self).model_fields.items()
            for binding in field.metadata
            if isinstance(binding, Binding) and binding.applies_to(target)
        }

    def build(self, estimator: Callable[..., T], **overrides: Any) -> T:
        """An unfitted estimator with this section's settings, and `overrides` on top of them."""
        return estimator(**self.arguments(estimator) | overrides)
