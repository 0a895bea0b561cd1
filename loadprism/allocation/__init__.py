"""Curves for customers who have only attributes."""

from loadprism.allocation.tree import CurveTree
from loadprism.allocation.validation import cross_validate

__all__ = ["CurveTree", "cross_validate"]
