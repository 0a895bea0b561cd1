"""The command `loadprism meter`."""

from pathlib import Path

import click

from pipelines.cli.common import PATH, REGION, STUDY, WAREHOUSE


@click.command()
@STUDY
@click.argument("meter_id", metavar="ID")
@REGION
@click.option(
    "--year", type=int, help="The year to show. By default, the meter's last year with readings."
)
@WAREHOUSE
@click.option(
    "--output",
    type=PATH,
    metavar="FILE",
    help="The HTML file to write. By default it goes beside the year's report.",
)
def meter(
    study: Path,
    meter_id: str,
    region: str | None,
    year: int | None,
    warehouse: Path | None,
    output: Path | None,
) -> None:
    """Write a page about one meter, and print its path."""
    from loadprism.study.load import load_study
    from pipelines.cli.meter_page import write_meter_page

    path, faults = write_meter_page(load_study(study, warehouse), meter_id, region, year, output)
    click.echo(path)
    if faults:
        raise click.ClickException(f"Part of the page could not be drawn. {'; '.join(faults)}")
