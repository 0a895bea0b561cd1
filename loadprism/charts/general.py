"""Curves and bars that any stage may need."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism.charts._base import (
    BLUE,
    DARK,
    GREY,
    RELATIVE,
    Chart,
    chart,
    colours,
    label,
    layer,
    number,
    slots,
    time,
    whole_numbers,
)

_BAR = 22  # pixels


def week_profile(
    curve: ArrayLike,
    band: tuple[ArrayLike, ArrayLike] | None = None,
    title: str = "Average week",
    note: str = "",
    colour: str = BLUE,
    beside: ArrayLike | None = None,
) -> Chart:
    """A week of 168 hours or 7 days, of mean one; `beside` is another curve, drawn dark."""
    rows, along, when = slots(len(np.asarray(curve)))
    rows["value"] = np.asarray(curve)
    line = {"type": "line", "color": colour}
    layers = [layer(rows, line, when, x=along, y=number("value", RELATIVE))]
    if band is not None:
        rows["low"], rows["high"] = map(np.asarray, band)
        area = {"type": "area", "color": colour, "opacity": 0.2}
        layers.insert(
            0, layer(rows, area, x=along, y=number("low", RELATIVE, tip=False), y2="high")
        )
    if beside is not None:
        own = rows.assign(value=np.asarray(beside))
        layers.append(
            layer(own, line | {"color": DARK}, when, x=along, y=number("value", RELATIVE))
        )
    return chart(title, *layers, note=note, height=150)


def time_series(curves: pd.DataFrame, title: str, unit: str, note: str = "") -> Chart:
    """A line for each column, over an index of local times; the last is drawn on top."""
    wall = pd.DatetimeIndex(curves.index).tz_localize(None)
    rows = curves.set_axis(wall.rename("start")).rename_axis(columns="series")
    rows = rows.melt(ignore_index=False).reset_index()
    shades = [GREY, BLUE][-len(curves.columns) :]
    series = colours("series", "Series", list(curves.columns), shades)
    if len(curves.columns) == 1:
        series["legend"] = None
    line = {"type": "line", "strokeWidth": 1.2}
    lines = layer(rows, line, x=time("start"), y=number("value", unit), color=series)
    return chart(title, lines, note=note)


def bars(values: "pd.Series[float]", title: str, unit: str, form: str = ",.3~r") -> Chart:
    """A bar for each label of the index."""
    rows = pd.DataFrame({"name": values.index.astype(str), "value": values.to_numpy(float)})
    names = label("name", str(values.index.name or ""), axis={"title": None})
    most = rows["value"].max()
    along = number("value", unit, form, scale={"domainMax": 1.19 * most or 1, "nice": False})
    along["axis"] |= {"tickCount": 5}
    along["axis"] |= whole_numbers(most) if form == ",d" else {}
    figures = {"type": "text", "align": "left", "dx": 4}
    return chart(
        title,
        layer(rows, {"type": "bar", "color": BLUE}, x=along, y=names),
        layer(rows, figures, x=along, y=names, text=number("value", unit, form, tip=False)),
        height=_BAR * len(rows),
    )


def histogram(values: ArrayLike, title: str, unit: str, counted: str = "Meters") -> Chart:
    """Of the values above zero, on a logarithmic axis."""
    positive = np.asarray(values, dtype=float)
    counts, edges = np.histogram(np.log10(positive[positive > 0]), 24)
    rows = pd.DataFrame(
        {"low": 10 ** edges[:-1], "high": 10 ** edges[1:], "count": counts, "zero": 0}
    )
    axis = {"grid": False, "labelOverlap": "greedy"}
    along = number("low", unit, scale={"type": "log", "nice": False}, axis=axis)
    mark = {"type": "rect", "color": BLUE, "stroke": "white"}
    height = number("count", counted, ",d", axis=whole_numbers(counts.max()))
    return chart(title, layer(rows, mark, x=along, x2="high", y=height, y2="zero"))


def held_out_errors(scores: pd.DataFrame, title: str = "Held-out error") -> Chart:
    """From rows of `allocation_scores` or `decomposition_scores`."""
    key = "method" if "method" in scores else "categorization"
    rows = scores.sort_values("rmse").rename(columns={key: "name"})
    names = label("name", key.capitalize(), axis={"title": None})
    unit = "Error, as a share of the mean load"
    baseline = {"type": "tick", "color": DARK, "thickness": 2, "size": _BAR}
    return chart(
        title,
        layer(rows, {"type": "bar", "color": BLUE}, x=number("rmse", unit, ".1%"), y=names),
        layer(rows, baseline, x=number("baseline_rmse", unit, ".1%"), y=names),
        note="Shorter is better. The dark mark is the error of one mean curve for all.",
        height=(_BAR + 6) * len(rows),
    )


def trend(values: "pd.Series[float]", title: str, unit: str, form: str = ",.3~r") -> Chart:
    """A bar for each year of the index."""
    rows = pd.DataFrame({"year": values.index.astype(str), "value": values.to_numpy(float)})
    years = label("year", "Year", axis={"labelAngle": 0, "labelOverlap": True})
    mark = {"type": "bar", "color": BLUE, "width": {"band": 0.6}}
    return chart(title, layer(rows, mark, x=years, y=number("value", unit, form)), height=120)
