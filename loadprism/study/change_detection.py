"""Settings of change detection."""

from typing import Literal

from pydantic import Field

from loadprism.study.section import OneOrMore, Section

ChangeMethod = Literal["calibrated", "level_band", "membership", "reclassification", "daily_class"]


class ChangeDetectionSettings(Section):
    methods: OneOrMore[ChangeMethod] = Field(
        default=("calibrated", "level_band"),
        min_length=1,
        description="Any of `calibrated`, `level_band`, `membership`, `reclassification` and "
        "`daily_class`. The first leads: it gives the findings and `changed_profiles`.",
    )
    min_coverage: float = Field(
        default=0.7,
        gt=0,
        le=1,
        description="Share of its intervals that a meter left out by cleaning must have measured, "
        "for `calibrated`, `membership` and `daily_class` to judge it all the same.",
    )
    false_discovery_rate: float = Field(
        default=0.05,
        gt=0,
        lt=1,
        description="`calibrated`: the share of false alarms to allow among the meters reported.",
    )
    min_level: float = Field(
        default=0.12, gt=0, description="`calibrated`: the least relative change in level."
    )
    min_shape: float = Field(
        default=0.03,
        gt=0,
        lt=1,
        description="`calibrated`: the least share of a week's use that a change of shape moves.",
    )
    min_weeks: int = Field(
        default=6, ge=1, le=40, description="`calibrated`: the least weeks that a change lasts."
    )
    band_lower: float = Field(
        default=0.8,
        gt=0,
        lt=1,
        description="`level_band`: lower edge of the band, as a ratio to the year before.",
    )
    band_upper: float = Field(default=1.25, gt=1, description="Upper edge of the band.")
    band_weeks: int = Field(
        default=10, ge=1, le=52, description="Weeks outside it that make a change."
    )
    centroids: int = Field(
        default=30,
        ge=2,
        description="Classes of `membership`, `reclassification` and `daily_class`; at most one "
        "for three meters.",
    )
    membership_threshold: float = Field(
        default=0.1, gt=0, description="A week differs if its memberships differ by more in all."
    )
    membership_largest: int = Field(
        default=20, ge=1, description="How many of the largest differences are added up."
    )
    membership_fuzziness: float = Field(
        default=2.0, gt=1, description="The exponent of the memberships."
    )
    class_days: int = Field(
        default=4,
        ge=1,
        le=7,
        description="`daily_class`: days in another class for a week to differ.",
    )
    shape_weeks: int = Field(
        default=10,
        ge=1,
        le=52,
        description="Weeks that must differ for a change by `membership` or `daily_class`.",
    )
