"""What a study may set under `settings.temperature`."""

from typing import Annotated

from pydantic import Field

from loadprism.study.binding import OneOf, parameter
from loadprism.study.section import Section
from loadprism.temperature import SeasonalPercentModel
from loadprism.temperature.methods import (
    DEFAULT_METER_METHOD,
    WEATHER_METHODS,
    default_feeder_method,
)

WeatherMethodName = Annotated[str, OneOf(WEATHER_METHODS)]


class TemperatureSettings(Section):
    method: WeatherMethodName = Field(
        default=DEFAULT_METER_METHOD.name, description="The weather model for meters."
    )
    feeder_method: WeatherMethodName | None = Field(
        default=None,
        description="The weather model for feeders. By default `hourly_threshold`, but "
        "`degree_day` for gas and heat.",
    )
    significance: float = parameter(
        "significance",
        SeasonalPercentModel,
        gt=0,
        le=1,
        description="The significance level of the t-test in `seasonal_percent`.",
    )

    def for_feeders(self, commodity: str) -> str:
        """The name of the weather method for the feeders of a commodity."""
        return self.feeder_method or default_feeder_method(commodity).name
