"""One block of ids put together. It touches nothing shared, so blocks can run side by side."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from loadprism._arrays import run_starts
from loadprism.io.merge.intervals import resolve_block
from loadprism.io.merge.tally import Tally
from loadprism.io.merge.years import cut_at_new_year, years_of

_INSTANT = pa.timestamp("us", tz="UTC")


class MergedBlock:
    """`tables` are by file name and year; `tallies`, by file, count this block alone."""

    def __init__(self, block: pa.Table, tallies: list[Tally]) -> None:
        files = block["file"].to_numpy()
        present = np.flatnonzero(np.bincount(files))
        self.tallies = {index: tallies[index].blank() for index in present.tolist()}
        own = list(self.tallies.values())
        renumbered = np.zeros(len(tallies), np.int32)
        renumbered[present] = np.arange(len(present))
        block = block.drop_columns("file").append_column("file", pa.array(renumbered[files]))
        self.tables: dict[tuple[str, int], pa.Table] = {}
        self.without_use: list[str] = []
        self.cuts = 0

        rows, ids = resolve_block(block, own)
        rows["year"] = years_of(rows["start"].to_numpy(), own[0].file.region)
        if not rows["is_use"].all():
            others, rows = rows[~rows["is_use"]], rows[rows["is_use"]]
            self._add_other_channels(others, ids, block)
            self.without_use = ids.take(np.setdiff1d(others["meter"], rows["meter"])).to_pylist()
        if own[0].file.kind not in ("bills", "temperature"):
            size, rows = len(rows), cut_at_new_year(rows, own[0].file.region)
            self.cuts = len(rows) - size
        self.inventory = _inventory(rows, ids)
        for year in sorted(set(self.inventory["year"][self.inventory["readings"] > 0])):
            read = rows[(rows["year"] == year) & rows["value"].notna()]
            self.tables[str(year), year] = _intervals(read, ids, block)
            for index in np.flatnonzero(np.bincount(read["file"])):
                own[index].years.add(year)

    def _add_other_channels(self, rows: pd.DataFrame, ids: pa.Array, block: pa.Table) -> None:
        for year in rows["year"].unique().tolist():
            own = rows[rows["year"] == year]
            labels = block.select(["channel", "part"]).take(own["position"].to_numpy())
            table = _intervals(own, ids, block).append_column("channel", labels["channel"])
            table = table.append_column("label", pc.coalesce(labels["part"], labels["channel"]))
            self.tables[f"channels-{year}", year] = table


def _intervals(rows: pd.DataFrame, ids: pa.Array, block: pa.Table) -> pa.Table:
    quality = block["quality"]
    is_marked = quality.null_count < len(quality)
    return pa.table(
        {
            "id": pa.DictionaryArray.from_arrays(rows["meter"].to_numpy(np.int32), ids),
            **{n: pa.array(rows[n].to_numpy() * 1_000_000, _INSTANT) for n in ("start", "end")},
            "value": rows["value"].to_numpy(),
            "quality": quality.take(rows["position"].to_numpy())
            if is_marked
            else pa.nulls(len(rows), pa.string()),
        }
    )


def _runs(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of like rows, of which most meters have one."""
    keys = {name: rows[name].to_numpy() for name in ("meter", "year", "step")}
    keys["is_read"] = rows["value"].notna().to_numpy()
    first = np.flatnonzero(run_starts(*keys.values()))
    cells = np.diff(first, append=len(rows))
    sums = {
        "cells": cells,
        "readings": cells * keys["is_read"][first],
        "replaced": np.add.reduceat(rows["replaces"].to_numpy(), first),
        "total": np.add.reduceat(rows["value"].to_numpy(), first),
        "start": np.minimum.reduceat(rows["start"].to_numpy(), first),
        "end": np.maximum.reduceat(rows["end"].to_numpy(), first),
    }
    return pd.DataFrame({name: own[first] for name, own in keys.items()} | sums)


def _inventory(rows: pd.DataFrame, ids: pa.Array) -> pd.DataFrame:
    keys, runs = ["meter", "year"], _runs(rows)
    inventory = runs.groupby(keys)[["readings", "cells", "replaced", "total"]].sum()
    read = runs[runs["is_read"]]
    span = read.groupby(keys).agg(first_start=("start", "min"), last_end=("end", "max"))
    # The step that covers most time, which a few fine readings among daily ones do not sway.
    steps = read.groupby([*keys, "step"])["cells"].sum().reset_index()
    steps = steps.iloc[np.argsort(steps["cells"] * steps["step"], kind="stable")]
    inventory = inventory.assign(
        blanks=inventory.pop("cells") - inventory["readings"],
        step_seconds=steps.groupby(keys)["step"].last().astype("Int64"),
        **{name: pd.to_datetime(span[name], unit="s", utc=True) for name in span.columns},
    ).reset_index()
    return inventory.assign(id=ids.take(inventory.pop("meter").to_numpy()).to_pandas())
