"""What a study may say about its feeders' mix, and set under `settings.decomposition`."""

import math
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, PlainValidator, field_validator

from loadprism.decomposition.customers import Band, Condition, Rule
from resources.study.section import Section

ANNUAL_ENERGY = "annual_energy"
_MINUTES_A_DAY = 1440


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
    numbers = all(type(bound) in (int, float) for bound in written.values())
    if not written or not numbers or set(written) - {"from", "below"}:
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
    rules = [isinstance(category, dict) for category in written.values()]
    if not any(rules):
        return {str(name): _labels(columns, f"`{name}`") for name, columns in written.items()}
    if not all(rules):
        raise ValueError(
            "it has both rules and columns of the mix. Write each category as a rule, such as "
            "{tariff: night}, or as {} for all other customers"
        )
    return {
        str(name): {str(key): _condition(own, f"`{name}.{key}`") for key, own in rule.items()}
        for name, rule in written.items()
    }


Columns: TypeAlias = dict[str, tuple[str, ...]]
# An attribute whose labels are the categories, or a rule for each category.
CustomerRules: TypeAlias = str | dict[str, Rule]
Categorization = Annotated[Any, PlainValidator(_categorization)]


def groups_columns(categorization: Columns | CustomerRules) -> bool:
    """Whether it groups the columns of `feeder_mix`, and not the customers."""
    return isinstance(categorization, dict) and all(
        isinstance(own, tuple) for own in categorization.values()
    )


class CustomerMix(Section):
    feeder: str = Field(description="Attribute with the id of each customer's feeder.")
    annual_energy: str | None = Field(
        default=None,
        description="Attribute with each customer's use a year, in kWh or m³; by default "
        "`allocation.annual_energy`. Bills stand in where there is none.",
    )


class DecompositionSettings(Section):
    step_minutes: int | None = Field(
        default=None,
        description="Step of the profiles: it divides an hour, or is 1440. By default the "
        "commonest among the feeders.",
    )
    max_export_share: float | None = Field(
        default=0.005,
        ge=0,
        le=1,
        description="Share of the time that a feeder may export; `null` for no rule.",
    )
    max_step: float | None = Field(
        default=0.2,
        gt=0,
        description="A lasting step by more than this share is a reconfiguration; `null` for no "
        "rule.",
    )
    solver: Literal["active_set", "admm"] = Field(
        default="active_set", description="`active_set`, or the paper's `admm`, which is slower."
    )
    tolerance: float = Field(
        default=1e-6, gt=0, le=0.01, description="The solver's, on profiles of mean one."
    )
    max_iterations: int = Field(default=5000, ge=1, description="Where the solver gives up.")
    shrinkage: float | Literal["auto"] = Field(
        default=0.0,
        description="Pull towards the mean curve, in feeders of one category; `auto` chooses it "
        "by validation.",
    )
    held_out: int = Field(
        default=50, ge=1, description="Feeders left out at a time; a quarter of them at most."
    )
    repeats: int = Field(default=100, ge=1, description="Times that feeders are left out.")
    resamples: int = Field(
        default=200, ge=0, description="Bootstrap fits for the bands; 0 for no bands."
    )
    confidence: float = Field(
        default=0.9, gt=0, lt=1, description="That of the bands, and of a plan's range."
    )
    merge_search: bool = Field(
        default=True, description="Look for a coarser categorization with less error."
    )

    @field_validator("step_minutes")
    @classmethod
    def _usable_step(cls, minutes: int | None) -> int | None:
        if minutes is not None and minutes != _MINUTES_A_DAY and (minutes < 1 or 60 % minutes):
            raise ValueError(f"must divide 60, or be 1440 for a day, not {minutes}")
        return minutes

    @field_validator("shrinkage", mode="plain")
    @classmethod
    def _auto_or_strength(cls, strength: Any) -> Any:
        if strength == "auto" or (type(strength) in (int, float) and 0 <= strength < math.inf):
            return strength
        raise ValueError(f"must be `auto` or a number from 0 up, not {strength!r}")

    @field_validator("resamples")
    @classmethod
    def _enough_resamples(cls, count: int) -> int:
        if 0 < count < 20:
            raise ValueError(f"must be 20 or more, or 0 for no bands, not {count}")
        return count
