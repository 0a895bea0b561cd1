"""The `loadprism` command. Each command imports what it needs, so that `--help` is quick."""

from typing import Any

import click

from loadprism._errors import InputError, disk_full_message
from pipelines.cli import demo, init, inspect, meter, query, run, ui
from pipelines.cli.allocate.command import allocate
from pipelines.cli.plan.command import plan

_COMMANDS = [
    demo.demo,
    init.init,
    inspect.inspect,
    run.run,
    ui.ui,
    query.query,
    plan,
    allocate,
    meter.meter,
]


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            problem = disk_full_message(error)
            if problem and not isinstance(error, click.ClickException):
                raise click.ClickException(problem) from None
            if isinstance(error, InputError):
                raise _BadInput(str(error)) from None
            raise


@click.group(
    cls=_Commands, commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(package_name="loadprism")
def main() -> None:
    """Load profiling for electricity, gas, heat and water utilities.

    STUDY is a folder with a loadprism.yaml, or that file. Exit codes: 0 done, 1 a run or a
    blocking check failed, 2 bad input or usage.
    """
