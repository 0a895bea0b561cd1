"""Building a chart from layers, each with its data inline."""

from typing import Any, TypeAlias, cast

import altair as alt
import numpy as np
import pandas as pd
from altair.utils.schemapi import debug_mode

from loadprism.charts._channels import Channel
from loadprism.charts._style import CONFIG

Chart: TypeAlias = alt.LayerChart

_WIDTH = 560  # pixels
_TOOLTIP_KEYS = ("field", "type", "title", "format")
_VEGA_TYPES = {"f": "number", "i": "number", "u": "number", "M": "date"}  # by NumPy's dtype.kind


def layer(
    rows: pd.DataFrame,
    mark: str | dict[str, Any],
    *extra_tooltips: Channel,
    **channels: Channel | str,
) -> alt.Chart:
    """One kind of mark, whose tooltip shows `extra_tooltips` and then the channels.

    A channel may be just a column's name, as for `x2` and `y2`; that has no tooltip.
    Users' text is only ever data: no column is named after it, and no expression holds it.
    """
    encoding: dict[str, Any] = {}
    tooltips = list(extra_tooltips)
    for name, channel in channels.items():
        if isinstance(channel, str):
            encoding[name] = {"field": channel}
            continue
        encoding[name] = _valid_properties(name, channel)
        if channel.get("tooltip", True):
            tooltips.append(channel)
    fields = dict.fromkeys(channel["field"] for channel in [*encoding.values(), *extra_tooltips])
    encoding["tooltip"] = [
        {key: channel[key] for key in _TOOLTIP_KEYS if key in channel} for channel in tooltips
    ]
    mark = {"type": mark} if isinstance(mark, str) else dict(mark)
    if mark["type"] == "line":  # a line has a tooltip only at its points
        mark = {"strokeWidth": 1.6, "point": {"opacity": 0, "size": 80}} | mark
    with debug_mode(False):  # checking each part against the schema takes seconds
        data = _as_inline_csv(rows[list(fields)])
        return alt.Chart(data, alt.FacetedEncoding(**encoding), cast(Any, mark))


def chart(title: str, *layers: alt.Chart, note: str = "", height: int = 220) -> Chart:
    """Stack layers into a chart, with the `note` as its subtitle."""
    heading = {"text": title, "subtitle": note} if note else {"text": title}
    spec: dict[str, Any] = {"title": heading, "width": _WIDTH, "height": height, "config": CONFIG}
    # Vega warns about a layer without rows, but a chart needs at least one layer.
    with_rows = [marks for marks in layers if _has_rows(marks)]
    return alt.LayerChart(layer=with_rows or list(layers[:1]), **spec)


def _valid_properties(name: str, channel: Channel) -> Channel:
    """Drop the properties that Vega-Lite's schema does not allow on the channel `name`."""
    invalid = {"tooltip"}
    if name != "text":
        invalid.add("format")
    if name not in ("x", "y"):
        invalid.add("axis")
    if name == "detail":
        invalid.add("sort")
    return {key: value for key, value in channel.items() if key not in invalid}


def _has_rows(marks: alt.Chart) -> bool:
    csv: str = marks.data.values
    return csv.count("\n") > 1  # the first line is the header


def _as_inline_csv(rows: pd.DataFrame) -> alt.InlineData:
    """CSV is a third the size of JSON. Each column's type is stated, so that ids stay text."""
    types = {
        str(name): _VEGA_TYPES.get(dtype.kind, "string") for name, dtype in rows.dtypes.items()
    }
    csv = rows.replace([np.inf, -np.inf], np.nan).to_csv(
        index=False, float_format="%.5g", date_format="%Y-%m-%dT%H:%M", lineterminator="\n"
    )
    data_format: Any = {"type": "csv", "parse": types}
    return alt.InlineData(values=csv, format=data_format)
