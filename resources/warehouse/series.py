"""Matrices of readings to and from packed rows."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from loadprism._arrays import Bools, Floats, Ints, sum_by
from loadprism.cleaning import Flag
from loadprism.timegrid import HOUR, TimeGrid


@dataclass(frozen=True)
class Block:
    """Some meters or feeders on one grid; `values` and `flags` are (ids, intervals)."""

    ids: NDArray[Any]
    grid: TimeGrid
    values: Floats
    flags: Ints

    @property
    def measured(self) -> Bools:
        """Which values are no estimate."""
        return np.asarray(self.flags == Flag.MEASURED)

    def take(self, rows: Bools | Ints) -> "Block":
        """Some of the rows."""
        return Block(self.ids[rows], self.grid, self.values[rows], self.flags[rows])

    def only(self, ids: "pd.Index[str]") -> "Block":
        """The rows with one of these distinct ids."""
        return self.take(ids.get_indexer(pd.Index(self.ids)) >= 0)

    def with_step(self, step: int) -> "Block":
        """Summed into longer intervals, each of which counts as measured if half of it is."""
        if step == self.grid.step:
            return self
        grid = self.grid.with_step(step)
        cell = grid.locate(self.grid.edges[:-1])
        covered = np.bincount(cell, self.grid.seconds) / grid.seconds
        measured = sum_by(self.measured * self.grid.seconds, cell, len(grid)) >= grid.seconds / 2
        flags = np.where(measured, Flag.MEASURED, Flag.SCALED)
        return Block(self.ids, grid, sum_by(self.values, cell, len(grid)) / covered, flags)

    def rows(self, id_column: str) -> dict[str, Any]:
        """The columns to store."""
        return {id_column: self.ids, **pack(self.grid, self.values), "flag": self.flags}


def pack(grid: TimeGrid, values: Floats) -> dict[str, Any]:
    """The columns that store `values` (series, intervals) with their time axis."""
    count = len(values)
    return {
        "first_start": np.full(count, grid.edges[0]).astype("datetime64[s]"),
        "step_seconds": np.full(count, grid.step),
        "edges": pa.nulls(count) if grid.step <= HOUR else np.tile(grid.edges, (count, 1)),
        "value": values,
    }


def lists_as_matrix(lists: pa.ChunkedArray) -> NDArray[Any]:
    """A column of equally long lists as a matrix."""
    items = lists.combine_chunks().flatten().to_numpy(zero_copy_only=False)
    return np.asarray(items.reshape(len(lists), -1))


def grid_of(rows: pa.Table, timezone: str, holidays: Container[date]) -> TimeGrid:
    """That of the first of some packed rows."""
    first, step = rows["first_start"][0].value // 1_000_000, rows["step_seconds"][0].as_py()
    edges = rows["edges"][0].as_py() or first + step * np.arange(len(rows["value"][0]) + 1)
    return TimeGrid(np.asarray(edges), step, timezone, holidays)


def read_blocks(
    path: Path, id_column: str, timezone: str, holidays: Container[date]
) -> Iterator[Block]:
    """The blocks of a file as they were written: each row group has one grid."""
    columns = [id_column, "first_start", "step_seconds", "edges", "value", "flag"]
    grids: dict[tuple[int, int, int], TimeGrid] = {}
    with pq.ParquetFile(path) as file:
        for index in range(file.num_row_groups):
            rows = file.read_row_group(index, columns)
            values = lists_as_matrix(rows["value"])
            grid = grid_of(rows, timezone, holidays)
            grid = grids.setdefault((int(grid.edges[0]), grid.step, len(grid)), grid)
            yield Block(rows[id_column].to_numpy(), grid, values, lists_as_matrix(rows["flag"]))
