"""The command `loadprism plan`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pipelines.cli.common import PATH, REGION, STUDY, WAREHOUSE, YEAR, Command


def _parse_months(_context: click.Context, _option: click.Option, text: str | None) -> list[int]:
    month: Callable[[Any], int] = click.IntRange(1, 12)
    return [month(part) for part in text.split(",")] if text else []


def _amounts_option(flag: str, description: str) -> Callable[[Command], Command]:
    return click.option(flag, multiple=True, metavar="CATEGORY=AMOUNT", help=description)


@click.command()
@STUDY
@click.option(
    "--feeder", metavar="ID", help="The measured feeder to start from. Without it, a new area."
)
@_amounts_option(
    "--add", "Annual consumption to add, such as offices=1.2GWh or homes=10%. May be repeated."
)
@_amounts_option("--remove", "Annual consumption to remove. May be repeated.")
@click.option(
    "--design-temperature",
    type=click.FloatRange(-60, 50),
    metavar="DEGC",
    help="The daily mean temperature to assume on the coldest days, or on the warmest. "
    "By default the year's actual weather is used.",
)
@click.option(
    "--months",
    callback=_parse_months,
    metavar="LIST",
    help="Seek the peak in these months only, such as 6,7,8.",
)
@_amounts_option(
    "--grid", "Tabulate the peak as two categories grow. Give it twice, with the maximum to add."
)
@click.option(
    "--grid-steps",
    type=click.IntRange(1, 100),
    default=5,
    show_default=True,
    help="The number of equal increments along each axis of --grid.",
)
@REGION
@YEAR
@click.option(
    "--categorization",
    help="The categorization to use. By default the best that has the named categories.",
)
@WAREHOUSE
@click.option(
    "--output",
    type=PATH,
    metavar="FILE",
    help="Write the curve or the grid to this .csv or .parquet file.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def plan(
    study: Path, warehouse: Path | None, output: Path | None, as_json: bool, **request: Any
) -> None:
    """Find a feeder's peak after its customers change, or a new area's."""
    from loadprism.study.load import load_study
    from loadprism.warehouse.query import export_frame
    from pipelines.cli.plan.answer import make_plan
    from pipelines.cli.plan.text import describe_plan

    answer = make_plan(load_study(study, warehouse), **request)
    if output:
        export_frame(answer.table, output)
    click.echo(json.dumps(answer.summary, indent=2) if as_json else describe_plan(answer.summary))
