"""`loadprism run`: a study's partitions, each year before its comparisons."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cache
from itertools import product

import dagster as dg
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from assets_defs.framework.source_assets import observe
from assets_defs.framework.staleness import Staleness
from assets_defs.framework.step import Step
from assets_defs.stages import CROSS_YEAR_STEPS, STEPS
from loadprism._errors import InputError, did_you_mean
from loadprism._wording import format_list
from loadprism.io.inputs import RegionInputs
from loadprism.study.model import Study
from loadprism.warehouse.store import Warehouse
from pipelines.jobs import DETECT_CHANGES, PROFILE_LOADS
from pipelines.runtime.event_log import open_history
from pipelines.runtime.instance import use_dagster_home
from pipelines.runtime.pool import Key, Workers
from pipelines.runtime.worker import Grid, RunReport, Task
from pipelines.schedules import require_valid_crons


def read_inputs(study: Study, regions: Sequence[str], force: bool, console: Console) -> list[int]:
    """Parse the regions' files, so that bad input stops everything early; gives their years."""
    for name in regions:
        if name not in study.regions:
            raise InputError(
                f"{study.path} has no region `{name}`. {did_you_mean(name, study.regions)}"
            )
    require_valid_crons(study)
    all_inputs = [RegionInputs(study, name) for name in regions]
    for inputs in all_inputs:
        inputs.find_all_files()
    Warehouse(study.warehouse).open()
    years = set()
    for inputs in all_inputs:
        console.print(f"Reading the files of {inputs.name}")
        if force:
            inputs.forget()
        inputs.validate()
        years.update(inputs.years())
    return sorted(years)


def run_study(
    study: Study,
    regions: Sequence[str],
    years: Sequence[int],
    jobs: int,
    force: bool,
    console: Console,
) -> dict[Key, RunReport]:
    """Materialize what is stale in these regions and years, by default in all."""
    regions = list(dict.fromkeys(regions or study.regions))
    known = read_inputs(study, regions, force, console)
    if unknown := sorted(set(years) - set(known)):
        raise InputError(
            f"{study.path}: there is no year {format_list(unknown)} in {format_list(regions)}. "
            f"Choose from {format_list(known, 20)}."
        )
    chosen = sorted(set(years or known))
    grid = Grid(study.path, study.warehouse, tuple(known), use_dagster_home(study.warehouse))
    due: dict[Key, list[Step]] = {}
    reports: dict[Key, RunReport] = {}
    with open_history(grid.dagster_home) as instance:
        for name in regions:
            inputs = RegionInputs(study, name)
            observe(instance, inputs, known)
            for year, steps, report in _due(instance, inputs, chosen, force):
                due[name, year], reports[name, year] = steps, report
    if any(due.values()):
        _materialize(grid, due, reports, jobs, force, console)
        with open_history(grid.dagster_home):  # a worker may have died
            pass
    else:
        console.print("Everything is up to date")
    return reports


def _due(
    instance: dg.DagsterInstance, inputs: RegionInputs, years: Sequence[int], force: bool
) -> Iterator[tuple[int, list[Step], RunReport]]:
    """Each year's steps to run, and the standing warnings of the others.

    One that Dagster has not heard of, as after a kill, is run too; it only tells its results.
    """

    @cache
    def is_known(run_id: str | None) -> bool:
        return bool(run_id and (run := instance.get_run_by_id(run_id)) and run.is_success)

    staleness = Staleness(STEPS, inputs)
    for year, stale in staleness.stale_steps(years).items():
        records, steps, report = staleness.records(year).by_step, list[Step](), RunReport()
        for step in STEPS:
            if force or step in stale or not is_known(records[step.name].run_id):
                steps.append(step)
                continue
            failed = records[step.name].failed_checks
            report.warnings += [
                f"{own.key}: {failed[own.key]}. {own.advice}"
                for own in step.checks
                if own.key in failed
            ]
        yield year, steps, report


def _materialize(
    grid: Grid,
    due: dict[Key, list[Step]],
    reports: dict[Key, RunReport],
    jobs: int,
    force: bool,
    console: Console,
) -> None:
    """Every year is profiled before any is compared; `reports` gain what happens."""
    tasks: dict[str, dict[Key, Task]] = {PROFILE_LOADS: {}, DETECT_CHANGES: {}}
    for (key, steps), job in product(due.items(), tasks):
        own = [step for step in steps if (step.name in CROSS_YEAR_STEPS) == (job == DETECT_CHANGES)]
        if tables := tuple(table.name for step in own for table in step.writes):
            tasks[job][key] = Task(job, *key, tables, skip_fresh=not force)
    sizes = list(map(len, tasks.values()))
    with ExitStack() as stack:
        workers = stack.enter_context(closing(Workers(grid, min(jobs, max(sizes)))))
        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
        bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
        progress = stack.enter_context(bar).add_task("Materializing", total=sum(sizes))

        for key, report in workers.materialize(list(tasks[PROFILE_LOADS].values())):
            reports[key] += report
            console.print(f"{'Profiled' if report.succeeded else 'Failed:'} {key[0]} {key[1]}")
            bar.advance(progress)
        failed = {key for key, report in reports.items() if not report.succeeded}
        ready = []
        for (name, year), task in tasks[DETECT_CHANGES].items():
            if not {(name, year), (name, year - 1)} & failed:
                ready.append(task)
            elif (name, year) not in failed:
                reports[name, year].failures.append(
                    f"Changes were not sought, nor the report written, since {year - 1} failed."
                )
        console.print("Comparing each year with the one before")
        for key, report in workers.materialize(ready):
            reports[key] += report
            bar.advance(progress)
