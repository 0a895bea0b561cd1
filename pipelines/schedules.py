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

CLOSES = "loadprism/closes"


def require_valid_crons(study: Study) -> None:
    """Refuse a schedule that Dagster cannot parse. The library leaves that check to Dagster."""
    for name, region in study.regions.items():
        if not is_valid_cron_string(cron := region.settings.schedule.cron):
            raise InputError(
                f'{study.path}: settings.schedule.cron of {name}: "{cron}" is not a cron '
                'expression. "30 5 * * 1" would be Mondays at 05:30.'
            )


def region_schedule(
    name: str, region: Region, grid: dg.PartitionsDefinition
) -> dg.ScheduleDefinition:
    """It reads no file: its runs find out for themselves which steps are stale."""
    settings = region.settings.schedule
    word = re.sub(r"\W", "_", name, flags=re.ASCII)

    @dg.schedule(
        settings.cron,
        name=f"update_{word}" if word == name else f"update_{word}_{digest(name)[:6]}",
        job_name=UPDATE,
        execution_timezone=region.timezone,
        description="Brings the region's current year up to date. The year before is kept up for "
        f"{settings.late_days} days, and then closed by a last run.",
    )
    def keep_up(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest | dg.SkipReason]:
        now = context.scheduled_execution_time.astimezone(ZoneInfo(region.timezone))
        year = now.year - (now.month < region.year_start_month)
        late_until = datetime(year, region.year_start_month, 1) + timedelta(settings.late_days)
        years: dict[int, dict[str, str]] = {year - 1: {}, year: {}}
        if now.replace(tzinfo=None) >= late_until:
            years[year - 1] = closing = {CLOSES: f"{digest(name)[:8]}-{year - 1}"}
            done = dg.RunsFilter(tags=closing, statuses=[dg.DagsterRunStatus.SUCCESS])
            if context.instance.get_runs_count(done):
                del years[year - 1]
        requests = [
            dg.RunRequest(str(own), partition_key=key, tags={SKIP_FRESH: "true", **tags})
            for own, tags in years.items()
            if (key := partition_key(name, own)) in grid.get_partition_keys(now)
            and own in (region.years or [own])
        ]
        yield from requests
        if not requests:
            yield dg.SkipReason(f"The study has no readings of {year}.")

    return keep_up
