"""`loadprism meter`: finding a meter in the warehouse, and writing its page."""

from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from assets_defs.framework.context import PartitionContext
from assets_defs.report.meter import MeterPage
from assets_defs.report.pages.render import as_html
from loadprism._errors import InputError, did_you_mean
from loadprism._files import safe_name, write_text
from loadprism._wording import format_list
from loadprism.io.inputs import RegionInputs
from loadprism.study.model import Study
from loadprism.warehouse.store import Warehouse
from loadprism.warehouse.tables import TABLES
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import WEEKLY_SEGMENTS
from loadprism.warehouse.tables.temperature import LEFT_OUT_READINGS


def write_meter_page(
    study: Study, meter: str, region: str | None, year: int | None, output: Path | None
) -> tuple[Path, list[str]]:
    """Where the page is, and what could not be drawn. By default for the meter's last year."""
    warehouse = Warehouse(study.warehouse)
    name, year = _find(study, warehouse, meter, region, year)
    files = {
        table: warehouse.path(table, name, year) for table in TABLES if table.stage != "report"
    }
    if absent := [table.name for table, path in files.items() if not path.exists()]:
        raise InputError(f"{name} {year} lacks {format_list(absent)}. Run `loadprism run` first.")
    earlier = {1: [METERS.raw, METERS.corrected, LEFT_OUT_READINGS, WEEKLY_SEGMENTS]}
    with ExitStack() as stack:
        partition = PartitionContext(RegionInputs(study, name), year, {}, earlier, stack)
        partition.attach(files)
        page, faults = MeterPage(partition, meter).build()
    path = output or warehouse.report(name, year).with_suffix("") / f"{safe_name(meter)}.html"
    try:
        write_text(path, as_html(page))
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Use --output.") from None
    return path, faults


def _find(
    study: Study, warehouse: Warehouse, meter: str, region: str | None, year: int | None
) -> tuple[str, int]:
    if region is not None and region not in study.regions:
        hint = did_you_mean(region, study.regions)
        raise InputError(f"{study.path} has no region `{region}`. {hint}")
    if warehouse.exists():
        warehouse.open()
    read = {
        (name, own): pd.read_parquet(path, columns=["meter_id"], filters=[("readings", ">", 0)])[
            "meter_id"
        ]
        for name in (study.regions if region is None else [region])
        for own in (warehouse.years() if year is None else [year])
        if (path := warehouse.path(METERS.inventory, name, own)).exists()
    }
    if not read:
        raise InputError(
            f"{study.warehouse} holds no results{f' of {year}' * (year is not None)}. Run "
            "`loadprism run` first, or name the folder that it wrote to with --warehouse."
        )
    found = dict(key for key, ids in read.items() if (ids == meter).any())
    if not found:
        known = pd.concat(read.values()).unique()
        hint = did_you_mean(meter, known) if len(known) else "The study has no meter readings."
        raise InputError(
            f"No meter `{meter}` has readings{f' in {year}' * (year is not None)}. {hint}"
        )
    if len(found) > 1:
        raise InputError(
            f"Several regions have `{meter}`. Add --region with one of {format_list(found)}."
        )
    return found.popitem()
