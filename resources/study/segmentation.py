"""What a study may set under `settings.segmentation`."""

from pydantic import Field

from resources.study.section import Section


class SegmentationSettings(Section):
    daily_harmonics: int = Field(default=4, ge=0, le=11, description="Fourier terms of the day.")
    weekly_harmonics: int = Field(default=24, ge=1, le=83, description="Fourier terms of the week.")
    offset_share: float = Field(
        default=0.1, gt=0, description="Share of a meter's mean that is added before the logarithm."
    )
