"""Putting a source's parsed files together, into a file of intervals for each year."""

from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from loadprism._errors import InputError
from loadprism._files import digest
from loadprism._sql import Connection
from loadprism._threads import map_in_order
from loadprism._wording import format_count, format_list
from loadprism.io.merge.block import MergedBlock
from loadprism.io.merge.file_warnings import review
from loadprism.io.merge.registers import mark_registers
from loadprism.io.merge.tally import Tally
from loadprism.io.merge.year_files import YearFiles
from loadprism.io.merge.years import years_of
from loadprism.io.row_store import RowStore
from loadprism.study.model import FIRST_YEAR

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
    versions: dict[int, str]  # each changes with what the files hold for its year


def merge_files(
    connection: Connection, parsed: dict[Path, Tally], target: Path, region: str
) -> Summary:
    """Write the years' files, `inventory.parquet` and `rejected.parquet` into `target`."""
    tallies = list(parsed.values())
    unit = _one_unit(tallies)
    mark_registers(connection, parsed)
    merged, store = _Merged(tallies), RowStore(list(parsed))
    blocks = map_in_order(lambda own: MergedBlock(store.take(own), tallies), store.blocks())
    with closing(YearFiles(target, region, tallies[0].file.kind)) as files, closing(blocks):
        for block in blocks:
            merged.add(block, files)

    warnings = [f"{tally.file.name}: {text}" for tally in tallies for text in review(tally)]
    years = sorted(set().union(*(tally.years for tally in tallies)))
    # Without temperatures a study goes on uncorrected.
    if not merged.inventories or (not years and tallies[0].file.kind != "temperature"):
        raise _no_readings(tallies[0], merged.channel_sums)
    if merged.without_use:
        count, shown = format_count(len(merged.without_use), "id"), format_list(merged.without_use)
        warnings.append(f"No consumption, but other channels, came for {count}: {shown}.")
    inventory = pd.concat(merged.inventories)
    inventory.to_parquet(target / "inventory.parquet", index=False)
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
        versions=_versions(files, inventory, rejected.to_pandas()),
    )


def _versions(files: YearFiles, *frames: pd.DataFrame) -> dict[int, str]:
    parts = files.versions()
    for frame in frames:
        hashes = pd.util.hash_pandas_object(frame, index=False)
        for year in frame["year"].unique().tolist():
            parts.setdefault(year, []).append(str(hashes[frame["year"] == year].sum()))
    return {year: digest(own) for year, own in sorted(parts.items())}


class _Merged:
    def __init__(self, tallies: list[Tally]) -> None:
        self._tallies = tallies
        self.inventories: list[pd.DataFrame] = []
        self.channel_sums: dict[str, float] = {}
        self.without_use: list[str] = []
        self.cuts = 0

    def add(self, block: MergedBlock, files: YearFiles) -> None:
        for index, tally in block.tallies.items():
            self._tallies[index].add(tally)
        self.inventories.append(block.inventory)
        self.without_use += block.without_use
        self.cuts += block.cuts
        for (name, year), table in block.tables.items():
            files.write(name, year, table)
            if "channel" in table.column_names:
                for own in table.group_by("channel").aggregate([("value", "sum")]).to_pylist():
                    channel = own["channel"]
                    self.channel_sums[channel] = (
                        self.channel_sums.get(channel, 0) + own["value_sum"]
                    )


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
            f"it holds no consumption, only {format_list(channels)}.",
            f"To read a column as consumption: {tally.file.advice('value_column', '<name>')}",
        )
    reasons = [text for text in tally.parsed.warnings if text != "it holds no readings."]
    fix = " ".join(text[0].upper() + text[1:] for text in reasons[:2])
    return tally.file.error("it holds no readings.", fix or "Check that this is the right file.")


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
            {"year": year, "file": tally.file.name, "line": line, "reason": format_list(reasons, 3)}
            for line, (year, reasons) in sorted(lines.items())
        ]
    return pa.Table.from_pylist(records, _REJECTED)
