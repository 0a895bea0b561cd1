"""What a study may set under `settings.segmentation`."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from loadprism.segmentation.harmonics import MOST_DAILY, MOST_WEEKLY
from loadprism.study.section import Section


def _explained(wanted: str) -> WrapValidator:
    """One plain error in place of one for each part of the type."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {wanted}, not {value!r}") from None

    return WrapValidator(validate)


def _two_hours(hours: tuple[int, int]) -> tuple[int, int]:
    if (hours[0] - hours[1]) % 24 == 0:
        raise ValueError("the night has no length")
    return hours


_Hour = Annotated[int, Field(ge=0, le=24)]


class SegmentationSettings(Section):
    daily_harmonics: Annotated[
        Annotated[int, Field(ge=0, le=MOST_DAILY)] | Literal["auto"],
        _explained(f"`auto` or a whole number from 0 to {MOST_DAILY}"),
    ] = Field(default=4, description="Fourier terms of the day, or `auto` to choose by BIC.")
    weekly_harmonics: Annotated[
        Annotated[int, Field(ge=1, le=MOST_WEEKLY)] | Literal["auto"],
        _explained(f"`auto` or a whole number from 1 to {MOST_WEEKLY}"),
    ] = Field(default=24, description="Fourier terms of the week, or `auto` to choose by BIC.")
    offset_share: float = Field(
        default=0.1, gt=0, description="Share of a meter's mean that is added before the logarithm."
    )
    night_hours: Annotated[
        tuple[_Hour, _Hour],
        AfterValidator(_two_hours),
        _explained("two different whole hours from 0 to 24, such as [22, 6]"),
    ] = Field(default=(22, 6), description="The hours at which the night starts and ends.")
    leak_nights: int = Field(
        default=3, ge=1, description="Fewest nights in a row of unbroken flow that make a leak."
    )
    leak_volume: float = Field(
        default=0.5, ge=0, description="Least water, in m³, that a leak must have lost."
    )
    district_use: float = Field(
        default=0.25,
        gt=0,
        description="A water meter that uses this many m³ an hour above its night flow is taken to "
        "serve a district, which always flows.",
    )
    district_rise: float = Field(
        default=0.5,
        gt=0,
        description="Rise over its usual night flow that is a leak in a district.",
    )
