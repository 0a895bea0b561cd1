"""What a change detection method gets from a partition: its settings and the stored years."""

from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import pandas as pd

from assets_defs.change_detection.histories import HistoryReader
from assets_defs.framework.blocks import BlockContext, map_blocks
from assets_defs.framework.context import PartitionContext
from loadprism._arrays import Floats
from loadprism._estimator import Estimator
from loadprism.change_detection.base import Detector, block_slices
from loadprism.change_detection.level_band import measured_levels
from loadprism.change_detection.registry import PairedVectors
from loadprism.warehouse.reader import TableReader
from loadprism.warehouse.tables.change_detection import CHANGE_EVIDENCE
from loadprism.warehouse.tables.segmentation import (
    PATTERN_VECTORS,
    WEEKLY_SEGMENTS,
    YEARLY_PATTERNS,
)

AnyDetector = TypeVar("AnyDetector", bound=Estimator)


def build_detector(partition: PartitionContext, estimator: type[AnyDetector]) -> AnyDetector:
    """Create an unfitted detector from the study's settings and, if it takes one, its seed."""
    detector = partition.settings.change_detection.build(estimator)
    if "random_state" in detector.get_params():
        detector.set_params(random_state=partition.settings.seed)
    return detector


@dataclass(frozen=True)
class StoredYears:
    """Implements `ComparedYears` on the warehouse, and stores evidence under the name `method`."""

    partition: PartitionContext
    year_before: TableReader
    histories: HistoryReader
    method: str

    @property
    def resolutions(self) -> list[int]:
        return list(self.histories.ids_by_resolution)

    def fit_and_screen(self, detector: Detector, resolution: int) -> pd.DataFrame:
        detector.fit(self.histories.sample(resolution))
        ids = self.histories.ids_by_resolution[resolution]
        blocks = [ids[block].tolist() for block in block_slices(len(ids))]
        work = partial(_screen_block, self.method, detector, self.histories, resolution)
        return pd.concat(map_blocks(self.partition, work, blocks))

    def weekly_levels(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return _weekly_levels(self.partition), _weekly_levels(self.year_before)

    def pattern_vectors(self) -> PairedVectors:
        ids = _vector_ids(self.partition).intersection(_vector_ids(self.year_before))
        loads = self.year_before.frame(YEARLY_PATTERNS, "meter_id", "mean_use")["mean_use"]
        return PairedVectors(
            ids,
            current=_pattern_vectors(self.partition, ids),
            previous=_pattern_vectors(self.year_before, ids),
            previous_load=loads[ids].to_numpy(),
        )

    def store_evidence(self, weeks: pd.DataFrame) -> None:
        self.partition.write(CHANGE_EVIDENCE, weeks, method=self.method)


def _screen_block(
    method: str,
    detector: Detector,
    histories: HistoryReader,
    resolution: int,
    context: BlockContext,
    ids: list[str],
) -> pd.DataFrame:
    meter_ids = pd.Index(ids)
    screened = detector.screen(histories.read(meter_ids, resolution)).named(meter_ids)
    context.write(CHANGE_EVIDENCE, screened.weeks, method=method)
    return screened.rows


def _weekly_levels(year: TableReader) -> pd.DataFrame:
    weeks = year.frame(WEEKLY_SEGMENTS, "meter_id", "week_start", "level", "measured")
    return measured_levels(weeks)


def _vector_ids(year: TableReader) -> "pd.Index[str]":
    return year.frame(PATTERN_VECTORS, "meter_id").index


def _pattern_vectors(year: TableReader, ids: "pd.Index[str]") -> Floats:
    return year.curves(PATTERN_VECTORS, "curve_by_weekday")[_vector_ids(year).get_indexer(ids)]
