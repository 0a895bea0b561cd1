"""The command `loadprism run`."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from loadprism._errors import InputError
from pipelines.cli.common import STUDY, WAREHOUSE, console

_MAX_DEFAULT_JOBS = 4


@click.command()
@STUDY
@click.option("--region", "regions", multiple=True, help="Only this region; may be repeated.")
@click.option("--year", "years", type=int, multiple=True, help="Only this year; may be repeated.")
@WAREHOUSE
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    help=f"Partitions to run in parallel; by default one per core, up to {_MAX_DEFAULT_JOBS}.",
)
@click.option(
    "--force", is_flag=True, help="Read and compute everything again, even what is up to date."
)
def run(study: Path, **options: Any) -> None:
    """Bring a study up to date through Dagster, and print the findings."""
    run_and_print(study, **options)


def run_and_print(
    location: Path,
    regions: Sequence[str] = (),
    years: Sequence[int] = (),
    warehouse: Path | None = None,
    jobs: int | None = None,
    force: bool = False,
) -> None:
    from loadprism.study.load import load_study

    study = load_study(location, warehouse)

    from pipelines.cli.findings import print_findings
    from pipelines.runtime.runner import run_study

    jobs = jobs or min(os.cpu_count() or 1, _MAX_DEFAULT_JOBS)
    reports = run_study(study, regions, years, jobs, force, console(stderr=True))
    arguments = [str(location)]
    if warehouse:
        arguments += ["--warehouse", str(warehouse)]
    print_findings(console(), study.warehouse, reports, shlex.join(arguments))
    for report in reports.values():
        if report.bad_input:
            raise InputError(next(iter(report.bad_input)))
    if failed := sum(not report.succeeded for report in reports.values()):
        raise click.ClickException(f"{failed} of {len(reports)} partitions failed.")
