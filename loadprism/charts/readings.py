"""Charts of readings: their gaps, their imputed values, and their response to temperature."""

import numpy as np
import pandas as pd

from loadprism.charts._base import Chart, chart, layer
from loadprism.charts._channels import colour_by, nominal, quantitative, temporal, temporal_date
from loadprism.charts._style import BLUE, DARK, GREY, ORANGE

_COVERAGE_COLOURS = {"none": "#D55E00", "under half": ORANGE, "most": "#F3DFA8", "all": "#CFE3F1"}
_COVERAGE_EDGES = (1e-9, 0.5, 0.999)  # between those four levels
_ROW_PIXELS = 11
_MAX_RAW_OVER_CLEAN = 2  # a higher spike would flatten the rest of the chart
_FIT_BIN_DEGREES = 2


def coverage_map(shares: pd.DataFrame, title: str = "Coverage by day", note: str = "") -> Chart:
    """Map how much of each day has readings.

    `shares` has a row for each meter and a column for each day, with values from 0 to 1.
    """
    y_axis = {"title": None, "labelFontSize": 9, "labelLimit": 70, "ticks": False}
    legend_title = "Share of the day with readings"
    colour = colour_by(
        "read", legend_title, list(_COVERAGE_COLOURS), list(_COVERAGE_COLOURS.values())
    )
    colour["legend"] |= {"title": legend_title, "columns": len(_COVERAGE_COLOURS)}
    bars = layer(
        _coverage_runs(shares),
        {"type": "bar", "height": {"band": 0.9}},
        quantitative("days", "Days"),
        x=temporal_date("first"),
        x2="end",
        y=nominal("name", "Id", axis=y_axis),
        color=colour,
    )
    return chart(title, bars, note=note, height=_ROW_PIXELS * max(len(shares), 2))


def raw_and_clean(raw: "pd.Series[float]", clean: pd.DataFrame, unit: str) -> Chart:
    """Plot a meter's raw and clean readings, with a time axis that can be zoomed.

    Both are rates, indexed by local time. `clean` has the columns `value` and `flag`.
    """
    raw_rows = raw.to_frame("value").tz_localize(None).rename_axis("start").reset_index()
    clean_rows = clean.tz_localize(None).rename_axis("start").reset_index()
    imputed_rows = clean_rows[clean_rows["flag"] != "measured"]
    y = quantitative("value", unit)
    note = "Scroll to zoom, and drag to move."
    y_limit = _MAX_RAW_OVER_CLEAN * clean["value"].max()
    if 0 < y_limit < raw.max():
        y["scale"] = {"domainMax": float(y_limit)}
        note += f" The raw readings go off the scale, up to {raw.max():,.5g}."
    colour = colour_by("series", "Series", ["raw", "clean", "imputed"], [GREY, BLUE, ORANGE])
    channels = {"x": temporal("start"), "y": y, "color": colour}
    line = {"type": "line", "strokeWidth": 0.7, "clip": True}
    dots = {"type": "circle", "size": 14, "opacity": 1, "clip": True}
    method = nominal("flag", "Imputation method")
    return chart(
        "Raw and clean readings",
        layer(raw_rows.assign(series="raw"), line, **channels).interactive("zoom", bind_y=False),
        layer(clean_rows.assign(series="clean"), line, **channels),
        layer(imputed_rows.assign(series="imputed"), dots, method, **channels),
        note=note,
        height=260,
    )


def temperature_response(
    days: pd.DataFrame, unit: str, title: str = "Load against temperature", note: str = ""
) -> Chart:
    """Plot daily consumption against temperature, with the fitted line for each type of day.

    `days` has the columns `day`, `temperature`, `use` (the consumption), `fit` (the weather
    model's prediction of it) and `kind` (the type of day, in words).
    """
    days = days.dropna(subset=["temperature", "use"])
    temperature_bin = days["temperature"] // _FIT_BIN_DEGREES
    bin_means = days.groupby(["kind", temperature_bin])[["temperature", "fit"]].mean()
    fit = bin_means.droplevel(1).reset_index().rename(columns={"fit": "use"}).dropna()
    x = quantitative("temperature", "Mean temperature, °C", ".1f", scale={"zero": False})
    y = quantitative("use", unit, scale={"zero": False})
    colour = colour_by("kind", "Day type", sorted(set(days["kind"]), key=_working_days_first))
    dots = {"type": "circle", "size": 22, "opacity": 0.45}
    outline = {"type": "line", "strokeWidth": 4, "color": DARK, "opacity": 0.25, "point": False}
    return chart(
        title,
        layer(days, dots, temporal_date("day"), x=x, y=y, color=colour),
        layer(fit, outline, x=x, y=y, detail=nominal("kind", "Day type")),
        layer(fit, {"type": "line", "strokeWidth": 2.2}, x=x, y=y, color=colour),
        note=note,
    )


def _coverage_runs(shares: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of days with the same level of coverage, which keeps the page small."""
    levels = np.digitize(np.nan_to_num(shares.to_numpy(float)), _COVERAGE_EDGES)
    day_starts = pd.DatetimeIndex(shares.columns)
    day_edges = day_starts.append(day_starts[-1:] + pd.Timedelta(days=1))
    meter, first_day = np.nonzero(np.diff(levels, axis=1, prepend=-1))
    # A run ends where its meter's next run begins, or else with the last day.
    has_next_run = np.append(meter[1:] == meter[:-1], False)
    end_day = np.where(has_next_run, np.roll(first_day, -1), len(day_starts))
    return pd.DataFrame(
        {
            "name": shares.index[meter].astype(str),
            "first": day_edges[first_day],
            "end": day_edges[end_day],
            "days": end_day - first_day,
            "read": np.array(list(_COVERAGE_COLOURS))[levels[meter, first_day]],
        }
    )


def _working_days_first(day_type: str) -> tuple[bool, str]:
    return not day_type.startswith("working"), day_type
