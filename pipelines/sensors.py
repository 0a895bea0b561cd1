"""The sensors: `new_files` starts runs when files arrive, and `upkeep` marks what is stale."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence

import dagster as dg
from pydantic import TypeAdapter

from assets_defs.framework.factory import SKIP_FRESH, UPDATE
from assets_defs.framework.partitions import partition_key, years_of
from assets_defs.framework.source_assets import observe
from assets_defs.framework.staleness import Staleness
from assets_defs.framework.versions import SourceVersions
from assets_defs.stages import CROSS_YEAR_STEPS, MAX_YEARS_BACK, STEPS
from loadprism._errors import InputError
from loadprism._files import digest
from loadprism.io.inputs import RegionInputs
from loadprism.study.load import load_study
from loadprism.study.model import Study
from pipelines.arrivals import FileWatch, NotReady
from resources.run_locks import end_dead_runs

_CURSOR = TypeAdapter(dict[str, FileWatch])  # by region
_PARSING_SECONDS = 25  # of the 60 that Dagster allows a tick
_MIN_TICK_SECONDS, _MAX_TICK_SECONDS = 1, 30

# One region's part of a tick. The last argument is the deadline for parsing its files.
RegionTick = Callable[[RegionInputs, FileWatch, float], Sequence[dg.RunRequest]]


def build_sensors(study: Study, grid: dg.PartitionsDefinition) -> list[dg.SensorDefinition]:
    """Define both sensors. They tick twice in `settle_seconds`, and at least every half minute."""
    settle_seconds = min(
        region.settings.schedule.settle_seconds for region in study.regions.values()
    )
    tick_seconds = int(min(max(settle_seconds / 2, _MIN_TICK_SECONDS), _MAX_TICK_SECONDS))

    @dg.sensor(job_name=UPDATE, minimum_interval_seconds=tick_seconds)
    def new_files(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Runs the years that new or changed files affect, and later years' comparisons."""

        def request_runs(
            inputs: RegionInputs, watch: FileWatch, deadline: float
        ) -> list[dg.RunRequest]:
            if watch.poll(inputs) == watch.handled:
                return []
            watch.parse_when_settled(inputs, deadline)
            requests = _run_requests(inputs, watch.seen, grid)
            watch.handled = watch.seen
            return requests

        return _tick_each_region(context, study, request_runs, "No file has new data.")

    @dg.sensor(minimum_interval_seconds=tick_seconds, default_status=dg.DefaultSensorStatus.RUNNING)
    def upkeep(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Marks assets as stale when files or settings change, and killed runs as failed."""

        def observe_sources(
            inputs: RegionInputs, watch: FileWatch, deadline: float
        ) -> list[dg.RunRequest]:
            stored_model = SourceVersions(inputs).stored_model
            version = digest(watch.poll(inputs), inputs.region, stored_model, years_of(grid))
            if version != watch.handled:
                watch.parse_when_settled(inputs, deadline)
                observe(context.instance, inputs, years_of(grid))
                watch.handled = version
            return []

        end_dead_runs(context.instance)
        idle_message = "Dagster has the current versions of all files and settings."
        return _tick_each_region(context, study, observe_sources, idle_message)

    return [new_files, upkeep]


def _tick_each_region(
    context: dg.SensorEvaluationContext, study: Study, tick: RegionTick, idle_message: str
) -> dg.SensorResult:
    """Call `tick` for every region. One that must wait, or has a bad file, holds up no other."""
    study = load_study(study.path, study.warehouse)  # it may have been edited since it was loaded
    deadline = time.monotonic() + _PARSING_SECONDS
    watches = defaultdict(FileWatch, _CURSOR.validate_json(context.cursor or "{}"))
    requests: list[dg.RunRequest] = []
    messages = []
    for name in study.regions:
        try:
            requests += tick(RegionInputs(study, name), watches[name], deadline)
        except NotReady as reason:
            messages.append(f"{name}: {reason}.")
        except InputError as error:
            context.log.error(str(error))
            messages.append(f"{name}: {error}")
    skip_reason = None if requests else (" ".join(messages) or idle_message)
    return dg.SensorResult(requests, skip_reason, _CURSOR.dump_json(watches).decode())


def _run_requests(
    inputs: RegionInputs, files_version: str, grid: dg.PartitionsDefinition
) -> list[dg.RunRequest]:
    """Request the stale steps of years with new data, and the comparisons of the years after.

    Earlier years come first, since the later ones wait for them.
    """
    staleness = Staleness(STEPS, inputs)
    years = staleness.sources.years
    changed_years = {year for year in years if staleness.has_new_files(year)}
    later_years = {year + ahead for year in changed_years for ahead in range(1, MAX_YEARS_BACK + 1)}
    affected_years = (changed_years | later_years) & set(years)
    requests = []
    for year, steps in staleness.stale_steps(affected_years).items():
        key = partition_key(inputs.name, year)
        if key not in grid.get_partition_keys():
            raise NotReady(f"{year} is new to Dagster, whose definitions must be reloaded")
        if year not in changed_years:
            steps = [step for step in steps if step.name in CROSS_YEAR_STEPS]
        if assets := [dg.AssetKey(table.name) for step in steps for table in step.writes]:
            requests.append(
                dg.RunRequest(
                    run_key=digest(inputs.name, year, files_version),
                    tags={SKIP_FRESH: "true"},
                    asset_selection=assets,
                    partition_key=key,
                )
            )
    return requests
