"""Monday weeks on the local clock, and each meter's weekly pattern."""

from loadprism.segmentation.fourier import FourierSeason
from loadprism.segmentation.weeks import Weeks, split_weeks

__all__ = ["FourierSeason", "Weeks", "split_weeks"]
