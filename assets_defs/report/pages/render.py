"""A page as one file of HTML, and a chart as a PNG."""

import re
from functools import cache
from typing import Any

import pandas as pd
import vl_convert
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from assets_defs.report.pages.content import Page
from loadprism.charts._base import Chart

_VEGA_LITE = "6.4"


def as_html(page: Page) -> str:
    """It loads nothing from anywhere, and its own policy forbids that."""
    return _templates().get_template("page.html").render(page=page, library=_library())


def as_png(chart: Chart) -> bytes:
    """With its title."""
    spec = chart.to_dict(validate=False)
    return vl_convert.vegalite_to_png(spec, _VEGA_LITE, scale=1.25, allowed_base_urls=[])


@cache
def _library() -> Markup:
    return Markup(vl_convert.javascript_bundle(None, _VEGA_LITE))  # type: ignore[arg-type]


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters |= {"prose": _prose, "for_page": _for_page}
    templates.tests |= {"a": lambda own, name: type(own).__name__ == name, "blank": pd.isna}
    return templates


def _prose(text: str) -> Markup:
    glued = str(escape(text)).replace(" %", "\N{NO-BREAK SPACE}%")
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", glued))


def _for_page(chart: Chart) -> dict[str, Any]:
    """As wide as its place. The title goes into a caption, where it can wrap."""
    spec = chart.to_dict(validate=False)
    del spec["$schema"]
    fit = {"width": "container", "autosize": {"type": "fit-x", "contains": "padding"}}
    return {"heading": spec.pop("title"), "spec": spec | fit}
