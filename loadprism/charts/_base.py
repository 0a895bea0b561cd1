"""What the charts share: colours, axes, tooltips and their data's form."""

from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import altair as alt
import numpy as np
import pandas as pd
from altair.utils.schemapi import debug_mode

Chart: TypeAlias = alt.LayerChart
Channel: TypeAlias = dict[str, Any]

BLUE, ORANGE, GREY, DARK = "#0072B2", "#E69F00", "#9A9A9A", "#222222"
# Okabe and Ito's colours, then four of Paul Tol's; colour-blind readers can tell them apart.
PALETTE = (
    *(BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933"),
    *("#882255", "#44AA99", "#DDCC77", "#555555"),
)
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
RELATIVE = "Load over its mean"
_LEGEND_LETTERS = 40  # that fit side by side on a phone
_TICKS = {"hours": "%H:%M", "year": "%b %Y"} | dict.fromkeys(("date", "week"), "%-d %b")
_TICKS |= dict.fromkeys(("month", "quarter"), "%b")
_STYLE = {
    "view": {"stroke": None},
    "axis": {
        **{"gridColor": "#ECECEC", "domainColor": "#BBBBBB", "tickColor": "#BBBBBB"},
        **{"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"},
        **{"labelColor": "#444444", "titleColor": "#444444", "labelLimit": 130},
    },
    "axisX": {"labelSeparation": 8},
    "legend": {
        "orient": "bottom",
        "labelFontSize": 11,
        "labelLimit": 280,
        "titleFontWeight": "normal",
    },
    "title": {"anchor": "start", "fontSize": 14, "subtitleColor": "#555555"},
}


def class_colour(number: int) -> str:
    """That of a class, counted from 1, in every chart."""
    return PALETTE[(int(number) - 1) % len(PALETTE)]


def number(field: str, title: str, form: str = ",.3~r", **more: Any) -> Channel:
    """A quantity, whose `title` has its unit."""
    axis = {"format": ".1~%"} if form.endswith("%") else {}
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "format": form,
        "axis": axis,
    } | more


def whole_numbers(most: float) -> Channel:
    """An axis from zero to `most` with no tick between two of them."""
    return {"format": ",d", "tickCount": int(np.clip(most, 1, 5))}


def shades(**more: Any) -> Channel:
    """From white to a blue on which black can be read."""
    return {
        "scale": {"range": ["#FFFFFF", "#6FB1DC"], "interpolate": "rgb", **more},
        "legend": None,
    }


def time(field: str, title: str = "Local time", form: str = "%a %-d %b %Y %H:%M") -> Channel:
    """Times on the wall clock, with no zone."""
    axis = {"format": _TICKS, "labelOverlap": True}
    return {"field": field, "type": "temporal", "title": title, "format": form, "axis": axis}


def day(field: str, title: str = "Day") -> Channel:
    """Dates."""
    return time(field, title, "%a %-d %b %Y")


def label(field: str, title: str, **more: Any) -> Channel:
    """Text, in the order of the rows."""
    return {"field": field, "type": "nominal", "title": title, "sort": None} | more


def colours(
    field: str, title: str, names: Sequence[str], values: Sequence[str] = PALETTE
) -> Channel:
    """A colour for each name, with a legend that wraps."""
    names = list(names)
    columns = max(_LEGEND_LETTERS // (max(map(len, names), default=0) + 4), 1)
    scale = {"domain": names, "range": np.resize(values, len(names)).tolist()}
    legend = {"title": None, "columns": columns, "symbolOpacity": 1}
    return label(field, title, scale=scale, legend=legend)


def layer(
    rows: pd.DataFrame, mark: str | Channel, *tips: Channel, **channels: Channel | str
) -> alt.Chart:
    """Marks with a tooltip of their channels and of `tips`. A channel may be a column's name.

    Users' text is only ever data: no column is named after it, and no expression holds it.
    """
    encoding = {
        name: {"field": own} if isinstance(own, str) else dict(own)
        for name, own in channels.items()
    }
    shown = [*tips, *(own for own in encoding.values() if own.pop("tip", "type" in own))]
    keys = ("field", "type", "title", "format")
    tooltip = [{key: own[key] for key in keys if key in own} for own in shown]
    fields = list(dict.fromkeys(own["field"] for own in [*encoding.values(), *tips]))
    for name, own in encoding.items():
        if name != "text":
            own.pop("format", None)
        if name not in ("x", "y"):
            own.pop("axis", None)
        if name == "detail":
            own.pop("sort", None)
    mark = {"type": mark} if isinstance(mark, str) else dict(mark)
    if mark["type"] == "line":  # a line has a tooltip only at its points
        mark = {"strokeWidth": 1.6, "point": {"opacity": 0, "size": 80}} | mark
    spec: dict[str, Any] = encoding | {"tooltip": tooltip}
    with debug_mode(False):  # checking each part against the schema takes seconds
        return alt.Chart(_as_data(rows[fields]), alt.FacetedEncoding(**spec), cast(Any, mark))


def chart(title: str, *layers: alt.Chart, note: str = "", height: int = 220) -> Chart:
    """The layers under a title, with a `note` below that."""
    heading = {"text": title} | ({"subtitle": note} if note else {})
    spec: dict[str, Any] = {"title": heading, "width": 560, "height": height, "config": _STYLE}
    filled = [own for own in layers if own.data.values.count("\n") > 1]  # Vega warns of the others
    return alt.LayerChart(layer=filled or list(layers[:1]), **spec)


def slots(count: int, months: bool = False) -> tuple[pd.DataFrame, Channel, Channel]:
    """Columns `at` and `when` for a week's slots or a year's months, their axis and their tip."""
    names, place = MONTHS if months else DAYS, np.arange(count)
    each = count // len(names)
    when = [names[at // each] + f" {at % each * 24 // each:02}:00" * (each > 1) for at in place]
    axis = {
        "values": (np.arange(len(names)) + 0.5).tolist(),
        "labelExpr": f"{list(names)}[floor(datum.value)]",
        "labelOverlap": True,
        "grid": False,
        "ticks": False,
    }
    scale = {"domain": [0, len(names)], "nice": False}
    title = "Month" if months else "Day of the week, local time"
    along = number("at", title, axis=axis, scale=scale, tip=False)
    return pd.DataFrame({"at": (place + 0.5) / each, "when": when}), along, label("when", "When")


def _as_data(rows: pd.DataFrame) -> alt.InlineData:
    """CSV, which is a third the size of JSON. Each column's type is stated, so ids stay text."""
    kinds = {"f": "number", "i": "number", "u": "number", "M": "date"}
    parse = {str(name): kinds.get(kind.kind, "string") for name, kind in rows.dtypes.items()}
    text = rows.replace([np.inf, -np.inf], np.nan).to_csv(
        index=False, float_format="%.5g", date_format="%Y-%m-%dT%H:%M", lineterminator="\n"
    )
    form: Any = {"type": "csv", "parse": parse}
    return alt.InlineData(values=text, format=form)
