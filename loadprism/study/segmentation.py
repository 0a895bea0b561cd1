"""The settings under `settings.segmentation`."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from loadprism.segmentation import FourierSeason, NightFlow, load_figures
from loadprism.segmentation.harmonics import MAX_DAILY_HARMONICS, MAX_WEEKLY_HARMONICS
from loadprism.segmentation.night import night_length
from loadprism.study.binding import parameter
from loadprism.study.section import Section


def _must_be(requirement: str) -> WrapValidator:
    """A validator that raises one plain error in place of one for each part of the type."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {requirement}, not {value!r}") from None

    return WrapValidator(validate)


def _check_night_length(night_hours: tuple[int, int]) -> tuple[int, int]:
    if night_length(night_hours) == 0:
        raise ValueError("the night has no length")
    return night_hours


_Hour = Annotated[int, Field(ge=0, le=24)]
_NightHours = Annotated[
    tuple[_Hour, _Hour],
    AfterValidator(_check_night_length),
    _must_be("two different whole hours from 0 to 24, such as [22, 6]"),
]
_DailyHarmonics = Annotated[
    Annotated[int, Field(ge=0, le=MAX_DAILY_HARMONICS)] | Literal["auto"],
    _must_be(f"`auto` or a whole number from 0 to {MAX_DAILY_HARMONICS}"),
]
_WeeklyHarmonics = Annotated[
    Annotated[int, Field(ge=1, le=MAX_WEEKLY_HARMONICS)] | Literal["auto"],
    _must_be(f"`auto` or a whole number from 1 to {MAX_WEEKLY_HARMONICS}"),
]


class SegmentationSettings(Section):
    daily_harmonics: _DailyHarmonics = parameter(
        "daily_harmonics",
        FourierSeason,
        description="The weekly pattern's number of daily harmonics, or `auto` to choose by BIC.",
    )
    weekly_harmonics: _WeeklyHarmonics = parameter(
        "weekly_harmonics",
        FourierSeason,
        description="The weekly pattern's number of weekly harmonics, or `auto` to choose by BIC.",
    )
    offset_share: float = parameter(
        "offset_share",
        FourierSeason,
        gt=0,
        description="The share of a meter's mean that is added before the logarithm is taken.",
    )
    night_hours: _NightHours = parameter(
        "night_hours",
        NightFlow,
        load_figures,
        description="The local hours at which the night starts and ends.",
    )
    leak_nights: int = parameter(
        "leak_nights",
        NightFlow,
        ge=1,
        description="The minimum number of consecutive nights of unbroken flow that make a leak.",
    )
    leak_volume: float = parameter(
        "leak_volume",
        NightFlow,
        ge=0,
        description="The minimum volume of water, in m³, that a leak must have lost.",
    )
    district_use: float = parameter(
        "district_use",
        NightFlow,
        gt=0,
        description="A water meter that consumes this many m³ an hour above its night flow is "
        "taken to serve a district, where water always flows.",
    )
    district_rise: float = parameter(
        "district_rise",
        NightFlow,
        gt=0,
        description="The rise of a district's night flow, as a share of its baseline, that counts "
        "as a leak.",
    )
