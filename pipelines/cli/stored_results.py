"""The stored region and year that a command answers from."""

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import product

import pyarrow.parquet as pq

from assets_defs.framework.context import PartitionContext
from loadprism._errors import InputError, did_you_mean
from loadprism._wording import format_list
from loadprism.io.inputs import RegionInputs
from loadprism.study.model import Study
from loadprism.timegrid import DAY
from loadprism.warehouse.draft import read_note
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables.declaration import Table

_COMPLETE_YEAR_SECONDS = 0.95 * 365 * DAY


def open_results(
    study: Study, tables: Sequence[Table], region: str | None, year: int | None, stack: ExitStack
) -> PartitionContext:
    """Open the `tables` of one partition.

    By default it is the only region with series in the first table, in its last complete year.
    """
    if region is not None and region not in study.regions:
        hint = did_you_mean(region, study.regions)
        raise InputError(f"{study.path} has no region `{region}`. {hint}")
    warehouse, main = Warehouse(study.warehouse), tables[0]
    if warehouse.exists():
        warehouse.open()
    regions = list(study.regions) if region is None else [region]
    years = warehouse.years() if year is None else [year]
    stored = {
        key: warehouse.path(main, *key)
        for key in product(regions, years)
        if all(warehouse.path(table, *key).exists() for table in tables)
    }
    if not stored:
        of_year = "" if year is None else f" of {year}"
        raise InputError(
            f"{study.warehouse} lacks the {main.stage} tables{of_year}. "
            "Run `loadprism run` first, or name the folder that it wrote to with --warehouse."
        )
    filled = [key for key, path in stored.items() if pq.read_metadata(path).num_rows]
    if not filled:
        (region, year), path = stored.popitem()
        raise InputError(f"{region} {year} has no {main.stage}. {read_note(path)}")
    regions = list(dict.fromkeys(name for name, _ in filled))
    if len(regions) > 1:
        raise InputError(
            f"Several regions have results. Add --region with one of {format_list(regions)}."
        )

    def is_complete(key: tuple[str, int]) -> bool:
        steps, values = pq.read_table(stored[key], columns=["step_seconds", "value"]).columns
        return bool(len(values[0]) * steps[0].as_py() >= _COMPLETE_YEAR_SECONDS)

    region, year = next(filter(is_complete, reversed(filled)), filled[-1])
    partition = PartitionContext(RegionInputs(study, region), year, {}, {}, stack)
    partition.attach({table: warehouse.path(table, region, year) for table in tables})
    return partition
