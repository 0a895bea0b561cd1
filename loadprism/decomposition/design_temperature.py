"""Planning a site's peak at a design temperature."""

from dataclasses import replace

import pandas as pd

from loadprism._arrays import Bools
from loadprism._errors import InputError
from loadprism.decomposition.planning_site import PlanningSite
from loadprism.temperature.design import DesignWeather


def at_design_temperature(
    site: PlanningSite,
    weather: DesignWeather,
    fitted_ids: "pd.Index[str]",
    feeder: str | None,
    in_months: Bools,
) -> PlanningSite:
    """The site on its coldest or warmest days `in_months`, each at the design temperature.

    `fitted_ids` are the planner's feeders, and `feeder` is None for a new area. A feeder with no
    weather model responds as its mix does.
    """
    grid, in_actual_weather = site.grid, site.during(in_months)
    observed = weather.observed_days(grid, feeder)
    intervals = weather.design_intervals(grid, observed[observed.index.isin(grid.day[in_months])])
    if not intervals.any():
        raise InputError("There are no temperatures in those months. Choose other months.")
    if weather.is_far_from(observed):
        site = site.with_warnings(
            f"The daily means ran from {observed.min():.1f} to {observed.max():.1f} °C. Beyond "
            "them the weather response is extended in a straight line."
        )
    added_to_site = None
    if feeder in weather.modelled_feeders:
        added_to_site = weather.added_power(pd.Index([feeder]), grid)[0]
    elif feeder is not None:
        if site.category_means.isna().any():
            raise InputError(f"{feeder} has no weather model and no mix. Give it a station.")
        site = site.with_warnings(f"{feeder} has no weather model, so that of its mix is used.")
    added_to_feeders = weather.added_power(fitted_ids, grid)
    at_design = site.in_other_weather(added_to_feeders, added_to_site).during(intervals)
    return replace(at_design, in_actual_weather=in_actual_weather)
