"""The command `loadprism demo`."""

from pathlib import Path

import click

from pipelines.cli.common import PATH, console
from pipelines.cli.run import run_and_print


@click.command()
@click.argument("folder", metavar="[DIR]", type=PATH, required=False)
def demo(folder: Path | None) -> None:
    """Write a synthetic study, by default to loadprism-demo, and run it."""
    from loadprism.demo.study import DEFAULT_FOLDER, write_demo

    folder = folder or Path(DEFAULT_FOLDER)
    console(stderr=True).print(f"Preparing the demo in {folder}")
    write_demo(folder)
    run_and_print(folder)
