"""What Dagster shows of a step's main tables: key statistics and a chart."""

from collections.abc import Callable
from dataclasses import dataclass, field

from assets_defs.framework.step import Step
from loadprism.io.inputs import RegionInputs
from loadprism.warehouse.tables.declaration import Table


@dataclass(frozen=True)
class Highlights:
    """Metadata for the materializations of `tables`. `fault` says why there is no `picture`."""

    tables: tuple[Table, ...] = ()
    statistics: dict[str, float] = field(default_factory=dict)
    picture: bytes | None = None  # a PNG
    fault: str | None = None


Highlighter = Callable[[Step, RegionInputs, int], Highlights]  # the last argument is the year
