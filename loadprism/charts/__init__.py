"""The reports' charts. Each function takes frames or arrays, and returns an Altair chart."""

from loadprism.charts._style import class_colour
from loadprism.charts.changes import first_weeks, weekly_levels, weekly_memberships
from loadprism.charts.classes import (
    class_attribute,
    class_criterion,
    class_curves,
    class_moves,
    class_shares,
)
from loadprism.charts.feeders import category_curves, feeder_stack, peak_grid
from loadprism.charts.general import (
    bars,
    held_out_errors,
    histogram,
    time_series,
    trend,
    week_profile,
)
from loadprism.charts.kohonen import dendrogram, kohonen_map
from loadprism.charts.readings import coverage_map, raw_and_clean, temperature_response

__all__ = [
    "bars",
    "category_curves",
    "class_attribute",
    "class_colour",
    "class_criterion",
    "class_curves",
    "class_moves",
    "class_shares",
    "coverage_map",
    "dendrogram",
    "feeder_stack",
    "first_weeks",
    "held_out_errors",
    "histogram",
    "kohonen_map",
    "peak_grid",
    "raw_and_clean",
    "temperature_response",
    "time_series",
    "trend",
    "week_profile",
    "weekly_levels",
    "weekly_memberships",
]
