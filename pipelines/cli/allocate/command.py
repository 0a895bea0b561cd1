"""The command `loadprism allocate`."""

from pathlib import Path
from typing import Any

import click

from pipelines.cli.common import PATH, REGION, STUDY, WAREHOUSE, YEAR

_SHOWN_CUSTOMERS = 50


@click.command()
@STUDY
@click.argument("file", type=PATH)
@click.option("--bills", type=PATH, metavar="FILE", help="The new customers' bills.")
@click.option("--readings", type=PATH, metavar="FILE", help="Readings that some of them have.")
@click.option(
    "--method",
    help="A stored method, such as tree, logit or forest; by default the one that supplies the "
    "study's estimates.",
)
@REGION
@YEAR
@WAREHOUSE
@click.option(
    "--output",
    type=PATH,
    metavar="FILE",
    help="Write a row for each customer to this .csv or .parquet file.",
)
@click.option(
    "--curves",
    type=PATH,
    metavar="FILE",
    help="Write a row for each customer and interval to this .csv or .parquet file.",
)
def allocate(study: Path, warehouse: Path | None, **request: Any) -> None:
    """Give the new customers in FILE a class and a curve, using a stored model."""
    from loadprism._wording import format_columns
    from loadprism.study.load import load_study
    from pipelines.cli.allocate.apply import allocate_file

    table, remarks = allocate_file(load_study(study, warehouse), **request)
    if not request["output"]:
        shown = table.head(_SHOWN_CUSTOMERS).round({"probability": 3, "use": 1}).astype(str)
        click.echo(format_columns([list(shown.columns), *shown.to_numpy().tolist()]))
        if len(table) > _SHOWN_CUSTOMERS:
            remarks.append(
                f"Only the first {_SHOWN_CUSTOMERS} are shown; --output writes them all."
            )
    click.echo("\n".join(remarks), err=True)
