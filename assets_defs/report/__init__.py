"""The HTML reports (of a partition, of the study, of a meter), and the charts shown in Dagster."""

from assets_defs.report.report import write_report

STEPS = (write_report,)
