"""Monday weeks on the local clock, and each meter's weekly and yearly patterns."""

from loadprism.segmentation.fourier import FourierSeason
from loadprism.segmentation.pattern_vectors import PatternVectors
from loadprism.segmentation.weeks import Weeks, split_weeks
from loadprism.segmentation.yearly import YearlyPatterns

__all__ = ["FourierSeason", "PatternVectors", "Weeks", "YearlyPatterns", "split_weeks"]
