"""Classes of meters, from rows of the clustering tables for one method."""

import altair as alt
import numpy as np
import pandas as pd

from loadprism.charts._base import (
    BLUE,
    DARK,
    GREY,
    ORANGE,
    RELATIVE,
    Channel,
    Chart,
    chart,
    class_colour,
    colours,
    label,
    layer,
    number,
    shades,
    slots,
)

_WEEK_HOURS = 168
_CELL = 26  # pixels


def class_names(profiles: pd.DataFrame) -> "pd.Series[str]":
    """Each class's number with its name."""
    return profiles["cluster"].astype(str) + (": " + profiles["name"].astype("str")).fillna("")


def _by_class(profiles: pd.DataFrame) -> Channel:
    own_colours = [class_colour(own) for own in profiles["cluster"]]
    return colours("name", "Class", class_names(profiles).tolist(), own_colours)


def class_shares(profiles: pd.DataFrame) -> Chart:
    """Of the meters and of their use, from `cluster_profiles`."""
    shares = profiles.assign(name=class_names(profiles), meters=profiles["share"])
    shares = shares.rename(columns={"energy_share": "use"})
    rows = shares.melt(["cluster", "name"], ["meters", "use"], "of")
    order = number("cluster", "", tip=False)
    marks = layer(
        rows,
        {"type": "bar", "stroke": "white"},
        x=number("value", "Share", ".1%", scale={"domain": [0, 1]}),
        y=label("of", "Of the", axis={"title": None}),
        color=_by_class(profiles),
        order=order,
    )
    return chart("Shares of the classes", marks, height=80)


def class_curves(profiles: pd.DataFrame, by: str = "week") -> Chart:
    """Every class of `cluster_profiles` by `week`, `month`, `weekday` or `weekend`.

    The last two need hourly curves, and have the band of the middle 80 % of the meters.
    """
    column = "monthly" if by == "month" else "curve"
    parts = {"value": column, "low": f"{column}_p10", "high": f"{column}_p90"}
    curves = {name: _matrix(profiles[own]) for name, own in parts.items()}
    if by in ("week", "month"):
        places, along, when = slots(curves["value"].shape[1], months=by == "month")
    elif by in ("weekday", "weekend") and curves["value"].shape[1] == _WEEK_HOURS:
        days = slice(5) if by == "weekday" else slice(5, 7)
        curves = {name: own.reshape(-1, 7, 24)[:, days].mean(1) for name, own in curves.items()}
        places = pd.DataFrame(
            {"at": np.arange(24) + 0.5, "when": [f"{h:02}:00" for h in range(24)]}
        )
        axis, scale = {"values": list(range(0, 25, 3))}, {"domain": [0, 24], "nice": False}
        along = number("at", "Hour, local time", axis=axis, scale=scale, tip=False)
        when = label("when", "Hour")
    else:
        raise ValueError(
            f"by must be week or month, or for hourly curves weekday or weekend: {by!r}."
        )
    rows = pd.concat([places] * len(profiles)).assign(
        name=np.repeat(class_names(profiles).to_numpy(), len(places)),
        **{name: own.ravel() for name, own in curves.items()},
    )
    colour = _by_class(profiles)
    layers = [layer(rows, "line", when, x=along, y=number("value", RELATIVE), color=colour)]
    if by == "week":
        return chart("The classes' average weeks", *layers)
    low = number("low", RELATIVE, tip=False, stack=None)
    band = layer(rows, {"type": "area", "opacity": 0.1}, x=along, y=low, y2="high", color=colour)
    title = {"month": "By month", "weekday": "Monday to Friday", "weekend": "At weekends"}[by]
    return chart(title, band, *layers, note="The bands hold the middle 80 % of a class's meters.")


def _matrix(curves: pd.Series) -> np.ndarray:
    own: list[np.ndarray] = [
        np.ma.filled(np.ma.asarray(np.nan if row is pd.NA else row, float), np.nan)
        for row in curves
    ]
    return np.vstack(np.broadcast_arrays(*own))


def class_criterion(criteria: pd.DataFrame, title: str = "How many classes") -> Chart:
    """From `cluster_criteria`."""
    along = number(
        "clusters",
        "Number of classes",
        "d",
        axis={"values": criteria["clusters"].tolist(), "format": "d"},
        scale={"zero": False},
    )
    height = number("criterion", "Log inertia, or BIC", scale={"zero": False})
    line = {"type": "line", "color": BLUE, "point": {"color": BLUE}}
    ring = {"type": "point", "color": ORANGE, "size": 220, "strokeWidth": 3}
    return chart(
        title,
        layer(criteria, line, x=along, y=height),
        layer(criteria[criteria["chosen"]], ring, x=along, y=height),
        note="Lower fits better. The ring is the number that was taken.",
    )


def kohonen_map(nodes: pd.DataFrame) -> Chart:
    """Each unit of `kohonen_nodes` with its code vector, in the colour of its super-class."""
    units = nodes.dropna(subset="map_row").astype({"map_row": int, "map_column": int})
    codes = _thinned(_matrix(units["code_vector"]))
    low, span = codes.min(axis=1, keepdims=True), np.ptp(codes, axis=1, keepdims=True).clip(1e-9)
    cells = units.assign(
        name=_super_classes(units), left=units["map_column"] - 0.5, top=units["map_row"] - 0.5
    )
    cells = cells.assign(right=cells["left"] + 1, bottom=cells["top"] + 1)
    lines = cells.loc[
        cells.index.repeat(codes.shape[1]), ["node", "name", "meters", "left", "bottom"]
    ]
    lines["left"] += np.tile(np.linspace(0.08, 0.92, codes.shape[1]), len(codes))
    lines["bottom"] -= (0.15 + 0.7 * (codes - low) / span).ravel()

    def side(field: str, title: str, count: int, reverse: bool) -> Channel:
        scale = {"domain": [0.5, count + 0.5], "nice": False, "reverse": reverse}
        axis = {"values": list(range(1, count + 1)), "grid": False, "format": "d"}
        return number(field, title, scale=scale, axis=axis, tip=False)

    across, rows = units["map_column"].max(), units["map_row"].max()
    shared = {"x": side("left", "Column", across, False), "y": side("bottom", "Row", rows, True)}
    shared["color"] = _by_super_class(cells)
    tips = number("node", "Unit", "d"), number("meters", "Meters", ",d")
    line = {"type": "line", "strokeWidth": 1, "point": False}
    return chart(
        "The Kohonen map",
        layer(
            cells,
            {"type": "rect", "opacity": 0.18, "stroke": "white"},
            *tips,
            x2="right",
            y2="top",
            **shared,
        ),
        layer(lines, line, *tips, detail=label("node", "", tip=False), **shared),
        note="Each unit's code vector, stretched to its cell. Colours are this method's classes.",
        height=max(46 * rows, 120),
    )


def _thinned(codes: np.ndarray) -> np.ndarray:
    """A small cell has no room for more than a week's hours."""
    if codes.shape[1] <= _WEEK_HOURS:
        return codes
    if codes.shape[1] % 24:  # a year's days, as weeks
        return pd.DataFrame(codes.T).groupby(np.arange(codes.shape[1]) // 7).mean().to_numpy().T
    # Typical days; a stride that three does not divide meets every type of day.
    stride = -(-codes.shape[1] // _WEEK_HOURS)
    days = codes.reshape(len(codes), -1, 24)[:, :: stride + (stride % 3 == 0)]
    return days.reshape(len(codes), -1)


def _super_classes(nodes: pd.DataFrame) -> "pd.Series[str]":
    return ("class " + nodes["cluster"].astype("Int64").astype("str")).fillna("none, or several")


def _by_super_class(nodes: pd.DataFrame) -> Channel:
    own = nodes.drop_duplicates("name").sort_values("cluster")
    own_colours = [
        GREY if pd.isna(cluster) else class_colour(cluster) for cluster in own["cluster"]
    ]
    return colours("name", "Super-class", own["name"].tolist(), own_colours)


def dendrogram(nodes: pd.DataFrame) -> Chart:
    """How the units of `kohonen_nodes` join into super-classes."""
    rows = nodes.assign(name=_super_classes(nodes)).set_index("node").sort_index()
    children = {parent: own.index.tolist() for parent, own in rows.groupby("parent")}
    place: dict[int, float] = {}
    pending = rows.index[rows["parent"].isna()].tolist()
    while pending:
        node = pending.pop()
        pending += children.get(node, [])
        if node not in children:
            place[node] = len(place)
    for node in rows.index.difference(list(place)):  # a merge comes after what it joins
        place[node] = float(np.mean([place[child] for child in children[node]]))
    rows["at"] = pd.Series(place)
    joined = rows.dropna(subset="parent")
    above = rows.loc[joined["parent"].astype(int)].set_axis(joined.index)
    stems = joined.assign(to_at=joined["at"], to_height=above["height"])
    beams = above.assign(to_at=joined["at"], to_height=above["height"])
    along = number(
        "at", "Units of the map", axis={"labels": False, "ticks": False, "grid": False}, tip=False
    )
    marks = layer(
        pd.concat([stems, beams]),
        {"type": "rule", "strokeWidth": 1.5, "color": DARK},
        number("meters", "Meters", ",d"),
        x=along,
        x2="to_at",
        y=number("height", "Ward's distance"),
        y2="to_height",
        color=_by_super_class(rows),
    )
    return chart("How the units join", marks)


def _cells(rows: pd.DataFrame, across: Channel, down: Channel, figure: Channel) -> list[alt.Chart]:
    across["axis"] = {"labelAngle": 0}
    cell, shade = {"type": "rect", "stroke": "white"}, figure | shades(domainMin=0)
    return [
        layer(rows, cell, x=across, y=down, color=shade),
        layer(rows, {"type": "text", "fontSize": 10}, x=across, y=down, text=figure),
    ]


def class_attribute(crossed: pd.DataFrame) -> Chart:
    """One attribute's rows of `cluster_attributes`."""
    rows = crossed.sort_values(["position", "cluster"])
    share = number("share", "Share of the class", ".0%")
    classes = label("cluster", "Class", sort="ascending")
    layers = _cells(rows, classes, label("level", "Level", axis={"title": None}), share)
    note = "Each column adds up to 100 % of its class."
    title = f"{rows['attribute'].iloc[0]}, by class"
    return chart(title, *layers, note=note, height=_CELL * rows["level"].nunique())


def class_moves(moves: pd.DataFrame) -> Chart:
    """From `cluster_moves`, or its rows counted in a column `meters`."""
    rows = moves.assign(meters=moves.get("meters", 1))
    moved, total = rows["meters"][rows["moved"]].sum(), rows["meters"].sum()
    rows = rows.groupby(["moved", "cluster", "previous_cluster"], as_index=False)[["meters"]].sum()
    now = label("cluster", "Class this year", sort="ascending")
    then = label("previous_cluster", "Class the year before")
    note = (
        f"Of {total:,} meters, {moved:,} moved. Each year numbers its classes by size, so the rows "
        "are ordered by their like this year."
    )
    layers = _cells(rows, now, then, number("meters", "Meters", ",d"))
    height = _CELL * rows["previous_cluster"].nunique()
    return chart("Moves since last year", *layers, note=note, height=height)
