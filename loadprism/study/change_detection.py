"""Settings of change detection."""

from typing import Annotated

from pydantic import Field

from loadprism.change_detection import (
    CalibratedDetector,
    DailyClass,
    LevelBand,
    Reclassification,
    WeeklyMembership,
)
from loadprism.change_detection.registry import CHANGE_METHODS
from loadprism.study.binding import OneOf, parameter
from loadprism.study.section import OneOrMore, Section

_METHOD_NAMES = ", ".join(f"`{name}`" for name in CHANGE_METHODS)


class ChangeDetectionSettings(Section):
    methods: OneOrMore[Annotated[str, OneOf(CHANGE_METHODS)]] = Field(
        default=("calibrated", "level_band"),
        min_length=1,
        description=f"The methods to run, out of {_METHOD_NAMES}. The first is the leading method, "
        "which gives the findings and `changed_profiles`.",
    )
    min_coverage: float = Field(
        default=0.7,
        gt=0,
        le=1,
        description="The minimum share of measured intervals with which a meter that cleaning "
        "excluded is still assessed by `calibrated`, `membership` and `daily_class`.",
    )
    false_discovery_rate: float = parameter(
        "false_discovery_rate",
        CalibratedDetector,
        gt=0,
        lt=1,
        description="`calibrated`: the share of false alarms to allow among the meters reported.",
    )
    min_level: float = parameter(
        "min_level",
        CalibratedDetector,
        gt=0,
        description="`calibrated`: the minimum relative change in level that is reported.",
    )
    min_shape: float = parameter(
        "min_shape",
        CalibratedDetector,
        gt=0,
        lt=1,
        description="`calibrated`: the minimum share of a week's consumption that a change of "
        "shape must move.",
    )
    min_weeks: int = parameter(
        "min_weeks",
        CalibratedDetector,
        ge=1,
        le=40,
        description="`calibrated`: the minimum number of weeks that a change must last.",
    )
    band_lower: float = parameter(
        "lower",
        LevelBand,
        gt=0,
        lt=1,
        description="`level_band`: the lower edge of the band, as a ratio to the year before.",
    )
    band_upper: float = parameter(
        "upper",
        LevelBand,
        gt=1,
        description="`level_band`: the upper edge of the band, as a ratio to the year before.",
    )
    band_weeks: int = parameter(
        "min_weeks",
        LevelBand,
        ge=1,
        le=52,
        description="`level_band`: the number of weeks outside the band that make a change.",
    )
    centroids: int = parameter(
        "centroids",
        WeeklyMembership,
        Reclassification,
        DailyClass,
        ge=2,
        description="`membership`, `reclassification` and `daily_class`: the number of k-means "
        "centroids. There is at most one for every three meters.",
    )
    membership_threshold: float = parameter(
        "threshold",
        WeeklyMembership,
        gt=0,
        description="`membership`: a week differs from the year before if the largest differences "
        "of its memberships add up to more than this.",
    )
    membership_largest: int = parameter(
        "largest",
        WeeklyMembership,
        ge=1,
        description="`membership`: how many of a week's largest differences of membership are "
        "added up.",
    )
    membership_fuzziness: float = parameter(
        "fuzziness",
        WeeklyMembership,
        gt=1,
        description="`membership`: the fuzzy c-means exponent of the memberships.",
    )
    class_days: int = parameter(
        "min_days",
        DailyClass,
        ge=1,
        le=7,
        description="`daily_class`: the number of days in another class that make a week differ "
        "from the year before.",
    )
    shape_weeks: int = parameter(
        "min_weeks",
        WeeklyMembership,
        DailyClass,
        ge=1,
        le=52,
        description="`membership` and `daily_class`: the number of weeks that must differ from "
        "the year before to make a change.",
    )
