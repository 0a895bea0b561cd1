"""The command `loadprism ui`."""

from pathlib import Path

import click

from pipelines.cli.common import STUDY, WAREHOUSE, console


@click.command()
@STUDY
@WAREHOUSE
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui(study: Path, warehouse: Path | None, port: int) -> None:
    """Serve Dagster's web UI and daemon on loopback."""
    from loadprism.study.load import load_study
    from pipelines.runtime.runner import read_inputs
    from pipelines.runtime.web_ui import require_free, serve

    loaded = load_study(study, warehouse)
    require_free(port)
    serve(loaded, read_inputs(loaded, list(loaded.regions), False, console(stderr=True)), port)
