"""The colours and the Vega-Lite configuration that all charts share."""

BLUE, ORANGE, GREY, DARK = "#0072B2", "#E69F00", "#9A9A9A", "#222222"
# Okabe and Ito's colours, then four of Paul Tol's; colour-blind readers can tell them apart.
PALETTE = (
    *(BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933"),
    *("#882255", "#44AA99", "#DDCC77", "#555555"),
)
CONFIG = {
    "view": {"stroke": None},
    "axis": {
        "gridColor": "#ECECEC",
        "domainColor": "#BBBBBB",
        "tickColor": "#BBBBBB",
        "labelFontSize": 11,
        "titleFontSize": 11,
        "titleFontWeight": "normal",
        "labelColor": "#444444",
        "titleColor": "#444444",
        "labelLimit": 130,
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
    """The colour that a class has in every chart. Classes are numbered from 1."""
    return PALETTE[(int(number) - 1) % len(PALETTE)]
