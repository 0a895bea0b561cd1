"""The tables of the report."""

from loadprism.warehouse.tables.declaration import BIGINT, DOUBLE, TEXT, Column, Table, optional

REPORTS = Table(
    "reports",
    "report",
    "The HTML report of a region and year. Writing it also updates the index of all reports.",
    ("path",),
    (
        Column("path", TEXT, "Path of the report, relative to the warehouse's folder."),
        Column("bytes", BIGINT, "Size of the report's file."),
        optional("faults", TEXT, "The sections that could not be drawn, each with its error."),
    ),
)
KEY_FIGURES = Table(
    "key_figures",
    "report",
    "The key statistics of each stage, which the reports and Dagster's materializations show.",
    ("name",),
    (
        Column("name", TEXT, "Name of the statistic, and its metadata key in Dagster."),
        Column("stage", TEXT, "The stage whose results the statistic summarises."),
        Column("label", TEXT, "What the statistic is, in words."),
        Column("value", DOUBLE, "Value of the statistic; a share is between 0 and 1."),
        optional("unit", TEXT, "Unit of `value`: `kWh`, `m³` or `share`; NULL for a count."),
    ),
)
