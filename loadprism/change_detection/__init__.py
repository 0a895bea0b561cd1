"""Which meters changed since the year before."""

from loadprism.change_detection.level_band import LevelBand

__all__ = ["LevelBand"]
