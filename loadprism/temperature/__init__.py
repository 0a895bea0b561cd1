"""Weather normalisation: models of consumption against temperature, and normal weather."""

from loadprism.temperature.degree_day import DegreeDayModel
from loadprism.temperature.hourly_threshold import HourlyThresholdModel
from loadprism.temperature.normals import normal_weather
from loadprism.temperature.seasonal_percent import SeasonalPercentModel

__all__ = ["DegreeDayModel", "HourlyThresholdModel", "SeasonalPercentModel", "normal_weather"]
