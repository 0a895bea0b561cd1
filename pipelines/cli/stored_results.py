"""The stored region and year that a command answers from."""

from collections.abc import Sequence
from contextlib import ExitStack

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

_WHOLE_YEAR = 0.95 * 365 * DAY


def open_results(
    study: Study, tables: Sequence[Table], region: str | None, year: int | None, stack: ExitStack
) -> PartitionContext:
    """By default the only region with series in the first of `tables`, and its last whole year."""
    if region is not None and region not in study.regions:
        hint = did_you_mean(region, study.regions)
        raise InputError(f"{study.path} has no region `{region}`. {hint}")
    warehouse, main = Warehouse(study.warehouse), tables[0]
    if warehouse.exists():
        warehouse.open()
    stored = {
        (name, own): warehouse.path(main, name, own)
        for name in (study.regions if region is None else [region])
        for own in (warehouse.years() if year is None else [year])
        if all(warehouse.path(table, name, own).exists() for table in tables)
    }
    if not stored:
        raise InputError(
            f"{study.warehouse} lacks the {main.stage} tables{f' of {year}' * (year is not None)}. "
            "Run `loadprism run` first, or name the folder that it wrote to with --warehouse."
        )
    filled = [key for key, path in stored.items() if pq.read_metadata(path).num_rows]
    if not filled:
        (name, own), path = stored.popitem()
        raise InputError(f"{name} {own} has no {main.stage}. {read_note(path)}")
    if len(regions := dict(filled)) > 1:
        raise InputError(
            f"Several regions have results. Add --region with one of {format_list(regions)}."
        )

    def is_whole(key: tuple[str, int]) -> bool:
        steps, values = pq.read_table(stored[key], columns=["step_seconds", "value"]).columns
        return bool(len(values[0]) * steps[0].as_py() >= _WHOLE_YEAR)

    name, own = next(filter(is_whole, reversed(filled)), filled[-1])
    partition = PartitionContext(RegionInputs(study, name), own, {}, {}, stack)
    partition.attach({table: warehouse.path(table, name, own) for table in tables})
    return partition
