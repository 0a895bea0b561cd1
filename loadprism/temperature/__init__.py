"""Correction of readings to normal weather."""

from loadprism.temperature.degree_day import DegreeDayModel
from loadprism.temperature.normals import normal_weather

__all__ = ["DegreeDayModel", "normal_weather"]
