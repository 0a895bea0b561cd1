"""Weekly segmentation: each meter's weeks, its typical patterns and its load statistics."""

from loadprism.segmentation.fourier import Components, FourierSeason
from loadprism.segmentation.leaks import NightFlow
from loadprism.segmentation.load_statistics import load_figures
from loadprism.segmentation.pattern_vectors import PatternVectors
from loadprism.segmentation.weeks import Weeks, split_weeks
from loadprism.segmentation.yearly import YearlyPatterns

__all__ = [
    "Components",
    "FourierSeason",
    "NightFlow",
    "PatternVectors",
    "Weeks",
    "YearlyPatterns",
    "load_figures",
    "split_weeks",
]
