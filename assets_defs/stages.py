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
