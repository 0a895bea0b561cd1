"""Readings: their gaps, their estimates, and how they follow the weather."""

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
    time,
)

_COVERAGE = {"none": "#D55E00", "under half": ORANGE, "most": "#F3DFA8", "all": "#CFE3F1"}
_ROW = 11  # pixels
_DEGREES = 2  # the width of the bands in which a fit is averaged


def coverage_map(shares: pd.DataFrame, title: str = "Readings by day", note: str = "") -> Chart:
    """`shares` has a row a meter and a column a day, with the share of the day that was read."""
    levels = np.digitize(np.nan_to_num(shares.to_numpy(float)), [1e-9, 0.5, 0.999])
    starts = pd.DatetimeIndex(shares.columns)
    days = starts.append(starts[-1:] + pd.Timedelta(days=1))
    # A rectangle for each run of like days keeps the page small.
    row, first = np.nonzero(np.diff(levels, axis=1, prepend=-1))
    end = np.where(np.roll(row, -1) == row, np.roll(first, -1), len(days) - 1)
    end[-1] = len(days) - 1
    rows = pd.DataFrame(
        {
            "name": shares.index[row].astype(str),
            "first": days[first],
            "end": days[end],
            "days": end - first,
            "read": np.array(list(_COVERAGE))[levels[row, first]],
        }
    )
    names = label(
        "name", "Id", axis={"title": None, "labelFontSize": 9, "labelLimit": 70, "ticks": False}
    )
    shade = colours("read", "Share of the day read", list(_COVERAGE), list(_COVERAGE.values()))
    shade["legend"] |= {"title": "Share of the day read", "columns": 4}
    mark = {"type": "bar", "height": {"band": 0.9}}
    marks = layer(
        rows, mark, number("days", "Days"), x=day("first"), x2="end", y=names, color=shade
    )
    return chart(title, marks, note=note, height=max(_ROW * len(shares), 2 * _ROW))


def raw_and_clean(raw: "pd.Series[float]", clean: pd.DataFrame, unit: str) -> Chart:
    """Both are rates by local time; `clean` has a `value` and a `flag`. The axis can be zoomed."""
    names = ["as read", "clean", "estimated"]
    series = colours("series", "Series", names, [GREY, BLUE, ORANGE])
    read, cleaned = (
        own.tz_localize(None).rename_axis("start").reset_index()
        for own in (raw.to_frame("value"), clean)
    )
    line = {"type": "line", "strokeWidth": 0.7, "clip": True}
    dots = {"type": "circle", "size": 14, "opacity": 1, "clip": True}
    height, note = number("value", unit), "Scroll to zoom, and drag to move."
    if raw.max() > (top := 2 * clean["value"].max()) > 0:  # a spike would flatten all the rest
        height["scale"] = {"domainMax": float(top)}
        note += f" The readings go off the scale, up to {raw.max():,.5g}."
    channels = {"x": time("start"), "y": height, "color": series}
    estimates = cleaned[cleaned["flag"] != "measured"].assign(series=names[2])
    return chart(
        "Readings, as read and clean",
        layer(read.assign(series=names[0]), line, **channels).interactive("zoom", bind_y=False),
        layer(cleaned.assign(series=names[1]), line, **channels),
        layer(estimates, dots, label("flag", "Estimated by"), **channels),
        note=note,
        height=260,
    )


def temperature_response(
    days: pd.DataFrame, unit: str, title: str = "Load against temperature", note: str = ""
) -> Chart:
    """`days` has `day`, `temperature`, `use`, the model's `fit`, and each day's `kind` in words."""
    days = days.dropna(subset=["temperature", "use"])
    kind = colours("kind", "Kind of day", sorted(set(days["kind"]), key=_kind_order))
    along = number("temperature", "Mean temperature, °C", ".1f", scale={"zero": False})
    bands = days.groupby(["kind", days["temperature"] // _DEGREES])[["temperature", "fit"]].mean()
    fit = bands.droplevel(1).reset_index().rename(columns={"fit": "use"}).dropna()
    dots = {"type": "circle", "size": 22, "opacity": 0.45}
    channels = {"x": along, "y": number("use", unit, scale={"zero": False}), "color": kind}
    outline = {"type": "line", "strokeWidth": 4, "color": DARK, "opacity": 0.25, "point": False}
    return chart(
        title,
        layer(days, dots, day("day"), **channels),
        layer(fit, outline, x=along, y=channels["y"], detail=label("kind", "Kind of day")),
        layer(fit, {"type": "line", "strokeWidth": 2.2}, **channels),
        note=note,
    )


def _kind_order(kind: str) -> tuple[bool, str]:
    return not kind.startswith("working"), kind
