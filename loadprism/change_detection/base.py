"""What the detectors that read a history share: learn from a sample, then judge in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from loadprism._estimator import Estimator
from loadprism.change_detection.history import History

SAMPLE = 1000  # meters that a detector learns from
_AT_A_TIME = 250


@dataclass(frozen=True)
class Screened:
    """`rows` for `decide`, and the evidence by `weeks`; both are indexed by the meters' places."""

    rows: pd.DataFrame
    weeks: pd.DataFrame

    def named(self, ids: ArrayLike) -> "Screened":
        """With a `meter_id` column in each."""
        names = np.asarray(ids)
        return Screened(*(own.assign(meter_id=names[own.index]) for own in (self.rows, self.weeks)))


class Detector(Estimator, ABC):
    """`detect` does it all. For more meters than fit in memory: `fit`, `screen`, `decide`."""

    def detect(self, history: History, ids: ArrayLike | None = None) -> pd.DataFrame:
        """A row for each change, and one for each meter and kind that has none.

        The columns are those of the table `changes`. By default the meters are numbered.
        """
        names = np.arange(len(history)) if ids is None else np.asarray(ids)
        if len(names) != len(history) or not len(names) or not pd.Index(names).is_unique:
            raise ValueError(f"Give some meters, and one id for each of the {len(history)}.")
        self.fit([history.take(slice(None, None, -(-len(names) // SAMPLE)))])
        blocks = (slice(first, first + _AT_A_TIME) for first in range(0, len(names), _AT_A_TIME))
        return self.decide(
            pd.concat(self.screen(history.take(own)).named(names[own]).rows for own in blocks)
        )

    @abstractmethod
    def fit(self, histories: Iterable[History]) -> Self:
        """Learn from some of the region's meters, in histories of the same step and span."""

    @abstractmethod
    def screen(self, history: History) -> Screened:
        """Judge each of these meters on its own."""

    def decide(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The result, from the named rows of all the meters."""
        return rows.reset_index(drop=True)
