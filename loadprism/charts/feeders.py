"""Charts of feeders, and of the categories of customers that they supply."""

import pandas as pd

from loadprism.charts._base import Chart, chart, layer
from loadprism.charts._channels import (
    RELATIVE_LOAD,
    Channel,
    colour_by,
    nominal,
    quantitative,
    shaded,
    temporal,
)
from loadprism.charts._style import DARK


def category_curves(
    profiles: pd.DataFrame, title: str = "Category profiles", note: str = ""
) -> Chart:
    """Plot each category's profile with its confidence band.

    `profiles` holds some days of one categorization's `category_profiles`, with `start` in local
    time.
    """
    rows = profiles.assign(start=profiles["start"].dt.tz_localize(None))
    x = temporal("start")
    colour = colour_by("category", "Category", sorted(set(rows["category"])))
    low = quantitative("low", RELATIVE_LOAD, tooltip=False, stack=None)
    return chart(
        title,
        layer(rows, {"type": "area", "opacity": 0.2}, y=low, y2="high", x=x, color=colour),
        layer(rows, "line", y=quantitative("value", RELATIVE_LOAD), x=x, color=colour),
        note=note,
        height=260,
    )


def feeder_stack(parts: pd.DataFrame, measured: "pd.Series[float]", title: str, unit: str) -> Chart:
    """Stack the predicted load of a feeder's categories under its measured load.

    `parts` has a column for each category. Both it and `measured` are indexed by local time.
    """
    starts = pd.DatetimeIndex(parts.index).tz_localize(None).rename("start")
    predicted = parts.set_axis(starts).rename_axis(columns="category").melt(ignore_index=False)
    measured_rows = pd.DataFrame({"start": starts, "value": measured.to_numpy()})
    x, y = temporal("start"), quantitative("value", unit)
    colour = colour_by("category", "Category", sorted(parts.columns))
    return chart(
        title,
        layer(predicted.reset_index(), {"type": "area", "opacity": 0.85}, color=colour, x=x, y=y),
        layer(measured_rows, {"type": "line", "color": DARK}, x=x, y=y),
        note="The line is the measured load. The areas are the load that the feeder's mix of "
        "customers predicts.",
        height=260,
    )


def peak_grid(grid: pd.DataFrame, title: str, energy_unit: str, unit: str) -> Chart:
    """Map a feeder's peak as two categories grow, from the table of `loadprism plan --grid`."""
    rows = grid.assign(when=grid["time"].str[: len("YYYY-MM-DDTHH:MM")].str.replace("T", " "))

    def added_energy(which: str, order: str) -> Channel:
        return nominal(
            f"{which}_added",
            f"{rows[f'{which}_category'].iloc[0]} added, {energy_unit} a year",
            type="ordinal",
            format=",.3~r",
            sort=order,
            axis={"format": ",.3~r", "labelAngle": 0},
        )

    x, y = added_energy("first", "ascending"), added_energy("second", "descending")
    peak, when = quantitative("peak", f"Peak, {unit}"), nominal("when", "Local time of the peak")
    return chart(
        title,
        layer(rows, {"type": "rect", "stroke": "white"}, when, x=x, y=y, color=shaded(peak)),
        layer(rows, {"type": "text", "fontSize": 10}, when, x=x, y=y, text=peak),
        note=f"Each cell is the peak in {unit} after adding consumption in two categories.",
        height=180,
    )
