"""The weather-normalised readings of up to three years, joined by meter."""

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from loadprism._sql import literal
from loadprism.change_detection import History
from loadprism.change_detection.base import block_slices, sample_slice
from loadprism.change_detection.history import YEARS_BACK, group_by_resolution
from loadprism.io.cells.vocabulary import ESTIMATED_MARK_PATTERN
from loadprism.timegrid import DAY, TimeGrid
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.series import SeriesBlock, SeriesFile
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.temperature import LEFT_OUT_READINGS


class HistoryReader:
    """Reads a `History` from `years`: this one, the one before and, optionally, the one before it.

    It holds paths and no connection, so that it can be sent to a worker.
    """

    def __init__(self, partition: PartitionContext, years: list[TableReader]) -> None:
        self._region, self._year = partition.inputs.region, partition.year
        self._holidays, self._start = partition.holidays, partition.days().starts[0].date()
        self._estimated_spans = [_estimated_spans(year) for year in years]
        self._files = [
            [
                SeriesFile(year.path(table), "meter_id", self._region.timezone, self._holidays)
                for table in (METERS.corrected, LEFT_OUT_READINGS)
                if year.has(table)
            ]
            for year in years
        ]
        self._grids: dict[int, TimeGrid] = {}

    @cached_property
    def ids_by_resolution(self) -> dict[int, "pd.Index[str]"]:
        """The meters of both years by the resolution they are compared at, the commonest first."""
        current, previous = (
            pd.concat(file.resolutions for file in files) for files in self._files[:2]
        )
        return group_by_resolution(current, previous)

    def read(self, ids: "pd.Index[str]", resolution: int) -> History:
        """Read the history of one block of meters."""
        grid = self._grid(resolution)
        values = np.full((len(ids), len(grid)), np.nan, np.float32)
        measured = np.zeros(values.shape, dtype=bool)
        for block in self._stored_blocks(ids, resolution):
            rows = ids.get_indexer(pd.Index(block.ids))
            first = int(grid.locate(block.grid.edges[:1])[0])
            columns = slice(first, first + len(block.grid))
            values[rows, columns], measured[rows, columns] = block.values, block.measured
        return History.of(values, grid, self._start, measured)

    def sample(self, resolution: int) -> Iterator[History]:
        """Read, block by block, the meters of this resolution that a detector is fitted on."""
        ids = self.ids_by_resolution[resolution]
        ids = ids[sample_slice(len(ids))]
        for block in block_slices(len(ids)):
            yield self.read(ids[block], resolution)

    def _stored_blocks(self, ids: "pd.Index[str]", resolution: int) -> Iterator[SeriesBlock]:
        for files, estimated in zip(self._files, self._estimated_spans, strict=True):
            for file in files:
                fine_enough = ids[file.resolutions.reindex(ids) <= resolution]
                for block in file.take(fine_enough):
                    yield block.imputed_in(estimated).with_step(resolution)

    def _grid(self, resolution: int) -> TimeGrid:
        if resolution not in self._grids:
            month, zone = self._region.year_start_month, self._region.timezone
            start = datetime(self._year - YEARS_BACK, month, 1)
            end = datetime(self._year + 1, month, 1)
            self._grids[resolution] = TimeGrid.between(start, end, resolution, zone, self._holidays)
        return self._grids[resolution]


def _estimated_spans(year: TableReader) -> pd.DataFrame:
    """The readings that the input files mark as estimates, as one span a meter and day."""
    return year.select(f"""
        SELECT meter_id, epoch(min(start))::BIGINT AS start, epoch(max("end"))::BIGINT AS "end"
        FROM {METERS.raw.name}
        WHERE quality IS NOT NULL
            AND regexp_matches(lower(trim(quality)), {literal(ESTIMATED_MARK_PATTERN)})
        GROUP BY meter_id, epoch(start)::BIGINT // {DAY}""")
