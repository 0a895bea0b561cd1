"""The page over all regions and years."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

import pandas as pd
from filelock import FileLock

from assets_defs.report.figures import SHARE, in_words
from assets_defs.report.pages.content import Figure, Item, Link, Listing, Number, Page, Section
from assets_defs.report.pages.render import as_html
from assets_defs.report.parts import scaled
from loadprism import charts
from loadprism._files import write_text
from loadprism.study.model import Study
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables.report import KEY_FIGURES

_COLUMNS = {
    "meters": "Meters",
    "meter_use": "Their use",
    "meter_estimates": "Estimated",
    "classes": "Classes",
    "feeders": "Feeders",
    "feeder_use": "Feeders' use",
    "feeder_error": "Feeder error",
    "allocation_error": "Allocation error",
    "level_changes": "Changed level",
    "shape_changes": "Changed shape",
}
_TRENDS = ("meter_use", "feeder_use", "meters", "meter_estimates", "level_changes", "shape_changes")


def write_index(study: Study) -> None:
    """From the published figures. The lock keeps an older view from being written last."""
    warehouse = Warehouse(study.warehouse)
    with FileLock(warehouse.folder / "reports.lock"):
        sections = [Section(name, list(_region(warehouse, name))) for name in study.regions]
        about = "Each year links to its report. Use is as read, so a part of a year has less."
        page = Page(f"Load profiles: {study.folder.name}", about, sections)
        write_text(warehouse.report_index, as_html(page))


def _region(warehouse: Warehouse, region: str) -> Iterator[Item]:
    years = {
        year: pd.read_parquet(path).set_index("name")
        for year in warehouse.years()
        if (path := warehouse.path(KEY_FIGURES, region, year)).exists()
        and warehouse.report(region, year).exists()
    }
    if not years:
        yield "No year has been run yet."
        return
    rows = [
        {"Year": Link(str(year), _address(warehouse, warehouse.report(region, year)))}
        | {
            _COLUMNS[str(name)]: Number(own["value"], in_words(own["value"], own["unit"]))
            for name, own in figures.iterrows()
            if name in _COLUMNS
        }
        for year, figures in years.items()
    ]
    yield Listing("By year", pd.DataFrame(rows).filter(["Year", *_COLUMNS.values()]))
    figures = pd.concat(years.values()).reset_index()
    for name in _TRENDS:
        own = figures[figures["name"] == name].set_index("year")
        if len(own) > 1 and own["value"].any():
            label, unit = own[["label", "unit"]].iloc[-1]
            divisor, axis = scaled(own["value"].max(), "Meters" if pd.isna(unit) else unit)
            axis, form = ("Share", ".1%") if unit == SHARE else (axis, ",.3~r")
            yield Figure(charts.trend(own["value"] / divisor, label.capitalize(), axis, form))


def _address(warehouse: Warehouse, page: Path) -> str:
    return quote(page.relative_to(warehouse.report_index.parent).as_posix())
