"""The `loadprism` command. Each command imports what it needs, so that `--help` is quick."""

import json
import os
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from resources.errors import InputError, lack_of_space

if TYPE_CHECKING:
    from rich.console import Console

Command = TypeVar("Command", bound=Callable[..., Any])

_MOST_DEFAULT_JOBS = 4
_SHOWN_CUSTOMERS = 50
_PATH = click.Path(path_type=Path)
_STUDY = click.argument("study", type=_PATH)
_WAREHOUSE = click.option(
    "--warehouse", type=_PATH, metavar="DIR", help="Folder for the results; overrides the study's."
)
_REGION = click.option("--region", help="Needed if several have results.")
_YEAR = click.option("--year", type=int, help="By default the last whole one.")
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


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            if not isinstance(error, click.ClickException) and (problem := lack_of_space(error)):
                raise click.ClickException(problem) from None
            if isinstance(error, InputError):
                raise _BadInput(str(error)) from None
            raise


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="loadprism")
def main() -> None:
    """Load profiling for electricity, gas, heat and water utilities.

    STUDY is a folder with a loadprism.yaml, or that file. Exit codes: 0 done, 1 a run or a
    blocking check failed, 2 bad input or usage.
    """


@main.command()
@click.argument("folder", metavar="[DIR]", type=_PATH, required=False)
def demo(folder: Path | None) -> None:
    """Write a synthetic study, by default to loadprism-demo, and run it."""
    from resources.demo import DEFAULT_FOLDER, write_demo

    folder = folder or Path(DEFAULT_FOLDER)
    _console(stderr=True).print(f"Preparing the demo in {folder}")
    write_demo(folder)
    _run(folder)


@main.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@click.option("--timezone", help="The customers' time zone; by default a guess to check.")
@click.option("--commodity", help="electricity, gas, heat or water; by default a guess to check.")
def init(folder: Path, timezone: str | None, commodity: str | None) -> None:
    """Look at the files in a folder, and draft a study file there."""
    from resources.drafting import draft_study

    path, to_check = draft_study(folder, timezone, commodity)
    click.echo(f"Wrote {path}")
    for line in to_check:
        click.echo(f"Check: {line}")
    click.echo(f"Then: loadprism run {shlex.quote(str(folder))}")


@main.command()
@_STUDY
@click.option("--region", "regions", multiple=True, help="Only this region; may be repeated.")
@click.option("--year", "years", type=int, multiple=True, help="Only this year; may be repeated.")
@_WAREHOUSE
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    help=f"Partitions side by side; by default one a core, up to {_MOST_DEFAULT_JOBS}.",
)
@click.option("--force", is_flag=True, help="Read and compute all again, even what is up to date.")
def run(study: Path, **options: Any) -> None:
    """Bring a study up to date through Dagster, and print the findings."""
    _run(study, **options)


def _run(
    location: Path,
    regions: Sequence[str] = (),
    years: Sequence[int] = (),
    warehouse: Path | None = None,
    jobs: int | None = None,
    force: bool = False,
) -> None:
    from resources.study import load_study

    study = load_study(location, warehouse)

    from pipelines.findings import print_findings
    from pipelines.runner import run_study

    jobs = jobs or min(os.cpu_count() or 1, _MOST_DEFAULT_JOBS)
    reports = run_study(study, regions, years, jobs, force, _console(stderr=True))
    where = [str(location), *(["--warehouse", str(warehouse)] if warehouse else [])]
    print_findings(_console(), study.warehouse, reports, shlex.join(where))
    for report in reports.values():
        for message in report.bad_input:
            raise InputError(message)
    if failed := sum(not report.succeeded for report in reports.values()):
        raise click.ClickException(f"{failed} of {len(reports)} partitions failed.")


@main.command()
@_STUDY
@_WAREHOUSE
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
def ui(study: Path, warehouse: Path | None, port: int) -> None:
    """Serve Dagster's web UI and daemon on loopback."""
    from pipelines.runner import read_inputs
    from pipelines.web_ui import require_free, serve
    from resources.study import load_study

    loaded = load_study(study, warehouse)
    require_free(port)
    serve(loaded, read_inputs(loaded, list(loaded.regions), False, _console(stderr=True)), port)


@main.command()
@_STUDY
@click.argument("sql")
@_WAREHOUSE
@click.option("--output", type=_PATH, metavar="FILE", help="Write a .csv or .parquet file.")
def query(study: Path, sql: str, warehouse: Path | None, output: Path | None) -> None:
    """Run SQL on the results. Try "SHOW TABLES"."""
    from resources.study import load_study
    from resources.warehouse.query import SHOWN_ROWS, export, query_text
    from resources.warehouse.store import Warehouse

    results = Warehouse(load_study(study, warehouse).warehouse)
    if output:
        export(results, sql, output)
        return
    text, has_more = query_text(results, sql)
    click.echo(text)
    if has_more:
        click.echo(f"These are the first {SHOWN_ROWS:,} rows; --output writes them all.", err=True)


def _months(_context: click.Context, _option: click.Option, text: str | None) -> list[int]:
    month: Callable[[Any], int] = click.IntRange(1, 12)
    return [month(part) for part in text.split(",")] if text else []


def _amounts(flag: str, about: str) -> Callable[[Command], Command]:
    return click.option(flag, multiple=True, metavar="CATEGORY=AMOUNT", help=about)


@main.command()
@_STUDY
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
@_REGION
@_YEAR
@click.option("--categorization", help="By default the best that has the named categories.")
@_WAREHOUSE
@click.option("--output", type=_PATH, metavar="FILE", help="The curve or grid, .csv or .parquet.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def plan(
    study: Path, warehouse: Path | None, output: Path | None, as_json: bool, **request: Any
) -> None:
    """Find a feeder's peak after its customers change, or a new area's."""
    from pipelines.plan.answer import make_plan
    from pipelines.plan.text import describe_plan
    from resources.study import load_study
    from resources.warehouse.query import export_frame

    answer = make_plan(load_study(study, warehouse), **request)
    if output:
        export_frame(answer.table, output)
    click.echo(json.dumps(answer.facts, indent=2) if as_json else describe_plan(answer.facts))


@main.command()
@_STUDY
@click.argument("file", type=_PATH)
@click.option("--bills", type=_PATH, metavar="FILE", help="Their bills.")
@click.option("--readings", type=_PATH, metavar="FILE", help="Any readings that some have.")
@click.option("--method", help="tree, logit or forest; by default that of the study's estimates.")
@_REGION
@_YEAR
@_WAREHOUSE
@click.option("--output", type=_PATH, metavar="FILE", help="A row each, as .csv or .parquet.")
@click.option("--curves", type=_PATH, metavar="FILE", help="A row an interval, in the same forms.")
def allocate(study: Path, warehouse: Path | None, **request: Any) -> None:
    """Give the new customers in FILE a class and a curve, with no refit."""
    from pipelines.allocate.apply import allocate_file
    from resources.study import load_study
    from resources.wording import aligned

    table, remarks = allocate_file(load_study(study, warehouse), **request)
    if not request["output"]:
        shown = table.head(_SHOWN_CUSTOMERS).round({"probability": 3, "use": 1}).astype(str)
        click.echo(aligned([list(shown.columns), *shown.to_numpy().tolist()]))
        if len(table) > _SHOWN_CUSTOMERS:
            remarks.append(f"These are the first {_SHOWN_CUSTOMERS}; --output writes them all.")
    click.echo("\n".join(remarks), err=True)


@main.command()
@_STUDY
@click.argument("meter_id", metavar="ID")
@_REGION
@click.option("--year", type=int, help="By default the last in which it has readings.")
@_WAREHOUSE
@click.option("--output", type=_PATH, metavar="FILE", help="By default beside the year's report.")
def meter(study: Path, meter_id: str, warehouse: Path | None, **request: Any) -> None:
    """Write a page about one meter, and print its path."""
    from pipelines.meter import write_meter_page
    from resources.study import load_study

    path, faults = write_meter_page(load_study(study, warehouse), meter_id, **request)
    click.echo(path)
    if faults:
        raise click.ClickException(f"Part of the page could not be drawn. {'; '.join(faults)}")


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


@main.command()
@click.argument("file", type=_PATH)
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
    from resources.readers.inspection import inspect_file
    from resources.study import parse_source

    keys["where"] = _conditions(keys["where"])
    source = {"files": "-"} | {key: value for key, value in keys.items() if value not in (None, ())}
    facts = inspect_file(file, kind, parse_source(source, commodity, timezone))
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    warnings = facts.pop("warnings")
    for name, value in [*facts.items(), *(("warning", text) for text in warnings)]:
        click.echo(f"{name.replace('_', ' '):<14} {value}")


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    # Regions, ids and paths are users' text, so none of it is markup.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)
