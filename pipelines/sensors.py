"""The sensors: one asks for runs when files arrive, and one keeps Dagster's picture true."""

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
from pipelines.arrivals import Arrivals, NotYet
from resources.run_locks import end_dead_runs

_CURSOR = TypeAdapter(dict[str, Arrivals])
_READING_SECONDS = 25  # of the 60 that Dagster gives a tick

Handle = Callable[[RegionInputs, Arrivals, float], Sequence[dg.RunRequest]]


def build_sensors(study: Study, grid: dg.PartitionsDefinition) -> list[dg.SensorDefinition]:
    """Both look twice within the time that files need to settle, or every half minute."""
    settling = min(own.settings.schedule.settle_seconds for own in study.regions.values())
    seconds = int(min(max(settling / 2, 1), 30))

    @dg.sensor(job_name=UPDATE, minimum_interval_seconds=seconds)
    def new_files(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Runs the partitions that new or changed files touch, and the comparisons with them."""

        def handle(
            inputs: RegionInputs, arrivals: Arrivals, deadline: float
        ) -> list[dg.RunRequest]:
            if arrivals.look(inputs) == arrivals.handled:
                return []
            arrivals.read(inputs, deadline)
            requests = _requests(inputs, arrivals.seen, grid)
            arrivals.handled = arrivals.seen
            return requests

        return _each_region(context, study, handle, "No file has anything new.")

    @dg.sensor(minimum_interval_seconds=seconds, default_status=dg.DefaultSensorStatus.RUNNING)
    def upkeep(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Marks assets stale when files or settings change, and killed runs as failed."""

        def handle(
            inputs: RegionInputs, arrivals: Arrivals, deadline: float
        ) -> list[dg.RunRequest]:
            model = SourceVersions(inputs).stored_model
            state = digest(arrivals.look(inputs), inputs.region, model, years_of(grid))
            if state != arrivals.handled:
                arrivals.read(inputs, deadline)
                observe(context.instance, inputs, years_of(grid))
                arrivals.handled = state
            return []

        end_dead_runs(context.instance)
        return _each_region(context, study, handle, "Dagster has every version.")

    return [new_files, upkeep]


def _each_region(
    context: dg.SensorEvaluationContext, loaded: Study, handle: Handle, all_done: str
) -> dg.SensorResult:
    """One region's trouble holds up no other."""
    study, deadline = load_study(loaded.path, loaded.warehouse), time.monotonic() + _READING_SECONDS
    memory = defaultdict(Arrivals, _CURSOR.validate_json(context.cursor or "{}"))
    requests: list[dg.RunRequest] = []
    remarks = []
    for name in study.regions:
        try:
            requests += handle(RegionInputs(study, name), memory[name], deadline)
        except NotYet as delay:
            remarks.append(f"{name}: {delay}.")
        except InputError as error:
            context.log.error(str(error))
            remarks.append(f"{name}: {error}")
    reason = None if requests else " ".join(remarks) or all_done
    return dg.SensorResult(requests, reason, _CURSOR.dump_json(memory).decode())


def _requests(
    inputs: RegionInputs, state: str, grid: dg.PartitionsDefinition
) -> list[dg.RunRequest]:
    """Earlier years first, since the later ones wait for them."""
    staleness = Staleness(STEPS, inputs)
    years = staleness.sources.years
    touched = set(filter(staleness.has_new_files, years))
    later = {year + ahead + 1 for year in touched for ahead in range(MAX_YEARS_BACK)} & set(years)
    requests = []
    for year, steps in staleness.stale_steps(touched | later).items():
        if (key := partition_key(inputs.name, year)) not in grid.get_partition_keys():
            raise NotYet(f"{year} is new to Dagster, whose definitions must be reloaded")
        wanted = [step for step in steps if year in touched or step.name in CROSS_YEAR_STEPS]
        if tables := [dg.AssetKey(table.name) for step in wanted for table in step.writes]:
            run_key, tags = digest(inputs.name, year, state), {SKIP_FRESH: "true"}
            requests.append(
                dg.RunRequest(run_key, tags=tags, asset_selection=tables, partition_key=key)
            )
    return requests
