"""The command `loadprism allocate`."""

from pathlib import Path
from typing import Any

import click

from pipelines.cli.common import PATH, REGION, STUDY, WAREHOUSE, YEAR

_SHOWN_CUSTOMERS = 50


@click.command()
@STUDY
@click.argument("file", type=PATH)
@click.option("--bills", type=PATH, metavar="FILE", help="Their bills.")
@click.option("--readings", type=PATH, metavar="FILE", help="Any readings that some have.")
@click.option("--method", help="tree, logit or forest; by default that of the study's estimates.")
@REGION
@YEAR
@WAREHOUSE
@click.option("--output", type=PATH, metavar="FILE", help="A row each, as .csv or .parquet.")
@click.option("--curves", type=PATH, metavar="FILE", help="A row an interval, in the same forms.")
def allocate(study: Path, warehouse: Path | None, **request: Any) -> None:
    """Give the new customers in FILE a class and a curve, with no refit."""
    from loadprism._wording import format_columns
    from loadprism.study.load import load_study
    from pipelines.cli.allocate.apply import allocate_file

    table, remarks = allocate_file(load_study(study, warehouse), **request)
    if not request["output"]:
        shown = table.head(_SHOWN_CUSTOMERS).round({"probability": 3, "use": 1}).astype(str)
        click.echo(format_columns([list(shown.columns), *shown.to_numpy().tolist()]))
        if len(table) > _SHOWN_CUSTOMERS:
            remarks.append(f"These are the first {_SHOWN_CUSTOMERS}; --output writes them all.")
    click.echo("\n".join(remarks), err=True)
