"""Weekly segmentation: each meter's weeks, patterns and load statistics."""

from assets_defs.segmentation.meter_statistics import describe_meters
from assets_defs.segmentation.weeks import fit_weekly_patterns, split_into_weeks

STEPS = (split_into_weeks, fit_weekly_patterns, describe_meters)
