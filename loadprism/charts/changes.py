"""Charts of the changes between one year and the next."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from loadprism.charts._base import Chart, chart, layer
from loadprism.charts._channels import colour_by, integer_axis, nominal, quantitative, temporal_date
from loadprism.charts._style import BLUE, DARK, GREY, ORANGE

_WEEK = pd.Timedelta(weeks=1)
_WEEKS_PER_YEAR = 52


def first_weeks(weeks: pd.DataFrame, span: Sequence[pd.Timestamp] = ()) -> Chart:
    """Count changes by the week in which they began, from one method's rows of `change_weeks`.

    The time axis covers at least the dates in `span`.
    """
    empty_bars = pd.DataFrame(
        {"first_week": pd.DatetimeIndex(list(span)), "kind": "level", "meters": 0}
    )
    rows = pd.concat([weeks[list(empty_bars)], empty_bars], ignore_index=True).sort_values("kind")
    rows["end"] = rows["first_week"] + _WEEK
    rows["top"] = rows.groupby("first_week")["meters"].cumsum()
    rows["bottom"] = rows["top"] - rows["meters"]
    tallest = int(max([*rows["top"], 1]))
    y = quantitative(
        "top", "Changes", axis=integer_axis(tallest), scale={"domain": [0, tallest]}, tooltip=False
    )
    stacked_bars = layer(
        rows,
        {"type": "rect", "stroke": "white", "strokeWidth": 0.5},
        quantitative("meters", "Meters", ",d"),
        x=temporal_date("first_week", "First week"),
        x2="end",
        y=y,
        y2="bottom",
        color=colour_by("kind", "Kind of change", ["level", "shape"], [BLUE, ORANGE]),
    )
    return chart("When the changes began", stacked_bars, height=160)


def weekly_levels(
    weeks: pd.DataFrame,
    unit: str,
    band: tuple[float, float] = (0.8, 1.25),
    marked: Sequence[pd.Timestamp] = (),
) -> Chart:
    """Plot a meter's weekly level in both years, from its `level` rows of `change_evidence`.

    `band` holds the multiples of the previous year's level between which the chart is shaded.
    Each date in `marked` gets a dashed line, as the first week of a change.
    """
    lower, upper = band
    limits = weeks.assign(low=lower * weeks["previous_level"], high=upper * weeks["previous_level"])
    year_names = {"previous_level": "previous year", "level": "this year"}
    levels = limits.rename(columns=year_names).melt("week_start", list(year_names.values()), "year")
    change_points = pd.DataFrame({"week_start": pd.DatetimeIndex(list(marked))})
    x = temporal_date("week_start", "Week")
    colour = colour_by("year", "Year", list(year_names.values()), [GREY, BLUE])
    area = {"type": "area", "color": GREY, "opacity": 0.2}
    return chart(
        "Weekly level in both years",
        layer(limits, area, x=x, y=quantitative("low", unit, tooltip=False), y2="high"),
        layer(levels, "line", x=x, y=quantitative("value", unit), color=colour),
        layer(change_points, {"type": "rule", "color": DARK, "strokeDash": [4, 3]}, x=x),
        note=f"The band runs from {lower:g} to {upper:g} times the previous year's level. "
        "A dashed line marks the first week of a change.",
    )


def weekly_memberships(weeks: pd.DataFrame, previous: bool = False) -> Chart:
    """Map a meter's membership of each centroid by week, in this year or the `previous` one.

    `weeks` holds the meter's rows of `change_evidence` for the method `membership`.
    """
    if previous:
        year, column = "previous year", "previous_memberships"
        starts = weeks["week_start"] - _WEEKS_PER_YEAR * _WEEK
    else:
        year, column = "this year", "memberships"
        starts = weeks["week_start"]
    memberships = np.stack(weeks[column].tolist())
    week_count, centroid_count = memberships.shape
    rows = pd.DataFrame(
        {
            "week_start": np.repeat(starts.to_numpy(), centroid_count),
            "centroid": np.tile(np.arange(centroid_count) + 1, week_count),
            "share": memberships.ravel(),
        }
    )
    # Both years share one colour scale, so that their charts can be compared.
    maximum = max(np.max(weeks[name].tolist()) for name in ("memberships", "previous_memberships"))
    scale = {"range": ["#FFFFFF", "#003F63"], "interpolate": "rgb", "domain": [0, float(maximum)]}
    cells = layer(
        rows.assign(end=rows["week_start"] + _WEEK),
        "rect",
        x=temporal_date("week_start", "Week"),
        x2="end",
        y=nominal("centroid", "Centroid", axis={"labelOverlap": True}),
        color=quantitative("share", "Membership", ".1%", scale=scale, legend={"format": ".0%"}),
    )
    return chart(f"Weekly memberships, {year}", cells)
