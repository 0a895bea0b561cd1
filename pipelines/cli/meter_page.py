"""`loadprism meter`: finding a meter in the warehouse, and writing its page."""

from contextlib import ExitStack
from itertools import product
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
    """Write the page, and return its path and a message for each section that failed."""
    warehouse = Warehouse(study.warehouse)
    name, year = _find_partition(study, warehouse, meter, region, year)
    files = {
        table: warehouse.path(table, name, year) for table in TABLES if table.stage != "report"
    }
    if absent := [table.name for table, path in files.items() if not path.exists()]:
        raise InputError(f"{name} {year} lacks {format_list(absent)}. Run `loadprism run` first.")
    earlier_tables = {1: [METERS.raw, METERS.corrected, LEFT_OUT_READINGS, WEEKLY_SEGMENTS]}
    with ExitStack() as stack:
        partition = PartitionContext(RegionInputs(study, name), year, {}, earlier_tables, stack)
        partition.attach(files)
        page, faults = MeterPage(partition, meter).build()
    path = output or warehouse.report(name, year).with_suffix("") / f"{safe_name(meter)}.html"
    try:
        write_text(path, as_html(page))
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Name another file with --output."
        ) from None
    return path, faults


def _find_partition(
    study: Study, warehouse: Warehouse, meter: str, region: str | None, year: int | None
) -> tuple[str, int]:
    """Return the meter's region and year; without `year`, its last one with readings."""
    if region is not None and region not in study.regions:
        hint = did_you_mean(region, study.regions)
        raise InputError(f"{study.path} has no region `{region}`. {hint}")
    if warehouse.exists():
        warehouse.open()
    regions = list(study.regions) if region is None else [region]
    years = warehouse.years() if year is None else [year]
    ids_by_partition = _meters_with_readings(warehouse, regions, years)
    if not ids_by_partition:
        of_year = "" if year is None else f" of {year}"
        raise InputError(
            f"{study.warehouse} holds no results{of_year}. Run `loadprism run` first, or name "
            "the folder that it wrote to with --warehouse."
        )
    # The years ascend, so each region keeps its last.
    last_years = dict(key for key, ids in ids_by_partition.items() if (ids == meter).any())
    if not last_years:
        all_ids = pd.concat(ids_by_partition.values()).unique()
        hint = did_you_mean(meter, all_ids) if len(all_ids) else "The study has no meter readings."
        in_year = "" if year is None else f" in {year}"
        raise InputError(f"No meter `{meter}` has readings{in_year}. {hint}")
    if len(last_years) > 1:
        raise InputError(
            f"Several regions have `{meter}`. Add --region with one of {format_list(last_years)}."
        )
    return last_years.popitem()


def _meters_with_readings(
    warehouse: Warehouse, regions: list[str], years: list[int]
) -> dict[tuple[str, int], "pd.Series[str]"]:
    """The ids of the meters with readings in each of these partitions that has been run."""
    ids = {}
    for region, year in product(regions, years):
        path = warehouse.path(METERS.inventory, region, year)
        if path.exists():
            rows = pd.read_parquet(path, columns=["meter_id"], filters=[("readings", ">", 0)])
            ids[region, year] = rows["meter_id"]
    return ids
