"""What a study may set under `settings.temperature`."""

from typing import Literal

from pydantic import Field

from resources.study.section import Section


class TemperatureSettings(Section):
    method: Literal["degree_day"] = Field(default="degree_day", description="The model for meters.")
