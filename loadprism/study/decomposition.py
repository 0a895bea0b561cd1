"""What a study may set under `settings.decomposition`."""

import math
from typing import Any, Literal

from pydantic import Field, field_validator

from loadprism.decomposition import FeederDecomposition, Planner
from loadprism.decomposition.problem import Solver
from loadprism.decomposition.screening import screen_by_daily_load, screen_by_readings
from loadprism.study.binding import parameter
from loadprism.study.section import Section

_MINUTES_A_DAY = 1440
_MIN_RESAMPLES = 20


class DecompositionSettings(Section):
    step_minutes: int | None = parameter(
        "profile_minutes",
        screen_by_readings,
        description="The resolution of the profiles: it divides an hour, or is 1440. By default "
        "the commonest among the feeders.",
    )
    max_export_share: float | None = parameter(
        "max_export_share",
        screen_by_readings,
        ge=0,
        le=1,
        description="The share of the time in which a feeder may export; `null` for no limit.",
    )
    max_step: float | None = parameter(
        "max_level_shift",
        screen_by_daily_load,
        gt=0,
        description="A level shift by more than this share counts as a reconfiguration; `null` "
        "for no limit.",
    )
    solver: Solver = parameter(
        "solver",
        FeederDecomposition,
        description="The solver: `active_set`, or the paper's `admm`, which is slower.",
    )
    tolerance: float = parameter(
        "tolerance",
        FeederDecomposition,
        gt=0,
        le=0.01,
        description="The solver's tolerance, on profiles with a mean of one.",
    )
    max_iterations: int = parameter(
        "max_iterations",
        FeederDecomposition,
        ge=1,
        description="The number of iterations after which the solver gives up.",
    )
    shrinkage: float | Literal["auto"] = parameter(
        "shrinkage",
        FeederDecomposition,
        description="How strongly profiles are pulled towards the mean curve, as a number of "
        "feeders of one category; `auto` chooses it by validation.",
    )
    held_out: int = parameter(
        "held_out",
        FeederDecomposition.validate,
        ge=1,
        description="The number of feeders held out at a time; a quarter of them at most.",
    )
    repeats: int = parameter(
        "repeats",
        FeederDecomposition.validate,
        ge=1,
        description="How many times feeders are held out for validation.",
    )
    resamples: int = parameter(
        "resamples",
        FeederDecomposition.bands,
        ge=0,
        description="The number of bootstrap fits for the profiles' bands; 0 for no bands.",
    )
    confidence: float = parameter(
        "confidence",
        FeederDecomposition.bands,
        Planner.plan,
        gt=0,
        lt=1,
        description="The confidence level of the profiles' bands, and of a plan's range.",
    )
    merge_search: bool = Field(
        default=True, description="Whether to look for a coarser categorization with less error."
    )

    @field_validator("step_minutes")
    @classmethod
    def _usable_resolution(cls, minutes: int | None) -> int | None:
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
        if 0 < count < _MIN_RESAMPLES:
            raise ValueError(f"must be {_MIN_RESAMPLES} or more, or 0 for no bands, not {count}")
        return count
