"""A study's assets, jobs, schedules and sensors."""

from collections.abc import Sequence

import dagster as dg

from assets_defs.assets import SKIP_FRESH, UPDATE, step_asset
from assets_defs.observations import RunningStudy, source_assets
from assets_defs.partitions import partition_grid
from assets_defs.stages import COMPARING, STEPS
from pipelines.schedules import region_schedule
from pipelines.sensors import build_sensors
from resources.study import Study

PROFILE_LOADS, DETECT_CHANGES = "profile_loads", "detect_changes"


def build_definitions(study: Study, years: Sequence[int]) -> dg.Definitions:
    """Everything that Dagster needs, on a grid that spans `years`."""
    grid = partition_grid(years, list(study.regions))
    own_year, compared = (
        [table.name for step in STEPS if (step.name in COMPARING) == waits for table in step.writes]
        for waits in (False, True)
    )
    return dg.Definitions(
        assets=[*source_assets(study, grid), *(step_asset(step, grid) for step in STEPS)],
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
            dg.define_asset_job(
                UPDATE,
                own_year + compared,
                description="Whatever is stale. It waits for runs of the years before.",
                run_tags={SKIP_FRESH: "true"},
            ),
        ],
        schedules=[region_schedule(name, region, grid) for name, region in study.regions.items()],
        sensors=build_sensors(study, grid),
        resources={"study": RunningStudy(path=str(study.path), warehouse=str(study.warehouse))},
        # A process for each step would cost more in imports than most steps take.
        executor=dg.in_process_executor,
    )
