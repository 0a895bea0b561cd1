"""The command `loadprism init`."""

import shlex
from pathlib import Path

import click

from pipelines.cli.common import PATH


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--timezone",
    help="The customers' time zone. By default it is guessed, and marked for you to check.",
)
@click.option(
    "--commodity",
    help="The commodity: electricity, gas, heat or water. By default it is guessed, and marked "
    "for you to check.",
)
def init(folder: Path, timezone: str | None, commodity: str | None) -> None:
    """Draft a study file from the data files in a folder."""
    from loadprism.drafting.study_text import draft_study

    path, points_to_check = draft_study(folder, timezone, commodity)
    click.echo(f"Wrote {path}")
    for point in points_to_check:
        click.echo(f"Check: {point}")
    click.echo(f"Then: loadprism run {shlex.quote(str(folder))}")
