"""Putting a source's parsed files together, into a file of intervals for each year."""

from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from loadprism._arrays import Ints
from loadprism.ingest.intervals import nominal_step
from loadprism.timegrid.clock import year_edges
from resources.blocks import BLOCK_ROWS, whole_series
from resources.errors import some
from resources.readers.intervals import Tally, resolve_block
from resources.sql import Connection, exact_path, read_parquet
from resources.study import Region
from resources.study.model import FIRST_YEAR
from resources.wording import counted

_INSTANT = pa.timestamp("us", tz="UTC")
INTERVALS = pa.schema(
    {"id": "string", "start": _INSTANT, "end": _INSTANT, "value": "double", "quality": "string"}
)
_REJECTED = pa.schema({"year": "int32", "file": "string", "line": "int64", "reason": "string"})


class Summary(BaseModel):
    """What a source holds; `layout` says how its first file was read."""

    years: list[int]
    unit: str
    layout: str
    warnings: list[str]


def merge_files(connection: Connection, parsed: dict[Path, Tally], target: Path) -> Summary:
    """Write `<year>.parquet`, `inventory.parquet` and `rejected.parquet` into `target`."""
    tallies = list(parsed.values())
    region = tallies[0].file.region
    for tally in tallies:
        if tally.parsed.unit != tallies[0].parsed.unit:
            raise tally.file.error(
                f"it is in {tally.parsed.unit}, and {tallies[0].file.name} in "
                f"{tallies[0].parsed.unit}.",
                "Convert one of them, or give each a region of its own.",
            )
    files = read_parquet(*map(exact_path, parsed))
    query = f"SELECT *, file_index::INTEGER AS file FROM {files} ORDER BY id, file, row"
    batches = connection.sql(query).to_arrow_reader(BLOCK_ROWS)

    inventories = []
    first_years = np.full(len(tallies), np.iinfo(np.int32).max)
    writers: dict[int, pq.ParquetWriter] = {}
    with ExitStack() as stack:
        for block in whole_series(batches, "id"):
            rows, ids = resolve_block(block, tallies)
            rows["year"] = _years(rows["start"].to_numpy(), region)
            inventories.append(_inventory(rows, ids))
            rows = rows[rows["value"].notna()]
            np.minimum.at(first_years, block["file"].to_numpy()[rows["position"]], rows["year"])
            for year in rows["year"].unique().tolist():
                if year not in writers:
                    writer = pq.ParquetWriter(target / f"{year}.parquet", INTERVALS)
                    writers[year] = stack.enter_context(writer)
                writers[year].write_table(_intervals(rows[rows["year"] == year], ids, block))

    warnings = [f"{tally.file.name}: {text}" for tally in tallies for text in _review(tally)]
    if not writers:
        raise tallies[0].file.error("it holds no readings.", "Check that this is the right file.")
    pd.concat(inventories).to_parquet(target / "inventory.parquet", index=False)
    first_years = np.where(np.isin(first_years, list(writers)), first_years, min(writers))
    pq.write_table(_rejected(tallies, first_years, sorted(writers)), target / "rejected.parquet")
    return Summary(
        years=sorted(writers),
        unit=tallies[0].parsed.unit,
        layout=tallies[0].parsed.description,
        warnings=warnings,
    )


def _years(instants: Ints, region: Region) -> Ints:
    last = datetime.now(UTC).year + 2
    edges = year_edges(FIRST_YEAR - 1, last, region.year_start_month, region.timezone)
    return np.searchsorted(edges, instants, side="right") + FIRST_YEAR - 2


def _intervals(rows: pd.DataFrame, ids: pa.Array, block: pa.Table) -> pa.Table:
    start, end = (rows[name].to_numpy() * 1_000_000 for name in ("start", "end"))
    quality = block["quality"].take(rows["position"].to_numpy())
    columns = [ids.take(rows["meter"].to_numpy()), start, end, rows["value"].to_numpy(), quality]
    return pa.table(columns, schema=INTERVALS)


def _inventory(rows: pd.DataFrame, ids: pa.Array) -> pd.DataFrame:
    keys = ["meter", "year"]
    inventory = rows.groupby(keys).agg(
        readings=("value", "count"),
        cells=("value", "size"),
        replaced=("replaces", "sum"),
        total=("value", "sum"),
    )
    read = rows[rows["value"].notna()]
    read = read.assign(step=nominal_step((read["end"] - read["start"]).to_numpy()))
    span = read.groupby(keys).agg(first_start=("start", "min"), last_end=("end", "max"))
    # The step that covers most time, which a few fine readings among daily ones do not sway.
    steps = read.groupby([*keys, "step"]).size().reset_index(name="count")
    steps = steps.iloc[np.argsort(steps["count"] * steps["step"], kind="stable")]
    inventory = inventory.assign(
        blanks=inventory.pop("cells") - inventory["readings"],
        step_seconds=steps.groupby(keys)["step"].last().astype("Int64"),
        **{name: pd.to_datetime(span[name], unit="s", utc=True) for name in span.columns},
    ).reset_index()
    return inventory.assign(id=ids.take(inventory.pop("meter").to_numpy()).to_pandas())


def _review(tally: Tally) -> list[str]:
    """Warnings about a file. Raises where its total would be plausible but wrong."""
    file, parsed = tally.file, tally.parsed
    rejections = parsed.rejections + tally.rejections
    if len(rejections) > parsed.readings - len(tally.rejections):
        raise file.error(
            f"most rows cannot be read; at line {rejections[0].line}, {rejections[0].reason}.",
            "Mend the file, or give the source the keys that say how to read it.",
        )
    if tally.conflicts > max(0.2 * parsed.readings, 1):
        raise file.error(
            f"{tally.conflicts:,} of its {parsed.readings:,} readings share their id and time "
            "with another value.",
            f"If it holds several meters: {file.advice('meter_column', '<name>')} "
            "If it holds several channels, keep only the consumption.",
        )
    is_weather = file.kind == "temperature"
    if (
        is_weather
        and tally.replaced > max(0.5 * parsed.readings, 1)
        and file.source.files != file.name
    ):
        raise file.error(
            "a later file gives other temperatures for most of its times.",
            "If they are different stations, put {meter_id} in `files` where their names differ.",
        )
    if not is_weather and file.source.cumulative is None and 2 * tally.registers > tally.series:
        raise file.error(
            "its values only ever rise, like a register's, and this version cannot read registers.",
            f"Export the use per interval. If they are that: {file.advice('cumulative', 'false')}",
        )

    warnings = list(parsed.warnings)
    for count, fate in (
        (tally.repeats, "came twice, and counted once"),
        (tally.conflicts, "gave way to a later row for the same time"),
        (tally.replaced, "gave way to a later file"),
    ):
        if count:
            warnings.append(f"{counted(count, 'reading')} {fate}.")
    if not is_weather and not file.source.stamp and 2 * tally.shifted_days > tally.series:
        advice = file.advice("stamp", "end", "start")
        warnings.append(f"its stamps were read as starts, but run up to midnight. {advice}")
    return warnings


def _rejected(tallies: list[Tally], first_years: Ints, years: list[int]) -> pa.Table:
    records = []
    for tally, first_year in zip(tallies, first_years, strict=True):
        rejections = tally.parsed.rejections + tally.rejections
        stamps = np.array([rejection.stamp or 0 for rejection in rejections], dtype=np.int64)
        own_years = _years(stamps, tally.file.region)
        # A year with no readings has no partition, so its rejections go with the undated ones.
        own_years = np.where(np.isin(own_years, years), own_years, first_year)
        lines: dict[int, tuple[int, dict[str, None]]] = {}
        for rejection, year in zip(rejections, own_years.tolist(), strict=True):
            lines.setdefault(rejection.line, (year, {}))[1][rejection.reason] = None
        records += [
            {"year": year, "file": tally.file.name, "line": line, "reason": some(reasons, 3)}
            for line, (year, reasons) in sorted(lines.items())
        ]
    return pa.Table.from_pylist(records, _REJECTED)
