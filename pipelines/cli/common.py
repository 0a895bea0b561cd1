"""The arguments, options and console that the commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from rich.console import Console

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)
STUDY = click.argument("study", type=PATH)
WAREHOUSE = click.option(
    "--warehouse", type=PATH, metavar="DIR", help="Folder for the results; overrides the study's."
)
REGION = click.option("--region", help="Needed if several regions have results.")
YEAR = click.option("--year", type=int, help="By default the last complete year.")


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    # Regions, ids and paths are users' text, so none of it is markup.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)
