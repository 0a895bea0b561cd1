"""The command `loadprism init`."""

import shlex
from pathlib import Path

import click

from pipelines.cli.common import PATH


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--timezone", help="The customers' time zone; by default a guess to check.")
@click.option("--commodity", help="electricity, gas, heat or water; by default a guess to check.")
def init(folder: Path, timezone: str | None, commodity: str | None) -> None:
    """Look at the files in a folder, and draft a study file there."""
    from loadprism.drafting.study_text import draft_study

    path, to_check = draft_study(folder, timezone, commodity)
    click.echo(f"Wrote {path}")
    for line in to_check:
        click.echo(f"Check: {line}")
    click.echo(f"Then: loadprism run {shlex.quote(str(folder))}")
