"""What a study may set under `settings.decomposition`."""

import math
from typing import Any, Literal

from pydantic import Field, field_validator

from loadprism.study.section import Section

_MINUTES_A_DAY = 1440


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
