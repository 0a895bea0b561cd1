"""A study's assets, jobs, schedules and sensors."""

from collections.abc import Sequence

import dagster as dg

from assets_defs.framework.factory import SKIP_FRESH, UPDATE, step_asset
from assets_defs.framework.partitions import partition_grid
from assets_defs.framework.source_assets import RunningStudy, source_assets
from assets_defs.framework.step import Step
from assets_defs.report.highlights import highlights
from assets_defs.stages import CROSS_YEAR_STEPS, MAX_YEARS_BACK, STEPS
from loadprism.study.model import Study
from pipelines.schedules import region_schedule, require_valid_crons
from pipelines.sensors import build_sensors

PROFILE_LOADS, DETECT_CHANGES = "profile_loads", "detect_changes"


def stage_asset(step: Step, partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """A step as Dagster assets, which show the report's key statistics and charts."""
    return step_asset(step, partitions, highlights, MAX_YEARS_BACK)


def build_definitions(study: Study, years: Sequence[int]) -> dg.Definitions:
    """Everything that Dagster needs, on a grid that spans `years`."""
    require_valid_crons(study)
    grid = partition_grid(years, list(study.regions))
    own_year, compared = (
        [
            table.name
            for step in STEPS
            if (step.name in CROSS_YEAR_STEPS) == waits
            for table in step.writes
        ]
        for waits in (False, True)
    )
    return dg.Definitions(
        assets=[*source_assets(study, grid), *(stage_asset(step, grid) for step in STEPS)],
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
