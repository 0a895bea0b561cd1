"""Every step of every stage, in an order in which they can run."""

from assets_defs import (
    allocation,
    change_detection,
    cleaning,
    clustering,
    decomposition,
    ingest,
    report,
    segmentation,
    temperature,
)

STEPS = (
    *ingest.STEPS,
    *cleaning.STEPS,
    *temperature.STEPS,
    *segmentation.STEPS,
    *clustering.STEPS,
    *decomposition.STEPS,
    *allocation.STEPS,
    *change_detection.STEPS,
    *report.STEPS,
)


def _cross_year_steps() -> frozenset[str]:
    """The names of the steps that read an earlier year, and of all steps downstream of them."""
    names, tables = set[str](), set[str]()
    for step in STEPS:
        if step.year_before or any(table.name in tables for table in step.reads):
            names.add(step.name)
            tables |= {table.name for table in step.writes}
    return frozenset(names)


CROSS_YEAR_STEPS = _cross_year_steps()
MAX_YEARS_BACK = max(step.years_back(table) for step in STEPS for table in step.reads)
