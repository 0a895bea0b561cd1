"""Feeders, and the categories of customers behind them."""

import pandas as pd

from loadprism.charts._base import (
    DARK,
    RELATIVE,
    Chart,
    chart,
    colours,
    label,
    layer,
    number,
    shades,
    time,
)


def category_curves(
    profiles: pd.DataFrame, title: str = "Category profiles", note: str = ""
) -> Chart:
    """Some days of `category_profiles` for one categorization, with `start` on the local clock."""
    rows = profiles.assign(start=profiles["start"].dt.tz_localize(None))
    shared = {
        "x": time("start"),
        "color": colours("category", "Category", sorted(set(rows["category"]))),
    }
    low = number("low", RELATIVE, tip=False, stack=None)
    return chart(
        title,
        layer(rows, {"type": "area", "opacity": 0.2}, y=low, y2="high", **shared),
        layer(rows, "line", y=number("value", RELATIVE), **shared),
        note=note,
        height=260,
    )


def feeder_stack(parts: pd.DataFrame, measured: "pd.Series[float]", title: str, unit: str) -> Chart:
    """`parts` has a column a category; both are loads by local time."""
    wall = pd.DatetimeIndex(parts.index).tz_localize(None).rename("start")
    rows = parts.set_axis(wall).rename_axis(columns="category").melt(ignore_index=False)
    line = pd.DataFrame({"start": wall, "value": measured.to_numpy()})
    shared = {"x": time("start"), "y": number("value", unit)}
    categories = colours("category", "Category", sorted(parts.columns))
    return chart(
        title,
        layer(rows.reset_index(), {"type": "area", "opacity": 0.85}, color=categories, **shared),
        layer(line, {"type": "line", "color": DARK}, **shared),
        note="The line is measured. The areas are what its mix of customers predicts.",
        height=260,
    )


def peak_grid(grid: pd.DataFrame, title: str, energy_unit: str, unit: str) -> Chart:
    """From the table that `loadprism plan --grid` writes."""
    rows = grid.assign(when=grid["time"].str[:16].str.replace("T", " "))
    across, down = (
        label(
            f"{side}_added",
            f"{rows[f'{side}_category'].iloc[0]} added, {energy_unit} a year",
            type="ordinal",
            format=",.3~r",
            sort=order,
            axis={"format": ",.3~r", "labelAngle": 0},
        )
        for side, order in (("first", "ascending"), ("second", "descending"))
    )
    peak, when = number("peak", f"Peak, {unit}"), label("when", "At, local time")
    shade = peak | shades()
    return chart(
        title,
        layer(rows, {"type": "rect", "stroke": "white"}, when, x=across, y=down, color=shade),
        layer(
            rows,
            {"type": "text", "fontSize": 10},
            when,
            x=across,
            y=down,
            text=peak,
        ),
        note=f"The peak in {unit}, as two categories grow.",
        height=180,
    )
