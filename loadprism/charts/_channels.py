"""Vega-Lite encoding channels, which map a column to a position, a colour or a text.

A channel is a plain dict. It appears in its layer's tooltip unless it has `tooltip=False`.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from loadprism.charts._style import PALETTE

Channel: TypeAlias = dict[str, Any]

RELATIVE_LOAD = "Load / mean load"
_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MAX_INTEGER_TICKS = 5
_LEGEND_CHARACTERS = 40  # as many as fit side by side on a phone
_LEGEND_SYMBOL_CHARACTERS = 4
_TIME_TICK_FORMATS = {
    "hours": "%H:%M",
    "year": "%b %Y",
    "date": "%-d %b",
    "week": "%-d %b",
    "month": "%b",
    "quarter": "%b",
}


def quantitative(
    field: str, title: str, number_format: str = ",.3~r", **properties: Any
) -> Channel:
    """A channel for a column of numbers. The `title` should give their unit."""
    axis = {"format": ".1~%"} if number_format.endswith("%") else {}
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "format": number_format,
        "axis": axis,
        **properties,
    }


def nominal(field: str, title: str, **properties: Any) -> Channel:
    """A channel for a column of labels, which keep the order of the rows."""
    return {"field": field, "type": "nominal", "title": title, "sort": None, **properties}


def temporal(
    field: str, title: str = "Local time", time_format: str = "%a %-d %b %Y %H:%M"
) -> Channel:
    """A channel for a column of local timestamps without a time zone."""
    axis = {"format": _TIME_TICK_FORMATS, "labelOverlap": True}
    return {"field": field, "type": "temporal", "title": title, "format": time_format, "axis": axis}


def temporal_date(field: str, title: str = "Day") -> Channel:
    """A channel for a column of dates."""
    return temporal(field, title, "%a %-d %b %Y")


def colour_by(
    field: str, title: str, names: Sequence[str], colours: Sequence[str] = PALETTE
) -> Channel:
    """A channel that gives each name a colour, with a legend that wraps to fit a phone."""
    names = list(names)
    entry_characters = max(map(len, names), default=0) + _LEGEND_SYMBOL_CHARACTERS
    columns = max(_LEGEND_CHARACTERS // entry_characters, 1)
    scale = {"domain": names, "range": np.resize(colours, len(names)).tolist()}
    legend = {"title": None, "columns": columns, "symbolOpacity": 1}
    return nominal(field, title, scale=scale, legend=legend)


def shaded(channel: Channel, **scale: Any) -> Channel:
    """A numeric channel as shades from white to a blue on which black text can be read."""
    scale = {"range": ["#FFFFFF", "#6FB1DC"], "interpolate": "rgb", **scale}
    return channel | {"scale": scale, "legend": None}


def integer_axis(maximum: float) -> dict[str, Any]:
    """An axis for counts up to `maximum`, with ticks only at whole numbers."""
    return {"format": ",d", "tickCount": int(np.clip(maximum, 1, _MAX_INTEGER_TICKS))}


def calendar_axis(points: int, months: bool = False) -> tuple[pd.DataFrame, Channel, Channel]:
    """Lay the points of a curve out over the days of a week, or over the months of a year.

    Returns a row for each point, with its `position` and its time in words (`when`); the x channel
    of the position; and the tooltip channel of the time.
    """
    names = _MONTHS if months else _DAYS
    points_per_name = points // len(names)

    def describe(point: int) -> str:
        name, slot = divmod(point, points_per_name)
        if points_per_name == 1:
            return names[name]
        return f"{names[name]} {slot * 24 // points_per_name:02}:00"

    rows = pd.DataFrame(
        {
            "position": (np.arange(points) + 0.5) / points_per_name,
            "when": [describe(point) for point in range(points)],
        }
    )
    axis = {
        "values": (np.arange(len(names)) + 0.5).tolist(),
        "labelExpr": f"{list(names)}[floor(datum.value)]",
        "labelOverlap": True,
        "grid": False,
        "ticks": False,
    }
    scale = {"domain": [0, len(names)], "nice": False}
    title = "Month" if months else "Day of the week, local time"
    x = quantitative("position", title, axis=axis, scale=scale, tooltip=False)
    return rows, x, nominal("when", "Time")
