"""Charts of a Kohonen map (self-organising map), from the rows of `kohonen_nodes`."""

import math

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.charts._base import Chart, chart, layer
from loadprism.charts._channels import Channel, colour_by, nominal, quantitative
from loadprism.charts._style import DARK, GREY, class_colour
from loadprism.charts.summaries import stack_curves
from loadprism.timegrid.grid import HOURS_PER_WEEK

_ROW_PIXELS, _MIN_MAP_PIXELS = 46, 120
# The part of its cell that a code vector fills, in cell widths and heights.
_CURVE_LEFT, _CURVE_RIGHT = 0.08, 0.92
_CURVE_BOTTOM, _CURVE_HEIGHT = 0.15, 0.7
_MAX_CURVE_POINTS = HOURS_PER_WEEK
_DAY_TYPES = 3


def kohonen_map(nodes: pd.DataFrame) -> Chart:
    """Draw each unit of `kohonen_nodes` with its code vector, in the colour of its super-class."""
    units = nodes.dropna(subset="map_row").astype({"map_row": int, "map_column": int})
    cells = units.assign(
        name=_super_class_names(units), left=units["map_column"] - 0.5, top=units["map_row"] - 0.5
    )
    cells = cells.assign(right=cells["left"] + 1, bottom=cells["top"] + 1)
    row_count = units["map_row"].max()
    channels = {
        "x": _map_axis("left", "Column", units["map_column"].max(), reverse=False),
        "y": _map_axis("bottom", "Row", row_count, reverse=True),
        "color": _colour_by_super_class(cells),
    }
    tooltips = quantitative("node", "Unit", "d"), quantitative("meters", "Meters", ",d")
    cell = {"type": "rect", "opacity": 0.18, "stroke": "white"}
    line = {"type": "line", "strokeWidth": 1, "point": False}
    one_line_per_unit = nominal("node", "", tooltip=False)
    return chart(
        "Kohonen map",
        layer(cells, cell, *tooltips, x2="right", y2="top", **channels),
        layer(_code_vector_points(cells), line, *tooltips, detail=one_line_per_unit, **channels),
        note="Each cell shows one unit's code vector, scaled to fit. The colours are the classes "
        "that this method found.",
        height=max(_ROW_PIXELS * row_count, _MIN_MAP_PIXELS),
    )


def dendrogram(nodes: pd.DataFrame) -> Chart:
    """Draw how the units of `kohonen_nodes` merge into super-classes."""
    tree = nodes.assign(name=_super_class_names(nodes)).set_index("node").sort_index()
    tree["position"] = _dendrogram_positions(tree)
    children = tree.dropna(subset="parent")
    parents = tree.loc[children["parent"].astype(int)].set_axis(children.index)
    # A child's vertical line and its parent's horizontal line meet at this corner.
    corner = {"corner_position": children["position"], "corner_height": parents["height"]}
    no_labels = {"labels": False, "ticks": False, "grid": False}
    lines = layer(
        pd.concat([children.assign(**corner), parents.assign(**corner)]),
        {"type": "rule", "strokeWidth": 1.5, "color": DARK},
        quantitative("meters", "Meters", ",d"),
        x=quantitative("position", "Units of the map", axis=no_labels, tooltip=False),
        x2="corner_position",
        y=quantitative("height", "Ward's distance"),
        y2="corner_height",
        color=_colour_by_super_class(tree),
    )
    return chart("Dendrogram of the map's units", lines)


def _map_axis(field: str, title: str, cell_count: int, reverse: bool) -> Channel:
    scale = {"domain": [0.5, cell_count + 0.5], "nice": False, "reverse": reverse}
    axis = {"values": list(range(1, cell_count + 1)), "grid": False, "format": "d"}
    return quantitative(field, title, scale=scale, axis=axis, tooltip=False)


def _code_vector_points(cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each point of each code vector, at its place (`left`, `bottom`) on the map."""
    vectors = _downsample(stack_curves(cells["code_vector"]))
    unit_count, length = vectors.shape
    minimum = vectors.min(axis=1, keepdims=True)
    spread = np.ptp(vectors, axis=1, keepdims=True).clip(1e-9)
    points = cells.loc[cells.index.repeat(length), ["node", "name", "meters", "left", "bottom"]]
    points["left"] += np.tile(np.linspace(_CURVE_LEFT, _CURVE_RIGHT, length), unit_count)
    points["bottom"] -= (_CURVE_BOTTOM + _CURVE_HEIGHT * (vectors - minimum) / spread).ravel()
    return points


def _downsample(vectors: Floats) -> Floats:
    """Shorten code vectors that have more points than a cell of the map can show."""
    length = vectors.shape[1]
    if length <= _MAX_CURVE_POINTS:
        return vectors
    if length % 24:  # the days of a year, which become weekly means
        return pd.DataFrame(vectors.T).groupby(np.arange(length) // 7).mean().to_numpy().T
    # Typical days of 24 hours, of which every few are shown.
    stride = math.ceil(length / _MAX_CURVE_POINTS)
    if stride % _DAY_TYPES == 0:  # would show the same type of day each time
        stride += 1
    days = vectors.reshape(len(vectors), -1, 24)
    return days[:, ::stride].reshape(len(vectors), -1)


def _dendrogram_positions(tree: pd.DataFrame) -> "pd.Series[float]":
    """Place the leaves in depth-first order, and each merge midway between its children."""
    children = {parent: rows.index.tolist() for parent, rows in tree.groupby("parent")}
    positions: dict[int, float] = {}
    pending = tree.index[tree["parent"].isna()].tolist()
    while pending:
        node = pending.pop()
        if node in children:
            pending += children[node]
        else:
            positions[node] = len(positions)
    for node in tree.index.difference(list(positions)):  # a merge is numbered after its children
        positions[node] = float(np.mean([positions[child] for child in children[node]]))
    return pd.Series(positions)


def _super_class_names(nodes: pd.DataFrame) -> "pd.Series[str]":
    return ("class " + nodes["cluster"].astype("Int64").astype("str")).fillna("none, or several")


def _colour_by_super_class(nodes: pd.DataFrame) -> Channel:
    classes = nodes.drop_duplicates("name").sort_values("cluster")
    colours = [
        GREY if pd.isna(cluster) else class_colour(cluster) for cluster in classes["cluster"]
    ]
    return colour_by("name", "Super-class", classes["name"].tolist(), colours)
