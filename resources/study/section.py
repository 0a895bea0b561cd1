"""What the parts of a study file share."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator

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
