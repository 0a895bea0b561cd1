"""Matrices of readings to and from packed rows."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from loadprism._arrays import Bools, Floats, Ints, ratio, sum_by
from loadprism.cleaning import Flag
from loadprism.timegrid import HOUR, MONTH, TimeGrid
from loadprism.timegrid.resample import resample


@dataclass(frozen=True)
class SeriesBlock:
    """Some meters or feeders on one grid; `values` and `flags` are (ids, intervals)."""

    ids: NDArray[Any]
    grid: TimeGrid
    values: Floats
    flags: Ints

    @property
    def measured(self) -> Bools:
        """Which values were measured, and not imputed."""
        return np.asarray(self.flags == Flag.MEASURED)

    def take(self, rows: Bools | Ints) -> "SeriesBlock":
        """A block with the given rows."""
        return SeriesBlock(self.ids[rows], self.grid, self.values[rows], self.flags[rows])

    def select_ids(self, ids: "pd.Index[str]") -> "SeriesBlock":
        """A block with the rows whose id is among these distinct ids."""
        return self.take(ids.get_indexer(pd.Index(self.ids)) >= 0)

    def with_step(self, step: int) -> "SeriesBlock":
        """Resample to a coarser resolution. An interval counts as measured if half of it is."""
        if step == self.grid.step:
            return self
        grid = self.grid.with_step(step)
        target = grid.locate(self.grid.edges[:-1])
        covered = np.bincount(target, self.grid.seconds) / grid.seconds
        measured_seconds = sum_by(np.where(self.measured, self.grid.seconds, 0), target, len(grid))
        flags = np.where(measured_seconds >= grid.seconds / 2, Flag.MEASURED, Flag.SCALED)
        values = sum_by(self.values, target, len(grid)) / covered
        return SeriesBlock(self.ids, grid, values, flags)

    def as_power(self) -> "SeriesBlock":
        """Convert consumption per interval to load, in kW or m³/h."""
        return replace(self, values=self.values * (HOUR / self.grid.seconds).astype(np.float32))

    def resample_power(self, grid: TimeGrid) -> "SeriesBlock":
        """Resample load to another grid, where an interval counts as measured if half of it is."""
        measured = resample(self.measured.astype(np.float32), self.grid, grid) >= 0.5
        flags = np.where(measured, Flag.MEASURED, Flag.SCALED).astype(np.uint8)
        values = resample(self.values, self.grid, grid).astype(np.float32)
        return SeriesBlock(self.ids, grid, values, flags)

    def average_week(self) -> Floats:
        """Each series' average week, scaled to a mean of one. It is NaN for monthly readings."""
        grid, has_value = self.grid, ~np.isnan(self.values)
        if grid.step == MONTH:
            return np.full((len(has_value), 1), np.nan)
        slots = grid.week_slot, 7 * grid.slots_per_day
        consumption = sum_by(np.nan_to_num(self.values), *slots)
        seconds = sum_by(np.where(has_value, grid.seconds, 0), *slots)
        rates = ratio(consumption, seconds)
        return ratio(rates, rates.mean(axis=1, keepdims=True))

    def in_spans(self, spans: pd.DataFrame) -> Bools:
        """Which intervals start in one of the `spans`: `meter_id`, `start`, `end` (seconds)."""
        row = pd.Index(self.ids).get_indexer(pd.Index(spans["meter_id"]))
        changes = np.zeros((len(self.ids), len(self.grid) + 1), np.int8)
        for side, change in {"start": 1, "end": -1}.items():
            column = np.searchsorted(self.grid.edges[:-1], spans[side].to_numpy()[row >= 0])
            np.add.at(changes, (row[row >= 0], column), change)
        return changes.cumsum(axis=1, dtype=np.int8)[:, :-1] > 0

    def imputed_in(self, spans: pd.DataFrame) -> "SeriesBlock":
        """A copy in which the intervals that start in these spans count as imputed."""
        if spans.empty:
            return self
        return replace(self, flags=np.where(self.in_spans(spans), Flag.SCALED, self.flags))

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
    """The time grid of the first of some packed rows."""
    first, step = rows["first_start"][0].value // 1_000_000, rows["step_seconds"][0].as_py()
    edges = rows["edges"][0].as_py() or first + step * np.arange(len(rows["value"][0]) + 1)
    return TimeGrid(np.asarray(edges), step, timezone, holidays)


class SeriesFile:
    """The blocks of a file as they were written: each row group has one grid."""

    def __init__(
        self, path: Path, id_column: str, timezone: str, holidays: Container[date]
    ) -> None:
        self._path, self._id_column = path, id_column
        self._calendar = timezone, holidays
        self._grids: dict[tuple[int, int, int], TimeGrid] = {}

    def __iter__(self) -> Iterator[SeriesBlock]:
        return self._read(self.block_indices)

    @property
    def block_indices(self) -> range:
        """The indices of the file's blocks."""
        return range(pq.read_metadata(self._path).num_row_groups)

    def block(self, index: int) -> SeriesBlock:
        """Read one block."""
        (block,) = self._read([index])
        return block

    @property
    def resolutions(self) -> "pd.Series[int]":
        """Each series' resolution in seconds, by its id."""
        return self._contents["step_seconds"]

    def take(self, ids: "pd.Index[str]") -> Iterator[SeriesBlock]:
        """The series with these ids, read from only the blocks that hold them."""
        groups = np.unique(self._contents["group"][ids]).tolist()
        return (block.select_ids(ids) for block in self._read(groups))

    @cached_property
    def _contents(self) -> pd.DataFrame:
        with pq.ParquetFile(self._path) as file:
            rows: pd.DataFrame = file.read([self._id_column, "step_seconds"]).to_pandas()
            sizes = [
                file.metadata.row_group(index).num_rows for index in range(file.num_row_groups)
            ]
        return rows.assign(group=np.repeat(range(len(sizes)), sizes)).set_index(self._id_column)

    def _read(self, groups: Iterable[int]) -> Iterator[SeriesBlock]:
        columns = [self._id_column, "first_start", "step_seconds", "edges", "value", "flag"]
        with pq.ParquetFile(self._path) as file:
            for index in groups:
                rows = file.read_row_group(index, columns)
                grid = grid_of(rows, *self._calendar)
                grid = self._grids.setdefault((int(grid.edges[0]), grid.step, len(grid)), grid)
                values, flags = (lists_as_matrix(rows[name]) for name in ("value", "flag"))
                yield SeriesBlock(rows[self._id_column].to_numpy(), grid, values, flags)
