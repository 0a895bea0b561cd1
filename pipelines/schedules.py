"""A schedule for each region, which keeps its current year up to date."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import dagster as dg
from dagster._utils.schedules import is_valid_cron_string

from assets_defs.framework.factory import SKIP_FRESH, UPDATE
from assets_defs.framework.partitions import partition_key
from loadprism._errors import InputError
from loadprism._files import digest
from loadprism.study.model import Region, Study

CLOSING_TAG = "loadprism/closes"  # the tag of a year's last scheduled run


def require_valid_crons(study: Study) -> None:
    """Refuse a `schedule.cron` that Dagster cannot parse.

    Loading the study does not check this, because the library never imports Dagster.
    """
    for name, region in study.regions.items():
        cron = region.settings.schedule.cron
        if not is_valid_cron_string(cron):
            raise InputError(
                f'{study.path}: settings.schedule.cron of the region `{name}` is "{cron}", which '
                "is not a cron expression.\nGive the minute, hour, day of the month, month and day "
                'of the week, such as "30 5 * * 1" for Mondays at 05:30.'
            )


def region_schedule(
    name: str, region: Region, grid: dg.PartitionsDefinition
) -> dg.ScheduleDefinition:
    """Define a region's schedule. It reads no files: each run finds out which steps are stale."""
    settings = region.settings.schedule

    @dg.schedule(
        settings.cron,
        name=_schedule_name(name),
        job_name=UPDATE,
        execution_timezone=region.timezone,
        description="Brings the region's current year up to date. The previous year is updated for "
        f"{settings.late_days} days after its end, and is then closed by one last run.",
    )
    def update(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest | dg.SkipReason]:
        now = context.scheduled_execution_time.astimezone(ZoneInfo(region.timezone))
        current_year = now.year if now.month >= region.year_start_month else now.year - 1
        previous_year = current_year - 1
        year_start = datetime(current_year, region.year_start_month, 1)
        closing_tags = {CLOSING_TAG: f"{digest(name)[:8]}-{previous_year}"}

        tags_by_year: dict[int, dict[str, str]] = {}
        if now.replace(tzinfo=None) < year_start + timedelta(days=settings.late_days):
            tags_by_year[previous_year] = {}
        elif not _has_successful_run(context.instance, closing_tags):
            tags_by_year[previous_year] = closing_tags
        tags_by_year[current_year] = {}

        requests = []
        for year, tags in tags_by_year.items():
            key = partition_key(name, year)
            is_in_study = not region.years or year in region.years
            if is_in_study and key in grid.get_partition_keys(now):
                run_tags = {SKIP_FRESH: "true", **tags}
                requests.append(dg.RunRequest(str(year), partition_key=key, tags=run_tags))
        yield from requests
        if not requests:
            yield dg.SkipReason(f"The study has no readings in {current_year}.")

    return update


def _schedule_name(region: str) -> str:
    """Dagster allows only letters, digits and `_`. A digest keeps altered names distinct."""
    safe_name = re.sub(r"\W", "_", region, flags=re.ASCII)
    if safe_name == region:
        return f"update_{region}"
    return f"update_{safe_name}_{digest(region)[:6]}"


def _has_successful_run(instance: dg.DagsterInstance, tags: dict[str, str]) -> bool:
    successful = dg.RunsFilter(tags=tags, statuses=[dg.DagsterRunStatus.SUCCESS])
    return instance.get_runs_count(successful) > 0
