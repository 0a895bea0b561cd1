"""A study's assets and jobs."""

from collections.abc import Sequence

import dagster as dg

from assets_defs.assets import source_assets, step_asset
from assets_defs.partitions import partition_grid
from assets_defs.stages import STEPS
from resources.study import Study
from resources.study.resource import StudyResource

PROFILE_LOADS, DETECT_CHANGES = "profile_loads", "detect_changes"


def build_definitions(study: Study, years: Sequence[int]) -> dg.Definitions:
    """Everything that Dagster needs, on a grid that spans `years`."""
    grid = partition_grid(years, list(study.regions))

    own_year: list[str] = []
    compared: list[str] = []
    for step in STEPS:
        waits = step.year_before or any(table.name in compared for table in step.reads)
        (compared if waits else own_year).extend(table.name for table in step.writes)

    return dg.Definitions(
        assets=[*source_assets(study), *(step_asset(step, grid) for step in STEPS)],
        jobs=[
            dg.define_asset_job(
                PROFILE_LOADS,
                own_year,
                description="Every stage that needs only the partition's own year.",
            ),
            dg.define_asset_job(
                DETECT_CHANGES,
                compared,
                description="Once both years are profiled: compare with the year before; report.",
            ),
        ],
        resources={"study": StudyResource(path=str(study.path), warehouse=str(study.warehouse))},
        # A process for each step would cost more in imports than most steps take.
        executor=dg.in_process_executor,
    )
