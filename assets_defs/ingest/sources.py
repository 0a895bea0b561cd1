"""Ingest: the study's files as tables."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
import pyarrow as pa

from assets_defs.framework.checks import Check, warning_check
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import Step, step
from assets_defs.framework.versions import nearest_year
from loadprism._wording import format_count, format_list
from loadprism.io.cells.channels import OWN_UNITS
from loadprism.io.inputs import SERIES_KINDS, RegionInputs
from loadprism.io.reference.attributes import STATION, WEIGHT
from loadprism.study.model import SourceKind
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.declaration import Table
from loadprism.warehouse.tables.ingest import (
    BILLS,
    CHANNEL_READINGS,
    CUSTOMERS,
    FEEDER_CHANNEL_READINGS,
    FEEDER_MIX,
    INPUT_WARNINGS,
    REJECTED_ROWS,
    TEMPERATURE_READINGS,
)
from loadprism.warehouse.tables.loads import FEEDERS, METERS, LoadTables


@dataclass(frozen=True)
class _FewBadRows(Check):
    """It judges the files, since their bad rows are in no table of the step."""

    kind: SourceKind = "readings"

    def find(self, reader: TableReader) -> str | None:
        assert isinstance(reader, PartitionContext)
        inputs, limit = reader.inputs, reader.settings.ingest.max_rejected_share
        if not inputs.region.sources(self.kind) or reader.is_empty(self.table):
            return None
        with inputs.series(self.kind) as source:
            files = source.summary.bad_files
        found = [
            f"{file.name}: {file.rejected:,} of {file.rows:,} rows are bad"
            for file in files
            # One bad row never stops a run, however short its file, unless none is allowed.
            if file.rejected > max(limit * file.rows, bool(limit))
            and (reader.year in file.years or self.table is BILLS)
        ]
        return format_list(found) or None


def _few_bad_rows(table: Table, kind: SourceKind) -> Check:
    return _FewBadRows(
        table,
        "share_rejected",
        "No file has a greater share of bad rows than `settings.ingest.max_rejected_share`.",
        offenders="",
        advice="Mend the lines in rejected_rows, or raise settings.ingest.max_rejected_share.",
        kind=kind,
    )


def ingest_step(loads: LoadTables) -> Step:
    @step(
        loads.raw,
        loads.inventory,
        name=f"ingest_{loads.noun}s",
        files=[loads.source],
        checks=[_few_bad_rows(loads.raw, loads.source)],
    )
    def ingest(partition: PartitionContext) -> str:
        """Store the year's readings, from files that are parsed once for all years."""
        partition.require_source(loads.source)
        renamed = {"id": loads.id.name}
        with partition.inputs.series(loads.source) as source:
            if partition.year in source.summary.years:
                partition.drafts[loads.raw].adopt(source.file_of(partition.year))
            unit, found = source.summary.unit, source.inventory()
        found = found[found.pop("year") == partition.year]
        partition.write(loads.inventory, found.rename(columns=renamed), unit=unit)
        if not found["readings"].any():
            raise NothingToDo(f"The `{loads.source}` files have no readings in {partition.year}.")
        return (
            f"{format_count(found['readings'].sum(), 'reading')} of "
            f"{format_count(len(found), loads.noun)}, "
            f"{found['total'].sum():,.0f} {unit} in all."
        )

    return ingest


@step(CHANNEL_READINGS, FEEDER_CHANNEL_READINGS, files=["readings", "feeder_readings"])
def ingest_other_channels(partition: PartitionContext) -> str:
    """Store export, reactive energy and the like, apart from the consumption."""
    partition.require_year()
    channels: set[str] = set()
    for loads, table in ((METERS, CHANNEL_READINGS), (FEEDERS, FEEDER_CHANNEL_READINGS)):
        if not partition.inputs.region.sources(loads.source):
            continue
        with partition.inputs.series(loads.source) as source:
            for batch in source.other_channels(partition.year):
                found = batch["channel"].dictionary_encode()
                names = found.dictionary.to_pylist()
                units = pa.array([OWN_UNITS.get(name, source.summary.unit) for name in names])
                rows = batch.append_column("unit", units.take(found.indices))
                partition.write(table, rows.rename_columns({"id": loads.id.name}))
                channels.update(names)
    if not channels:
        raise NothingToDo("The files have no channel but consumption.")
    return f"Kept apart from the consumption: {format_list(sorted(channels), 10)}."


@step(BILLS, files=["bills"], checks=[_few_bad_rows(BILLS, "bills")])
def ingest_bills(partition: PartitionContext) -> str:
    """Store the bills that start in this year, or in none that is nearer to them."""
    partition.require_source("bills")
    years, count = partition.inputs.years(), 0
    with partition.inputs.series("bills") as source:
        for year in source.summary.years:
            for batch in (
                source.intervals(year) if nearest_year(years, year) == partition.year else ()
            ):
                rows = batch.rename_columns({"id": "meter_id", "value": "quantity"})
                partition.write(BILLS, rows, unit=source.summary.unit)
                count += len(rows)
    if not count:
        raise NothingToDo(f"No bill starts in {partition.year}.")
    return f"{format_count(count, 'bill')}."


@step(
    TEMPERATURE_READINGS,
    files=["temperature"],
    checks=[_few_bad_rows(TEMPERATURE_READINGS, "temperature")],
)
def ingest_temperature(partition: PartitionContext) -> str:
    """Store the year's temperatures."""
    partition.require_source("temperature")
    stations: set[str] = set()
    with partition.inputs.series("temperature") as source:
        for batch in source.intervals(partition.year):
            stations.update(batch["id"].unique().to_pylist())
            partition.write(TEMPERATURE_READINGS, batch.rename_columns({"id": "station"}))
    if not stations:
        raise NothingToDo(f"The `temperature` files have no readings in {partition.year}.")
    return f"{format_count(len(stations), 'weather station')}."


@step(CUSTOMERS, files=["customers"])
def ingest_customers(partition: PartitionContext) -> str:
    """Store the customers' attributes, which hold for every year."""
    partition.require_source("customers")
    customers = partition.inputs.customers()
    text, numbers = (
        frame.drop(columns=[WEIGHT, STATION], errors="ignore")
        for frame in (customers.text, customers.numbers)
    )
    partition.write(
        CUSTOMERS,
        {
            "meter_id": text.index,
            "weight": customers.numbers.reindex(columns=[WEIGHT])[WEIGHT].fillna(1.0),
            "station": customers.text.reindex(columns=[STATION])[STATION],
            "attributes": _as_maps(text, pa.string()),
            "numbers": _as_maps(numbers, pa.float64()),
        },
    )
    return f"{format_count(len(text), 'customer')} with {format_count(text.shape[1], 'attribute')}."


def _as_maps(frame: pd.DataFrame, item: pa.DataType) -> pa.MapArray:
    filled = frame.notna().to_numpy(bool)
    names = pa.array(list(frame.columns), pa.string()).take(np.nonzero(filled)[1])
    offsets = np.concatenate([[0], np.cumsum(filled.sum(axis=1))]).astype(np.int32)
    return pa.MapArray.from_arrays(offsets, names, pa.array(frame.to_numpy(object)[filled], item))


@step(FEEDER_MIX, files=["feeder_mix"])
def ingest_feeder_mix(partition: PartitionContext) -> str:
    """Store the feeders' mix: the year's own rows, else those that name no year."""
    partition.require_source("feeder_mix")
    mix = partition.inputs.mix().rows
    mix = mix[mix["year"].isna() | (mix["year"] == partition.year)]
    mix = mix.sort_values(["feeder_id", "year"]).drop_duplicates(["feeder_id", "category"])
    if mix.empty:
        raise NothingToDo(f"The `feeder_mix` files have no row for {partition.year}.")
    partition.write(FEEDER_MIX, mix.drop(columns="year"))
    return f"The mix of {format_count(mix['feeder_id'].nunique(), 'feeder')}."


def _warnings(inputs: RegionInputs) -> dict[str, list[str]]:
    """By source. They are about files, and so hold for every year."""
    warnings = {"customers": inputs.customers().warnings} if inputs.region.customers else {}
    if inputs.region.feeder_mix:
        warnings["feeder_mix"] = inputs.mix().warnings
    for kind in filter(inputs.region.sources, SERIES_KINDS):
        with inputs.series(kind) as source:
            warnings[kind] = source.summary.warnings
    return warnings


@step(
    REJECTED_ROWS,
    INPUT_WARNINGS,
    files=get_args(SourceKind),
    from_all_years=_warnings,
    checks=[
        warning_check(
            REJECTED_ROWS,
            "all_rows_read",
            "Every line of the files could be read.",
            "SELECT format('{}, line {}: {}', file, line, reason) FROM rejected_rows",
            "Mend these lines, or accept them as gaps. The table lists them all.",
        ),
        warning_check(
            INPUT_WARNINGS,
            "read_as_written",
            "Nothing had to be assumed or overruled in reading the files.",
            "SELECT warning FROM input_warnings",
            "See whether the files were read as you meant. The table lists every warning.",
        ),
    ],
)
def list_reading_problems(partition: PartitionContext) -> str:
    """List the lines that could not be read, and what was assumed."""
    partition.require_year()
    inputs, lines, warnings = partition.inputs, 0, _warnings(partition.inputs)
    for kind in filter(inputs.region.sources, SERIES_KINDS):
        with inputs.series(kind) as source:
            rejected = source.rejected()
        years = rejected.pop("year")
        if kind == "bills":
            known = inputs.years()
            years = years.map({year: nearest_year(known, year) for year in years.unique()})
        rejected = rejected[years == partition.year]
        # Two sources may name the same file, each for another column.
        partition.write(REJECTED_ROWS, rejected.drop_duplicates(["file", "line"]), source=kind)
        lines += len(rejected)
    for key, texts in warnings.items():
        partition.write(INPUT_WARNINGS, {"warning": sorted(set(texts))}, source=key)
    total = sum(len(set(texts)) for texts in warnings.values())
    return f"{format_count(lines, 'line')} rejected, {format_count(total, 'warning')}."
