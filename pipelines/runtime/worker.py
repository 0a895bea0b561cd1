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
from resources.run_locks import hold_run_lock

RegionYear = tuple[str, int]

_QUIET_RUN_CONFIG = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class WorkerSetup:
    """What a new process needs to build the study's definitions and record its runs."""

    study: Path
    warehouse: Path
    years: tuple[int, ...]
    dagster_home: Path


@dataclass(frozen=True)
class PartitionTask:
    """A request to materialize some of a job's tables for one region and year."""

    job: str
    region: str
    year: int
    tables: tuple[str, ...]
    skip_fresh: bool

    @property
    def partition(self) -> RegionYear:
        return self.region, self.year


@dataclass
class RunReport:
    """The messages about what went wrong in a partition."""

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


def materialize(setup: WorkerSetup, task: PartitionTask) -> RunReport:
    """Run a task in this process, and record the run in Dagster's history."""
    run_id = str(uuid4())
    with open_instance(setup.dagster_home) as instance, hold_run_lock(setup.dagster_home, run_id):
        result = _load_job(setup, task.job).execute_in_process(
            _QUIET_RUN_CONFIG,
            instance,
            partition_key=partition_key(task.region, task.year),
            raise_on_error=False,
            asset_selection=list(map(dg.AssetKey, task.tables)),
            run_id=run_id,
            tags={SKIP_FRESH: "true"} if task.skip_fresh else {},
        )
    report = _failed_checks(result) + _failed_steps(result)
    if report.succeeded and not result.success:
        report.failures.append(f"Run {result.run_id} failed; `loadprism ui` shows its log.")
    return report


@cache
def _load_job(setup: WorkerSetup, name: str) -> dg.JobDefinition:
    study = load_study(setup.study, setup.warehouse)
    return build_definitions(study, setup.years).resolve_job_def(name)


def _failed_checks(result: dg.ExecuteInProcessResult) -> RunReport:
    report = RunReport()
    for check in result.get_asset_check_evaluations():
        if check.passed:
            continue
        offenders, advice = check.metadata[FOUND].value, check.metadata[ADVICE].value
        message = f"{check.asset_key.to_user_string()}, {check.check_name}: {offenders}. {advice}"
        if check.severity == dg.AssetCheckSeverity.WARN:
            report.warnings.append(message)
        else:
            report.failures.append(message)
    return report


def _failed_steps(result: dg.ExecuteInProcessResult) -> RunReport:
    report = RunReport()
    for event in result.get_step_failure_events():
        failure = event.step_failure_data.user_failure_data  # set if the step raised dg.Failure
        error = event.step_failure_data.error
        if failure and BAD_INPUT in failure.metadata:
            report.bad_input.append(str(failure.description))
        elif error and error.cls_name == dg.DagsterExecutionInterruptedError.__name__:
            raise KeyboardInterrupt
        elif error:
            cause = failure.description if failure else (error.cause or error).message.strip()
            report.failures.append(f"{event.step_key}: {cause}")
    return report
