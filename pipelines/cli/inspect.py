"""The command `loadprism inspect`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from loadprism._errors import InputError
from pipelines.cli.common import PATH, Command

SOURCE_FLAGS = {
    "member": "The files to read in a zip archive.",
    "sheet": "The sheets to read in a workbook.",
    "format": "long (a row a reading), wide (a column a meter) or day_rows (a row a day).",
    "meter-column": "Column with the id.",
    "time-column": "Column with the date and time.",
    "end-column": "Column with the end of each interval or bill.",
    "value-column": "Column with the reading; repeat it to add several up.",
    "where": "COLUMN=VALUE: read only such rows; may be repeated.",
    "unit": "Unit of the readings, such as kWh, kW, L or degC.",
    "calorific-value": "Turns gas volumes into kWh, such as 11.2 or '39.5 MJ/m3'.",
    "clock": "Zone or fixed offset of stamps that have none; by default --timezone.",
    "day-start-hour": "Hour at which a date starts, such as 6 for gas.",
    "end-dates": "inclusive or exclusive: whether a period holds its end date.",
    "stamp": "start or end: which end of its interval a stamp marks.",
    "date-order": "dmy, mdy or ymd.",
    "decimal": "The decimal mark.",
    "encoding": "Text encoding.",
}
SOURCE_SWITCHES = {
    "cumulative": "Whether the values are a register's readings.",
    "zero-is-missing": "Read 0 as an empty cell.",
}


def _source_options(command: Command) -> Command:
    for name, about in reversed(SOURCE_SWITCHES.items()):
        switch = click.option(f"--{name}", type=bool, is_flag=False, flag_value=True, help=about)
        command = switch(command)
    for name, about in reversed(SOURCE_FLAGS.items()):
        repeats = name in ("value-column", "where")
        command = click.option(f"--{name}", multiple=repeats, help=about)(command)
    return command


def _conditions(flags: Sequence[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for flag in flags:
        column, equals, value = flag.partition("=")
        if not equals:
            raise InputError(f'--where "{flag}" has no value. Write it as COLUMN=VALUE.')
        conditions.setdefault(column, []).append(value)
    return conditions


@click.command()
@click.argument("file", type=PATH)
@click.option("--timezone", default="UTC", show_default=True, help="The region's time zone.")
@click.option("--commodity", default="electricity", show_default=True)
@click.option(
    "--kind",
    type=click.Choice(
        ["readings", "feeder_readings", "temperature", "customers", "feeder_mix", "bills"]
    ),
    help="The source that the file would be in a study; by default readings or temperature.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@_source_options
def inspect(
    file: Path, timezone: str, commodity: str, kind: Any, as_json: bool, **keys: Any
) -> None:
    """Say how a file is read."""
    from loadprism.io.inspection import inspect_file
    from loadprism.study.load import parse_source

    keys["where"] = _conditions(keys["where"])
    source = {"files": "-"} | {key: value for key, value in keys.items() if value not in (None, ())}
    facts = inspect_file(file, kind, parse_source(source, commodity, timezone))
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    warnings = facts.pop("warnings")
    for name, value in [*facts.items(), *(("warning", text) for text in warnings)]:
        click.echo(f"{name.replace('_', ' '):<14} {value}")
