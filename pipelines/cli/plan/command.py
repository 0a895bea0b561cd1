"""The command `loadprism plan`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pipelines.cli.common import PATH, REGION, STUDY, WAREHOUSE, YEAR, Command


def _months(_context: click.Context, _option: click.Option, text: str | None) -> list[int]:
    month: Callable[[Any], int] = click.IntRange(1, 12)
    return [month(part) for part in text.split(",")] if text else []


def _amounts(flag: str, about: str) -> Callable[[Command], Command]:
    return click.option(flag, multiple=True, metavar="CATEGORY=AMOUNT", help=about)


@click.command()
@STUDY
@click.option("--feeder", metavar="ID", help="A measured feeder; without it, a new area.")
@_amounts("--add", "Use a year to add, such as offices=1.2GWh or homes=10%; may be repeated.")
@_amounts("--remove", "Use a year to take away; may be repeated.")
@click.option(
    "--design-temperature",
    type=click.FloatRange(-60, 50),
    metavar="DEGC",
    help="A daily mean for the coldest days, or the warmest; by default the year's weather.",
)
@click.option("--months", callback=_months, metavar="LIST", help="Only these, such as 6,7,8.")
@_amounts("--grid", "Give it twice, with the most to add: the peak as two categories grow.")
@click.option("--grid-steps", type=click.IntRange(1, 100), default=5, show_default=True)
@REGION
@YEAR
@click.option("--categorization", help="By default the best that has the named categories.")
@WAREHOUSE
@click.option("--output", type=PATH, metavar="FILE", help="The curve or grid, .csv or .parquet.")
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
    click.echo(json.dumps(answer.facts, indent=2) if as_json else describe_plan(answer.facts))
