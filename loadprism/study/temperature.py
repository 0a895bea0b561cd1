"""What a study may set under `settings.temperature`."""

from typing import Literal

from pydantic import Field

from loadprism.study.section import Section

TemperatureMethod = Literal["degree_day", "hourly_threshold", "seasonal_percent"]


class TemperatureSettings(Section):
    method: TemperatureMethod = Field(default="degree_day", description="The model for meters.")
    feeder_method: TemperatureMethod | None = Field(
        default=None,
        description="The model for feeders. By default `hourly_threshold`, but `degree_day` for "
        "gas and heat.",
    )
    significance: float = Field(
        default=0.05, gt=0, le=1, description="The level of the t-test in `seasonal_percent`."
    )

    def for_feeders(self, commodity: str) -> TemperatureMethod:
        """The model for the feeders of a commodity."""
        # Without its heating, a gas or heat feeder's load no longer has the mix of its bills.
        usual: TemperatureMethod = (
            "degree_day" if commodity in ("gas", "heat") else "hourly_threshold"
        )
        return self.feeder_method or usual
