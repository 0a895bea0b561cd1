"""What a study may set under `settings.cleaning`."""

from typing import Any, Literal

from pydantic import Field, field_validator

from loadprism.study.section import Section


class CleaningSettings(Section):
    method: Literal["peers", "like_day", "fourier", "linear"] = Field(
        default="peers",
        description="How longer gaps are filled: `peers`, `like_day`, `fourier` or `linear`.",
    )
    max_interpolation_hours: float = Field(
        default=2.0, ge=0, description="Longest gap to interpolate; `method` fills longer ones."
    )
    backlogs: bool = Field(
        default=True, description="Let a reading that makes up for the gap before it span that gap."
    )
    shape_long_readings: bool = Field(
        default=True,
        description="Share out a long reading's total by the estimate; `false` spreads it evenly.",
    )
    negatives: Literal["estimate", "zero"] = Field(
        default="estimate",
        description="`estimate` takes a negative reading for a fault; `zero` for net export.",
    )
    spike_factor: float | None = Field(
        default=5.0,
        gt=1,
        description="A spike is this many times the meter's high daily peak; `null` for no rule.",
    )
    max_per_hour: float | None = Field(
        default=None,
        gt=0,
        description="Most that a meter can use in an hour, in kWh or m³. Feeders are exempt.",
    )
    max_feeder_per_hour: float | None = Field(
        default=None, gt=0, description="The same for a feeder."
    )
    stuck_hours: float | None = Field(
        default=24.0,
        gt=0,
        description="Shortest run of one value that can count as stuck; `null` for no rule.",
    )
    zero_run_hours: float | Literal["auto"] | None = Field(
        default="auto",
        description="Shortest run of zeros that is a fault; `null` for no rule. `auto` is 24 for "
        "electricity meters that seldom read zero, and no rule for the others.",
    )
    max_zero_share: float | None = Field(
        default=0.98,
        gt=0,
        le=1,
        description="A meter with a greater share of zeros is dead; `null` for no rule.",
    )
    min_coverage: float = Field(
        default=0.9,
        gt=0,
        le=1,
        description="Share of the region's span that a meter must have measured, or hold in long "
        "readings whose total is known.",
    )
    min_feeder_coverage: float | None = Field(
        default=None, gt=0, le=1, description="The same for a feeder; by default `min_coverage`."
    )
    min_measured: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="Share that must be measured interval by interval; at most `min_coverage` is "
        "asked.",
    )

    @field_validator("zero_run_hours", mode="plain")
    @classmethod
    def _auto_or_hours(cls, hours: Any) -> Any:
        if hours in ("auto", None) or (type(hours) in (int, float) and hours > 0):
            return hours
        raise ValueError(f"must be `auto`, `null` or a number of hours above 0, not {hours!r}")
