"""Putting a source's parsed files together, into a file of intervals for each year."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pydantic import BaseModel

from resources.blocks import BLOCK_ROWS, whole_series
from resources.errors import InputError, some
from resources.readers.cumulative import mark_registers
from resources.readers.intervals import resolve_block
from resources.readers.parsed import PARSED_ROWS
from resources.readers.review import review
from resources.readers.tally import Tally
from resources.readers.years import cut_at_new_year, years_of
from resources.sql import Connection, exact_path, read_parquet
from resources.study.model import FIRST_YEAR
from resources.wording import counted

_INSTANT = pa.timestamp("us", tz="UTC")
INTERVALS = pa.schema(
    {"id": "string", "start": _INSTANT, "end": _INSTANT, "value": "double", "quality": "string"}
)
_REJECTED = pa.schema({"year": "int32", "file": "string", "line": "int64", "reason": "string"})


class BadFile(BaseModel):
    """A file with rejected rows, and the years that it has readings in."""

    name: str
    rows: int
    rejected: int
    years: list[int]


class Summary(BaseModel):
    """What a source holds; `layout` says how its first file was read."""

    years: list[int]
    unit: str
    layout: str
    other_channels: dict[str, float]  # their sums
    cuts: int  # rows gained by cutting long readings at a year's end
    bad_files: list[BadFile]
    warnings: list[str]


def merge_files(connection: Connection, parsed: dict[Path, Tally], target: Path) -> Summary:
    """Write the years' files, `inventory.parquet` and `rejected.parquet` into `target`."""
    tallies = list(parsed.values())
    unit = _one_unit(tallies)
    mark_registers(connection, parsed)
    with ExitStack() as stack:
        merged = _Merged(tallies, target, stack)
        for block in _sorted_blocks(connection, list(parsed)):
            merged.add(block)

    warnings = [f"{tally.file.name}: {text}" for tally in tallies for text in review(tally)]
    years = sorted(set().union(*(tally.years for tally in tallies)))
    # Without temperatures a study goes on uncorrected.
    if not merged.inventories or (not years and tallies[0].file.kind != "temperature"):
        raise _no_readings(tallies[0], merged.channel_sums)
    if merged.without_use:
        count, shown = counted(len(merged.without_use), "id"), some(merged.without_use)
        warnings.append(f"No consumption, but other channels, came for {count}: {shown}.")
    pd.concat(merged.inventories).to_parquet(target / "inventory.parquet", index=False)
    rejected = _rejected(tallies, years)
    pq.write_table(rejected, target / "rejected.parquet")
    bad = Counter(rejected["file"].to_pylist())
    first = tallies[0]
    return Summary(
        years=years,
        unit=unit,
        layout=first.parsed.description + "; a register" * first.is_register,
        other_channels=dict(sorted(merged.channel_sums.items())),
        cuts=merged.cuts,
        bad_files=[
            BadFile(name=name, rows=t.parsed.rows, rejected=bad[name], years=sorted(t.years))
            for t in tallies
            if bad[name := t.file.name]
        ],
        warnings=warnings,
    )


def _sorted_blocks(connection: Connection, paths: list[Path]) -> Iterator[pa.Table]:
    """The rows by id, file and place in the file. Columns with nothing in them skip the sort."""
    files, optional = read_parquet(*map(exact_path, paths)), ("channel", "part", "span", "quality")
    counts = connection.sql(f"SELECT count(COLUMNS({list(optional)})) FROM {files}").fetchall()[0]
    empty = [name for name, count in zip(optional, counts, strict=True) if not count]
    columns = ", ".join(f'"{name}"' for name in PARSED_ROWS.names if name not in empty)
    query = f"""
        SELECT {columns}, file_index::INTEGER AS file FROM {files}
        ORDER BY id, file, file_row_number"""
    for block in whole_series(connection.sql(query).to_arrow_reader(BLOCK_ROWS), "id"):
        for field in map(PARSED_ROWS.field, empty):
            block = block.append_column(field, pa.nulls(len(block), field.type))
        yield block


class _Merged:
    def __init__(self, tallies: list[Tally], target: Path, stack: ExitStack) -> None:
        self._tallies, self._target, self._stack = tallies, target, stack
        self._writers: dict[str, pq.ParquetWriter] = {}
        self.inventories: list[pd.DataFrame] = []
        self.channel_sums: dict[str, float] = {}
        self.without_use: list[str] = []
        self.cuts = 0

    def add(self, block: pa.Table) -> None:
        rows, ids = resolve_block(block, self._tallies)
        rows["year"] = years_of(rows["start"].to_numpy(), self._tallies[0].file.region)
        if not rows["is_use"].all():
            others, rows = rows[~rows["is_use"]], rows[rows["is_use"]]
            self._add_other_channels(others, ids, block)
            self.without_use += ids.take(np.setdiff1d(others["meter"], rows["meter"])).to_pylist()
        if self._tallies[0].file.kind not in ("bills", "temperature"):
            size, rows = len(rows), cut_at_new_year(rows, self._tallies[0].file.region)
            self.cuts += len(rows) - size
        self.inventories.append(_inventory(rows, ids))
        for year in rows["year"].unique().tolist():
            own = rows[(rows["year"] == year) & rows["value"].notna()]
            if own.empty:
                continue
            self._write(str(year), _intervals(own, ids, block))
            for index in own["file"].unique():
                self._tallies[index].years.add(year)

    def _add_other_channels(self, rows: pd.DataFrame, ids: pa.Array, block: pa.Table) -> None:
        for year, own in rows.groupby("year"):
            labels = block.select(["channel", "part"]).take(own["position"].to_numpy())
            table = _intervals(own, ids, block).append_column("channel", labels["channel"])
            table = table.append_column("label", pc.coalesce(labels["part"], labels["channel"]))
            self._write(f"channels-{year}", table)
            for found in table.group_by("channel").aggregate([("value", "sum")]).to_pylist():
                channel = found["channel"]
                self.channel_sums[channel] = self.channel_sums.get(channel, 0) + found["value_sum"]

    def _write(self, name: str, table: pa.Table) -> None:
        if name not in self._writers:
            writer = pq.ParquetWriter(self._target / f"{name}.parquet", table.schema)
            self._writers[name] = self._stack.enter_context(writer)
        self._writers[name].write_table(table)


def _one_unit(tallies: list[Tally]) -> str:
    first, *others = [tally for tally in tallies if tally.parsed.unit] or tallies
    for tally in others:
        if tally.parsed.unit != first.parsed.unit:
            raise tally.file.error(
                f"it is in {tally.parsed.unit}, and {first.file.name} in {first.parsed.unit}.",
                "Give the source of the volumes a `calorific_value`.",
            )
    return first.parsed.unit or first.file.stored_units[0]


def _no_readings(tally: Tally, channels: dict[str, float]) -> InputError:
    if channels:
        return tally.file.error(
            f"it holds no consumption, only {some(channels)}.",
            f"To read a column as consumption: {tally.file.advice('value_column', '<name>')}",
        )
    reasons = [text for text in tally.parsed.warnings if text != "it holds no readings."]
    fix = " ".join(text[0].upper() + text[1:] for text in reasons[:2])
    return tally.file.error("it holds no readings.", fix or "Check that this is the right file.")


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
    read = rows.loc[rows["value"].notna(), [*keys, "start", "end", "step"]]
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


def _rejected(tallies: list[Tally], years: list[int]) -> pa.Table:
    records = []
    for tally in tallies:
        rejections = tally.parsed.rejections + tally.rejections
        stamps = np.array([rejection.stamp or 0 for rejection in rejections], dtype=np.int64)
        own_years = years_of(stamps, tally.file.region)
        # A year with no readings has no partition, so its rejections go with the undated ones.
        first_year = min(tally.years or years or [FIRST_YEAR])
        own_years = np.where(np.isin(own_years, years), own_years, first_year)
        lines: dict[int, tuple[int, dict[str, None]]] = {}
        for rejection, year in zip(rejections, own_years.tolist(), strict=True):
            lines.setdefault(rejection.line, (year, {}))[1][rejection.reason] = None
        records += [
            {"year": year, "file": tally.file.name, "line": line, "reason": some(reasons, 3)}
            for line, (year, reasons) in sorted(lines.items())
        ]
    return pa.Table.from_pylist(records, _REJECTED)
