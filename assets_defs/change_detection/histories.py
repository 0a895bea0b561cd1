"""The corrected readings of up to three years, joined by meter."""

from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from assets_defs.framework.context import PartitionContext
from loadprism._sql import literal
from loadprism.change_detection import History
from loadprism.change_detection.history import YEARS_BACK
from loadprism.io.cells.vocabulary import ESTIMATED
from loadprism.timegrid import DAY, HOUR, TimeGrid
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.series import SeriesFile
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.temperature import LEFT_OUT_READINGS

_AT_A_TIME = 250


class Histories:
    """`years` are this one, the one before and, if it exists, the one before that."""

    def __init__(self, partition: PartitionContext, years: list[TableReader]) -> None:
        self._region, self._year = partition.inputs.region, partition.year
        self._holidays, self._start = partition.holidays, partition.days().starts[0].date()
        self._marked = list(map(_marked_as_estimates, years))
        zone = self._region.timezone
        self._files = [
            [
                SeriesFile(year.path(table), "meter_id", zone, partition.holidays)
                for table in (METERS.corrected, LEFT_OUT_READINGS)
                if year.has(table)
            ]
            for year in years
        ]
        self._grids: dict[int, TimeGrid] = {}

    @cached_property
    def by_step(self) -> dict[int, "pd.Index[str]"]:
        """The meters of both years, by the coarser of their two steps; the largest group first."""
        years = [pd.concat(file.steps for file in files) for files in self._files[:2]]
        both = pd.concat([own[~own.index.duplicated()] for own in years], axis=1, join="inner")
        steps = both.max(axis=1).clip(HOUR).sort_index()
        return {
            int(step): steps.index[steps == step] for step in steps.value_counts().index.tolist()
        }

    def blocks(self, ids: "pd.Index[str]", step: int) -> Iterator[tuple["pd.Index[str]", History]]:
        """These meters, some at a time."""
        grid, start = self._grid(step), self._start
        for own in in_blocks(ids):
            values = np.full((len(own), len(grid)), np.nan, np.float32)
            measured = np.zeros(values.shape, dtype=bool)
            for files, marked in zip(self._files, self._marked, strict=True):
                taken = (file.take(own[file.steps.reindex(own) <= step]) for file in files)
                for block in chain.from_iterable(taken):
                    block = block.estimated_in(marked).with_step(step)
                    column = int(grid.locate(block.grid.edges[:1])[0])
                    place = (
                        own.get_indexer(pd.Index(block.ids)),
                        slice(column, column + len(block.grid)),
                    )
                    values[place], measured[place] = block.values, block.measured
            yield own, History.of(values, grid, start, measured)

    def _grid(self, step: int) -> TimeGrid:
        if step not in self._grids:
            region, year = self._region, self._year
            start, end = (
                datetime(y, region.year_start_month, 1) for y in (year - YEARS_BACK, year + 1)
            )
            self._grids[step] = TimeGrid.between(start, end, step, region.timezone, self._holidays)
        return self._grids[step]


def in_blocks(ids: "pd.Index[str]") -> list["pd.Index[str]"]:
    """As many as one history holds."""
    return [ids[first : first + _AT_A_TIME] for first in range(0, len(ids), _AT_A_TIME)]


def _marked_as_estimates(year: TableReader) -> pd.DataFrame:
    """By the files themselves. From a day's first to its last, which keeps the list short."""
    return year.select(f"""
        SELECT meter_id, epoch(min(start))::BIGINT AS start, epoch(max("end"))::BIGINT AS "end"
        FROM {METERS.raw.name}
        WHERE quality IS NOT NULL AND regexp_matches(lower(trim(quality)), {literal(ESTIMATED)})
        GROUP BY meter_id, epoch(start)::BIGINT // {DAY}""")
