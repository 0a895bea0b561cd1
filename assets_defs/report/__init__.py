"""The report of each partition, the index, one meter's page, and what Dagster shows of a stage."""

from assets_defs.report.report import write_report

STEPS = (write_report,)
