"""Readings on a regular grid, with faults flagged and estimated."""

from loadprism.cleaning.cleaner import Cleaned, Cleaner
from loadprism.cleaning.codes import Fault, Flag

__all__ = ["Cleaned", "Cleaner", "Fault", "Flag"]
