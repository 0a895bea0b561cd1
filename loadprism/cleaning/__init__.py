"""Validation, editing and estimation (VEE): readings on a regular grid, with faults imputed."""

from loadprism.cleaning.cleaner import Cleaned, Cleaner
from loadprism.cleaning.codes import Fault, Flag

__all__ = ["Cleaned", "Cleaner", "Fault", "Flag"]
