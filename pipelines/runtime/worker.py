"""Materializing one partition through Dagster."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from uuid import uuid4

import dagster as dg

from assets_defs.framework.factory import ADVICE, BAD_INPUT, FOUND, SKIP_FRESH
from assets_defs.framework.partitions import partition_key
from loadprism.study.load import load_study
from pipelines.jobs import build_definitions
from pipelines.runtime.event_log import open_instance
from resources.run_locks import alive

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Grid:
    """What a new process needs to build the study's definitions."""

    study: Path
    warehouse: Path
    years: tuple[int, ...]
    dagster_home: Path


@dataclass(frozen=True)
class Task:
    """Some of a job's tables, for one partition."""

    job: str
    region: str
    year: int
    tables: tuple[str, ...]
    skip_fresh: bool


@dataclass
class RunReport:
    """What went wrong in a partition, in words."""

    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    bad_input: list[str] = field(default_factory=list)

    @property
    def succeeded(self) -> bool:
        """Whether every table was published."""
        return not (self.failures or self.bad_input)

    def __add__(self, other: "RunReport") -> "RunReport":
        return RunReport(
            self.warnings + other.warnings,
            self.failures + other.failures,
            self.bad_input + other.bad_input,
        )


@cache
def _job(grid: Grid, name: str) -> dg.JobDefinition:
    study = load_study(grid.study, grid.warehouse)
    return build_definitions(study, grid.years).resolve_job_def(name)


def materialize(grid: Grid, task: Task) -> RunReport:
    """Run it, and record it in Dagster's history."""
    run_id = str(uuid4())
    with open_instance(grid.dagster_home) as instance, alive(grid.dagster_home, run_id):
        result = _job(grid, task.job).execute_in_process(
            _QUIET,
            instance,
            partition_key=partition_key(task.region, task.year),
            raise_on_error=False,
            asset_selection=list(map(dg.AssetKey, task.tables)),
            run_id=run_id,
            tags={SKIP_FRESH: "true"} if task.skip_fresh else {},
        )
    report = RunReport()
    for check in result.get_asset_check_evaluations():
        if not check.passed:
            found, advice = (str(check.metadata[key].value) for key in (FOUND, ADVICE))
            is_warning = check.severity == dg.AssetCheckSeverity.WARN
            (report.warnings if is_warning else report.failures).append(
                f"{check.asset_key.to_user_string()}, {check.check_name}: {found}. {advice}"
            )
    for event in result.get_step_failure_events():
        stated, error = event.step_failure_data.user_failure_data, event.step_failure_data.error
        if stated and BAD_INPUT in stated.metadata:
            report.bad_input.append(str(stated.description))
        elif error and error.cls_name == dg.DagsterExecutionInterruptedError.__name__:
            raise KeyboardInterrupt
        elif error:
            cause = stated.description if stated else (error.cause or error).message.strip()
            report.failures.append(f"{event.step_key}: {cause}")
    if report.succeeded and not result.success:
        report.failures.append(f"Run {result.run_id} failed; `loadprism ui` shows its log.")
    return report
