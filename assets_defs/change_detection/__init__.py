"""Change detection: each meter is compared with its year before."""

from assets_defs.change_detection.detection import find_changes
from assets_defs.change_detection.profiles import profile_changed_meters

STEPS = (find_changes, profile_changed_meters)
