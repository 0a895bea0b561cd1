"""Line and bar charts that any stage may need."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism.charts._base import Chart, chart, layer
from loadprism.charts._channels import (
    RELATIVE_LOAD,
    calendar_axis,
    colour_by,
    integer_axis,
    nominal,
    quantitative,
    temporal,
)
from loadprism.charts._style import BLUE, DARK, GREY

_BAR_PIXELS = 22
_ROOM_FOR_LABEL = 1.19  # the axis' length, relative to the longest bar
_HISTOGRAM_BINS = 24


def week_profile(
    curve: ArrayLike,
    band: tuple[ArrayLike, ArrayLike] | None = None,
    title: str = "Average week",
    note: str = "",
    colour: str = BLUE,
    beside: ArrayLike | None = None,
) -> Chart:
    """Plot a weekly profile of 168 hours or 7 days, with a mean of one.

    `band` holds the lower and upper curves of a shaded band. `beside` is a second profile for
    comparison, which is drawn as a dark line.
    """
    rows, x, when = calendar_axis(len(np.asarray(curve)))
    rows["value"] = np.asarray(curve)
    y = quantitative("value", RELATIVE_LOAD)
    layers = []
    if band is not None:
        rows["low"], rows["high"] = map(np.asarray, band)
        area = {"type": "area", "color": colour, "opacity": 0.2}
        low = quantitative("low", RELATIVE_LOAD, tooltip=False)
        layers.append(layer(rows, area, x=x, y=low, y2="high"))
    layers.append(layer(rows, {"type": "line", "color": colour}, when, x=x, y=y))
    if beside is not None:
        comparison = rows.assign(value=np.asarray(beside))
        layers.append(layer(comparison, {"type": "line", "color": DARK}, when, x=x, y=y))
    return chart(title, *layers, note=note, height=150)


def time_series(curves: pd.DataFrame, title: str, unit: str, note: str = "") -> Chart:
    """Plot a line for each column, over an index of local times. The last is drawn on top."""
    starts = pd.DatetimeIndex(curves.index).tz_localize(None).rename("start")
    rows = curves.set_axis(starts).rename_axis(columns="series")
    rows = rows.melt(ignore_index=False).reset_index()
    if len(curves.columns) == 1:
        colour = colour_by("series", "Series", list(curves.columns), [BLUE]) | {"legend": None}
    else:
        colour = colour_by("series", "Series", list(curves.columns), [GREY, BLUE])
    line = {"type": "line", "strokeWidth": 1.2}
    lines = layer(rows, line, x=temporal("start"), y=quantitative("value", unit), color=colour)
    return chart(title, lines, note=note)


def bars(values: "pd.Series[float]", title: str, unit: str, form: str = ",.3~r") -> Chart:
    """Draw a horizontal bar for each label of the index. `form` is a d3 number format."""
    rows = pd.DataFrame({"name": values.index.astype(str), "value": values.to_numpy(float)})
    longest = rows["value"].max()
    scale = {"domainMax": _ROOM_FOR_LABEL * longest or 1, "nice": False}
    x = quantitative("value", unit, form, scale=scale)
    x["axis"] |= integer_axis(longest) if form == ",d" else {"tickCount": 5}
    y = nominal("name", str(values.index.name or ""), axis={"title": None})
    label = {"type": "text", "align": "left", "dx": 4}
    return chart(
        title,
        layer(rows, {"type": "bar", "color": BLUE}, x=x, y=y),
        layer(rows, label, x=x, y=y, text=quantitative("value", unit, form, tooltip=False)),
        height=_BAR_PIXELS * len(rows),
    )


def histogram(values: ArrayLike, title: str, unit: str, counted: str = "Meters") -> Chart:
    """Draw a histogram of the positive values on a logarithmic axis. `counted` names the items."""
    numbers = np.asarray(values, dtype=float)
    counts, edges = np.histogram(np.log10(numbers[numbers > 0]), _HISTOGRAM_BINS)
    rows = pd.DataFrame(
        {"low": 10 ** edges[:-1], "high": 10 ** edges[1:], "count": counts, "zero": 0}
    )
    axis = {"grid": False, "labelOverlap": "greedy"}
    x = quantitative("low", unit, scale={"type": "log", "nice": False}, axis=axis)
    y = quantitative("count", counted, ",d", axis=integer_axis(counts.max()))
    mark = {"type": "rect", "color": BLUE, "stroke": "white"}
    return chart(title, layer(rows, mark, x=x, x2="high", y=y, y2="zero"))


def held_out_errors(scores: pd.DataFrame, title: str = "Held-out error") -> Chart:
    """Compare the errors in `allocation_scores` or `decomposition_scores` with their baseline."""
    key = "method" if "method" in scores else "categorization"
    rows = scores.sort_values("rmse").rename(columns={key: "name"})
    y = nominal("name", key.capitalize(), axis={"title": None})
    unit = "RMSE, as a share of the mean load"
    baseline = {"type": "tick", "color": DARK, "thickness": 2, "size": _BAR_PIXELS}
    return chart(
        title,
        layer(rows, {"type": "bar", "color": BLUE}, x=quantitative("rmse", unit, ".1%"), y=y),
        layer(rows, baseline, x=quantitative("baseline_rmse", unit, ".1%"), y=y),
        note="Shorter is better. The dark mark is the baseline: the error of a single mean curve.",
        height=(_BAR_PIXELS + 6) * len(rows),
    )


def trend(values: "pd.Series[float]", title: str, unit: str, form: str = ",.3~r") -> Chart:
    """Draw a vertical bar for each year of the index. `form` is a d3 number format."""
    rows = pd.DataFrame({"year": values.index.astype(str), "value": values.to_numpy(float)})
    x = nominal("year", "Year", axis={"labelAngle": 0, "labelOverlap": True})
    mark = {"type": "bar", "color": BLUE, "width": {"band": 0.6}}
    return chart(title, layer(rows, mark, x=x, y=quantitative("value", unit, form)), height=120)
