"""Change detection: which meters changed in level or load shape since the year before."""

from loadprism.change_detection.calibrated import CalibratedDetector
from loadprism.change_detection.centroids import DailyClass, WeeklyMembership
from loadprism.change_detection.history import History
from loadprism.change_detection.level_band import LevelBand
from loadprism.change_detection.reclassification import Reclassification

__all__ = [
    "CalibratedDetector",
    "DailyClass",
    "History",
    "LevelBand",
    "Reclassification",
    "WeeklyMembership",
]
