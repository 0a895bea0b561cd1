"""Every step, in an order in which they can run."""

from assets_defs import (
    allocation,
    change_detection,
    cleaning,
    clustering,
    decomposition,
    ingest,
    left_out,
    report,
    segmentation,
    temperature,
)

STEPS = (
    *ingest.STEPS,
    *cleaning.STEPS,
    *temperature.STEPS,
    *left_out.STEPS,
    *segmentation.STEPS,
    *clustering.STEPS,
    *decomposition.STEPS,
    *allocation.STEPS,
    *change_detection.STEPS,
    *report.STEPS,
)


def _comparing() -> frozenset[str]:
    names, tables = set[str](), set[str]()
    for step in STEPS:
        if step.year_before or any(table.name in tables for table in step.reads):
            names.add(step.name)
            tables |= {table.name for table in step.writes}
    return frozenset(names)


COMPARING = _comparing()  # the steps that must wait for the year before
