"""`loadprism run`: a study's partitions, each year before its comparisons."""

from collections.abc import Sequence
from contextlib import ExitStack, closing

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from pipelines.event_log import open_instance
from pipelines.instance import use_dagster_home
from pipelines.jobs import DETECT_CHANGES, PROFILE_LOADS
from pipelines.pool import Key, Workers
from pipelines.worker import Grid, RunReport
from resources.errors import InputError, did_you_mean, some
from resources.readers.inputs import Inputs
from resources.study import Study
from resources.warehouse.store import Warehouse


def read_inputs(study: Study, regions: Sequence[str], force: bool, console: Console) -> list[int]:
    """Parse the regions' files, so that bad input stops everything early; gives their years."""
    for name in regions:
        if name not in study.regions:
            raise InputError(
                f"{study.path} has no region `{name}`. {did_you_mean(name, study.regions)}"
            )
    all_inputs = [Inputs(study, name) for name in regions]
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
    """Materialize these regions and years, by default all."""
    regions = list(dict.fromkeys(regions or study.regions))
    known = read_inputs(study, regions, force, console)
    if unknown := sorted(set(years) - set(known)):
        raise InputError(
            f"{study.path}: there is no year {some(unknown)} in {some(regions)}. "
            f"Choose from {some(known, 20)}."
        )
    keys = [(region, year) for region in regions for year in sorted(set(years or known))]
    grid = Grid(study.path, study.warehouse, tuple(known), use_dagster_home(study.warehouse))
    with open_instance(grid.dagster_home) as instance:
        # Creates the databases of the history, which workers would otherwise race to do.
        instance.get_runs_count()
        instance.all_asset_keys()

    reports: dict[Key, RunReport] = {}
    with ExitStack() as stack:
        workers = stack.enter_context(closing(Workers(grid, min(jobs, len(keys)))))
        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
        bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
        task = stack.enter_context(bar).add_task("Materializing", total=2 * len(keys))

        for key, report in workers.materialize(PROFILE_LOADS, keys):
            reports[key] = report
            console.print(f"{'Profiled' if report.succeeded else 'Failed:'} {key[0]} {key[1]}")
            bar.advance(task)
        failed = {key for key, report in reports.items() if not report.succeeded}
        ready = [
            (name, year) for name, year in keys if not {(name, year), (name, year - 1)} & failed
        ]
        for name, year in set(keys) - set(ready) - failed:
            reports[name, year].failures.append(
                f"Changes were not sought, nor the report written, since {year - 1} failed."
            )
        console.print("Comparing each year with the one before")
        for key, report in workers.materialize(DETECT_CHANGES, ready):
            reports[key] += report
            bar.advance(task)
    return {key: reports[key] for key in keys}
