"""The base of the detectors that read a `History`: fit on a sample, then screen in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._estimator import Estimator
from loadprism.change_detection.history import History

ChangeKind: TypeAlias = Literal["level", "shape"]

MAX_SAMPLE_METERS = 1000
BLOCK_METERS = 250  # bounds the memory that one history takes


def sample_slice(meters: int) -> slice:
    """Select the meters that a detector is fitted on, evenly spaced among all of them."""
    return slice(None, None, ceil(meters / MAX_SAMPLE_METERS))


def block_slices(meters: int, size: int = BLOCK_METERS) -> list[slice]:
    """Split the meters into consecutive blocks of at most `size`."""
    return [slice(first, first + size) for first in range(0, meters, size)]


@dataclass(frozen=True)
class Screened:
    """The result of `screen`: `rows` go to `decide`, and `weeks` hold the weekly evidence.

    Both frames are indexed by the meter's position in the history. `rows` have columns of the table
    `changes`, at least `kind`, `changed` and `weeks_compared`; `weeks` those of `change_evidence`.
    """

    rows: pd.DataFrame
    weeks: pd.DataFrame

    def named(self, ids: ArrayLike) -> "Screened":
        """Add a `meter_id` column to both frames."""
        meter_ids = np.asarray(ids)
        return Screened(
            self.rows.assign(meter_id=meter_ids[self.rows.index]),
            self.weeks.assign(meter_id=meter_ids[self.weeks.index]),
        )


class Detector(Estimator, ABC):
    """A change detector that reads a `History`.

    Call `detect`, or, for more meters than fit in memory, `fit`, `screen` and `decide`.
    """

    def detect(self, history: History, ids: ArrayLike | None = None) -> pd.DataFrame:
        """Return a row for each change, and one for each meter and kind that has none.

        The columns are those of the table `changes`. Without `ids` the meters are numbered.
        """
        meters = len(history)
        meter_ids = np.arange(meters) if ids is None else np.asarray(ids)
        if len(meter_ids) != meters or not meters or not pd.Index(meter_ids).is_unique:
            raise ValueError(
                f"The history has {meters} meters. Give at least one, and a distinct id for each."
            )
        self.fit([history.take(sample_slice(meters))])
        rows = [
            self.screen(history.take(block)).named(meter_ids[block]).rows
            for block in block_slices(meters)
        ]
        return self.decide(pd.concat(rows))

    @abstractmethod
    def fit(self, histories: Iterable[History]) -> Self:
        """Fit on a sample of the region's meters, given as histories of one resolution and span."""

    @abstractmethod
    def screen(self, history: History) -> Screened:
        """Assess each meter of the history independently of the others."""

    def decide(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Turn the screened rows of all meters, with their `meter_id`, into the final result."""
        return rows.reset_index(drop=True)
