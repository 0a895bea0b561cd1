"""The step that writes a partition's page."""

from functools import partial

import pandas as pd

from assets_defs.decomposition.site import NEEDED
from assets_defs.framework.checks import warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from assets_defs.report.allocation import allocation_section
from assets_defs.report.changes import changes_section
from assets_defs.report.classes import classes_section
from assets_defs.report.feeders import feeders_section
from assets_defs.report.figures import FIGURES, in_words
from assets_defs.report.findings import findings
from assets_defs.report.index import write_index
from assets_defs.report.pages.content import Page
from assets_defs.report.pages.render import as_html
from assets_defs.report.parts import build_sections, present
from assets_defs.report.quality import quality_section
from assets_defs.report.weather import weather_section
from loadprism._files import write_text
from loadprism.warehouse.tables import TABLES
from loadprism.warehouse.tables.loads import FEEDERS, METERS
from loadprism.warehouse.tables.report import KEY_FIGURES, REPORTS
from loadprism.warehouse.tables.segmentation import WEEKLY_SEGMENTS

_MOST_MEGABYTES = 10
_SECTIONS = {
    "Data quality": quality_section,
    "Temperature": weather_section,
    "Classes": classes_section,
    "Feeders": feeders_section,
    "Allocation": allocation_section,
    "Changes": changes_section,
}
_TILES = (
    "meters",
    "meter_use",
    "classes",
    "feeders",
    "feeder_use",
    "level_changes",
    "shape_changes",
)
_SHOWN = {
    *(table.name for own in (METERS, FEEDERS) for table in (own.raw, own.clean, own.corrected)),
    *(table.name for table in (*NEEDED, *(figure.table for figure in FIGURES))),
    *("customers", "rejected_rows", "input_warnings", "weekly_segments"),
    *("cluster_profiles", "cluster_criteria", "unclassed_meters", "kohonen_nodes"),
    *("cluster_attributes", "cluster_attribute_links", "cluster_moves"),
    *("category_profiles", "feeder_peaks"),
    *("allocation_models", "allocation_classes", "allocation_importances"),
    *("change_evidence", "region_changes", "change_overlaps", "change_weeks"),
}


@step(
    REPORTS,
    KEY_FIGURES,
    reads=[table for table in TABLES if table.name in _SHOWN],
    year_before=[WEEKLY_SEGMENTS],
    settings=["clustering", "decomposition", "change_detection"],
    afterwards=write_index,
    checks=[
        warning_check(
            REPORTS,
            "all_drawn",
            "Every section of the page could be drawn.",
            "SELECT faults FROM reports WHERE faults NOT NULL",
            "Run the whole partition again. If the fault stays, please report it.",
        ),
        warning_check(
            REPORTS,
            "small_enough",
            f"The page has at most {_MOST_MEGABYTES} MB, so that it can be mailed.",
            f"SELECT format('it has {{:.1f}} MB', bytes / 1e6) FROM reports "
            f"WHERE bytes > {_MOST_MEGABYTES}e6",
            "Send it zipped, or ask for fewer classes or leaves.",
        ),
    ],
)
def write_report(partition: PartitionContext) -> str:
    """Write one page with the partition's findings, charts and lists."""
    region, year = partition.inputs.name, partition.year
    path = partition.warehouse.report(region, year)
    if not present(partition, lambda loads: loads.inventory):
        path.unlink(missing_ok=True)
        partition.require_year()
        raise NothingToDo("There are no readings to report on.")
    rows = [
        (own.name, own.table.stage, own.label, value, own.unit_in(partition))
        for own in FIGURES
        if (value := own.value(partition)) is not None
    ]
    partition.write(
        KEY_FIGURES, pd.DataFrame(rows, columns=[own.name for own in KEY_FIGURES.columns])
    )

    sections, faults = build_sections(
        [(title, partial(own, partition)) for title, own in _SECTIONS.items()]
    )
    own = partition.inputs.region
    page = Page(
        f"{region}, {year}",
        f"Load profiles of {own.commodity}, by loadprism. Times are those of {own.timezone}.",
        sections,
        [(in_words(value, unit), label) for name, _, label, value, unit in rows if name in _TILES],
        findings(partition, {name: value for name, _, _, value, _ in rows}),
    )
    write_text(path, as_html(page))
    partition.pages.append(path)
    place = path.relative_to(partition.warehouse.folder).as_posix()
    partition.write(
        REPORTS, {"path": [place]}, bytes=path.stat().st_size, faults="; ".join(faults) or None
    )
    return f"The page is {place} in the warehouse."
