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


def tables_in_job(job: str, steps: Sequence[Step]) -> list[str]:
    """The names of these steps' tables that belong to `profile_loads` or to `detect_changes`."""
    return [table.name for step in steps if _job_of(step) == job for table in step.writes]


def _job_of(step: Step) -> str:
    return DETECT_CHANGES if step.name in CROSS_YEAR_STEPS else PROFILE_LOADS


def build_definitions(study: Study, years: Sequence[int]) -> dg.Definitions:
    """Build a study's Dagster definitions, with a partition for each region in each year."""
    require_valid_crons(study)
    grid = partition_grid(years, list(study.regions))
    single_year_tables = tables_in_job(PROFILE_LOADS, STEPS)
    cross_year_tables = tables_in_job(DETECT_CHANGES, STEPS)
    return dg.Definitions(
        assets=[*source_assets(study, grid), *(stage_asset(step, grid) for step in STEPS)],
        jobs=[
            dg.define_asset_job(
                PROFILE_LOADS,
                single_year_tables,
                description="Runs every step that needs no results of an earlier year.",
            ),
            dg.define_asset_job(
                DETECT_CHANGES,
                cross_year_tables,
                description="Compares a year with earlier years, and writes its report. Run it "
                "after `profile_loads` has run for those years and for this one.",
            ),
            dg.define_asset_job(
                UPDATE,
                single_year_tables + cross_year_tables,
                description="Runs only the steps that are stale. It waits for any runs of earlier "
                "years to end.",
                run_tags={SKIP_FRESH: "true"},
            ),
        ],
        schedules=[region_schedule(name, region, grid) for name, region in study.regions.items()],
        sensors=build_sensors(study, grid),
        resources={"study": RunningStudy(path=str(study.path), warehouse=str(study.warehouse))},
        # A process for each step would cost more in imports than most steps take.
        executor=dg.in_process_executor,
    )
