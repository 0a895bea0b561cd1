"""Rendering a page as a single HTML file, and a chart as a PNG image."""

import re
from functools import cache
from typing import Any

import pandas as pd
import vl_convert
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from assets_defs.report.pages.content import Page
from loadprism.charts._base import Chart

_VEGA_LITE_VERSION = "6.4"


def as_html(page: Page) -> str:
    """Render a page with everything inline. Its content security policy forbids all requests."""
    return _environment().get_template("page.html").render(page=page, vega_bundle=_vega_bundle())


def as_png(chart: Chart) -> bytes:
    """Render a chart, with its title, as a PNG image."""
    spec = chart.to_dict(validate=False)
    return vl_convert.vegalite_to_png(spec, _VEGA_LITE_VERSION, scale=1.25, allowed_base_urls=[])


@cache
def _vega_bundle() -> Markup:
    return Markup(vl_convert.javascript_bundle(None, _VEGA_LITE_VERSION))  # type: ignore[arg-type]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__ or ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"prose": _prose, "embedded": _embedded}
    environment.tests |= {"a": _has_class_name, "blank": pd.isna}
    return environment


def _has_class_name(value: object, name: str) -> bool:
    """The template's test `item is a "Listing"`."""
    return type(value).__name__ == name


def _prose(text: str) -> Markup:
    """Escape text, keep each % on the line of its number, and show `backticks` as code."""
    escaped = str(escape(text)).replace(" %", "\N{NO-BREAK SPACE}%")
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", escaped))


def _embedded(chart: Chart) -> dict[str, Any]:
    """Split a chart into a `heading`, which can wrap as HTML, and a full-width `spec`."""
    spec = chart.to_dict(validate=False)
    del spec["$schema"]
    heading = spec.pop("title")
    spec |= {"width": "container", "autosize": {"type": "fit-x", "contains": "padding"}}
    return {"heading": heading, "spec": spec}
