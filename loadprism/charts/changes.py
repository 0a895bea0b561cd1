"""Changes between years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from loadprism.charts._base import (
    BLUE,
    DARK,
    GREY,
    ORANGE,
    Chart,
    chart,
    colours,
    day,
    label,
    layer,
    number,
    whole_numbers,
)

_WEEK = pd.Timedelta(weeks=1)


def first_weeks(weeks: pd.DataFrame, span: Sequence[pd.Timestamp] = ()) -> Chart:
    """One method's rows of `change_weeks`; the axis covers at least the `span`."""
    ends = pd.DataFrame({"first_week": pd.DatetimeIndex(list(span)), "kind": "level", "meters": 0})
    rows = pd.concat([weeks[list(ends)], ends], ignore_index=True).sort_values("kind")
    rows["end"] = rows["first_week"] + _WEEK
    rows["top"] = rows.groupby("first_week")["meters"].cumsum()
    rows["foot"] = rows["top"] - rows["meters"]
    along = day("first_week", "First week")
    most = int(max([*rows["top"], 1]))
    marks = layer(
        rows,
        {"type": "rect", "stroke": "white", "strokeWidth": 0.5},
        number("meters", "Meters", ",d"),
        x=along,
        x2="end",
        y=number(
            "top", "Changes", axis=whole_numbers(most), scale={"domain": [0, most]}, tip=False
        ),
        y2="foot",
        color=colours("kind", "Change of", ["level", "shape"], [BLUE, ORANGE]),
    )
    return chart("When the changes began", marks, height=160)


def weekly_levels(
    weeks: pd.DataFrame,
    unit: str,
    band: tuple[float, float] = (0.8, 1.25),
    marked: Sequence[pd.Timestamp] = (),
) -> Chart:
    """One meter's rows of `change_evidence` for level, with the `marked` first weeks."""
    before = weeks["previous_level"]
    rows = weeks.assign(low=band[0] * before, high=band[1] * before)
    names = {"previous_level": "a year before", "level": "this year"}
    lines = rows.rename(columns=names).melt("week_start", list(names.values()), "year")
    along, years = (
        day("week_start", "Week"),
        colours("year", "Year", list(names.values()), [GREY, BLUE]),
    )
    area = {"type": "area", "color": GREY, "opacity": 0.2}
    starts = pd.DataFrame({"week_start": pd.DatetimeIndex(list(marked))})
    return chart(
        "Weekly level in both years",
        layer(rows, area, x=along, y=number("low", unit, tip=False), y2="high"),
        layer(lines, "line", x=along, y=number("value", unit), color=years),
        layer(starts, {"type": "rule", "color": DARK, "strokeDash": [4, 3]}, x=along),
        note=f"The band runs from {band[0]:g} to {band[1]:g} times the year before. A dashed line "
        "is the first week of a change.",
    )


def weekly_memberships(weeks: pd.DataFrame, previous: bool = False) -> Chart:
    """One meter's rows of `change_evidence` for `membership`, in this year or the one before."""
    shares = np.stack(weeks["previous_memberships" if previous else "memberships"].tolist())
    most = max(np.max(weeks[own].tolist()) for own in ("memberships", "previous_memberships"))
    starts = weeks["week_start"] - 52 * previous * _WEEK
    rows = pd.DataFrame(
        {
            "week_start": np.repeat(starts.to_numpy(), shares.shape[1]),
            "centroid": np.tile(np.arange(shares.shape[1]) + 1, len(shares)),
            "share": shares.ravel(),
        }
    )
    scale = {"range": ["#FFFFFF", "#003F63"], "interpolate": "rgb", "domain": [0, float(most)]}
    marks = layer(
        rows.assign(end=rows["week_start"] + _WEEK),
        "rect",
        x=day("week_start", "Week"),
        x2="end",
        y=label("centroid", "Centroid", axis={"labelOverlap": True}),
        color=number("share", "Membership", ".1%", scale=scale, legend={"format": ".0%"}),
    )
    return chart(f"Weekly memberships, {'a year before' if previous else 'this year'}", marks)
