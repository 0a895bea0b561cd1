"""The tables of the report."""

from loadprism.warehouse.tables.declaration import BIGINT, DOUBLE, TEXT, Column, Table, optional

REPORTS = Table(
    "reports",
    "report",
    "The partition's page of results. Writing it also renews the index of all pages.",
    ("path",),
    (
        Column("path", TEXT, "Where the page is, from the warehouse's folder."),
        Column("bytes", BIGINT, "Its size."),
        optional("faults", TEXT, "The parts that could not be drawn, and why."),
    ),
)
KEY_FIGURES = Table(
    "key_figures",
    "report",
    "Each stage's main numbers, as Dagster's materializations have them.",
    ("name",),
    (
        Column("name", TEXT, "The figure's name, which is its key in Dagster."),
        Column("stage", TEXT, "The stage that it comes from."),
        Column("label", TEXT, "What it is, in words."),
        Column("value", DOUBLE, "The figure; a share is between 0 and 1."),
        optional("unit", TEXT, "`kWh`, `m³` or `share`; NULL for a count."),
    ),
)
