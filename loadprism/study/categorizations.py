"""A region's `categorizations` and `customer_mix`: how the feeders' mix is built and grouped."""

import math
from typing import Annotated, Any, TypeAlias

from pydantic import Field, PlainValidator

from loadprism.decomposition.customers import Band, Condition, Rule
from loadprism.study.section import Section

ANNUAL_ENERGY = "annual_energy"


def _labels(written: Any, where: str) -> tuple[str, ...]:
    labels = written if isinstance(written, list | tuple) else [written]
    if not labels or any(type(label) not in (str, int, float) for label in labels):
        raise ValueError(
            f"{where} must be a name or a list of names, not {written!r}. "
            'Put quotes around such words as "yes" and "no"'
        )
    return tuple(map(str, labels))


def _condition(written: Any, where: str) -> Condition:
    if not isinstance(written, dict):
        return frozenset(_labels(written, where))
    is_numeric = all(type(bound) in (int, float) for bound in written.values())
    if not written or not is_numeric or set(written) - {"from", "below"}:
        raise ValueError(f"{where} must be a band such as {{from: 10000, below: 50000}}")
    band = Band(written.get("from", -math.inf), written.get("below", math.inf))
    if not band.low < band.high:
        raise ValueError(f"in {where}, `from` must be less than `below`")
    return band


def _categorization(written: Any) -> Any:
    if isinstance(written, str):
        return written
    if not isinstance(written, dict) or not written:
        raise ValueError(f"expected categories, or an attribute's name, not {written!r}")
    is_rule = [isinstance(category, dict) for category in written.values()]
    if not any(is_rule):
        return {str(name): _labels(columns, f"`{name}`") for name, columns in written.items()}
    if not all(is_rule):
        raise ValueError(
            "it has both rules and columns of the mix. Write each category as a rule, such as "
            "{tariff: night}, or as {} for all other customers"
        )
    return {
        str(name): {str(key): _condition(value, f"`{name}.{key}`") for key, value in rule.items()}
        for name, rule in written.items()
    }


Columns: TypeAlias = dict[str, tuple[str, ...]]
# An attribute whose labels are the categories, or a rule for each category.
CustomerRules: TypeAlias = str | dict[str, Rule]
Categorization = Annotated[Any, PlainValidator(_categorization)]


def groups_columns(categorization: Columns | CustomerRules) -> bool:
    """Whether a categorization groups the columns of `feeder_mix`, and not the customers."""
    return isinstance(categorization, dict) and all(
        isinstance(category, tuple) for category in categorization.values()
    )


class CustomerMix(Section):
    feeder: str = Field(description="Attribute with the id of each customer's feeder.")
    annual_energy: str | None = Field(
        default=None,
        description="Attribute with each customer's annual consumption, in kWh or m³; by default "
        "`allocation.annual_energy`. Bills stand in where there is none.",
    )
