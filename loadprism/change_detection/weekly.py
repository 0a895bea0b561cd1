"""Mean use in each cell of each week, for meters and for their region."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from loadprism._arrays import Bools, Floats, ratio
from loadprism.change_detection._robust import mean, median
from loadprism.change_detection.cells import week_cells
from loadprism.change_detection.history import History

LEAST_PAIRED = 0.4  # of a week; three days
LEAST_METERS = 10  # for a median to speak for the region
_AT_A_TIME = 16  # meters; keeps their hours in the processor's cache


@dataclass(frozen=True)
class Weekly:
    """Arrays of (meters, periods, cells), whose last cell is the whole period.

    `now` and `before` are means over the hours that count in both years, which are the share
    `paired` of the period. `own` has the whole history, each period on its own hours.
    """

    now: Floats
    before: Floats
    paired: Floats
    own: Floats
    lag: int

    @classmethod
    def of(cls, history: History) -> Self:
        """Estimates and holidays do not count."""
        blocks = (slice(first, first + _AT_A_TIME) for first in range(0, len(history), _AT_A_TIME))
        return cls.joined([cls._of(history.take(rows)) for rows in blocks])

    @classmethod
    def _of(cls, history: History) -> "Weekly":
        slots = history.use.shape[2]
        members = np.ones((slots, 1), np.float32)
        if slots > 1:
            members = np.hstack([week_cells(slots).members, members])
        sound = history.measured & history.ordinary
        use = np.where(sound, history.use, np.float32(0))

        def sums(values: Floats | Bools) -> Floats:
            flat = values.astype(np.float32, copy=False).reshape(-1, slots)
            return np.asarray(flat @ members).reshape(*values.shape[:2], -1)

        both = sound[:, history.year()] & sound[:, history.year(1)]
        counts, paired = sums(sound), sums(both)
        own = ratio(sums(use), counts)
        own[counts[..., -1] < LEAST_PAIRED * slots] = np.nan
        now, before = (ratio(sums(use[:, history.year(back)] * both), paired) for back in (0, 1))
        return cls(now, before, paired[..., -1] / slots, own, history.lag)

    @classmethod
    def joined(cls, parts: "list[Weekly]") -> Self:
        """The meters of all the parts."""
        names = ("now", "before", "paired", "own")
        now, before, paired, own = (np.vstack([vars(p)[name] for p in parts]) for name in names)
        return cls(now, before, paired, own, parts[0].lag)

    def median_meter(self) -> Self:
        """One meter that changes as the median does, in the periods that enough meters have."""
        counted = (self.paired >= LEAST_PAIRED) & (self.before[..., -1] > 0)
        now, before = (np.where(counted[..., None], own, np.nan) for own in (self.now, self.before))
        size = mean(self.own[..., -1])[:, None, None]
        shapes = [ratio(cells, cells[..., -1:]) for cells in (now, before)]
        usual, level = median(shapes[1], axis=0), median(ratio(before[..., -1:], size), axis=0)
        factor = median(ratio(now[..., -1:], before[..., -1:]), axis=0)
        moved = (usual + np.nan_to_num(median(shapes[0] - shapes[1], axis=0))).clip(0)
        paired = median(np.where(counted, self.paired, np.nan), axis=0)
        return type(self)(
            (moved * level * factor)[None],
            (usual * level)[None],
            np.where(counted.sum(axis=0) >= LEAST_METERS, paired, 0)[None],
            median(ratio(self.own, size), axis=0)[None],
            self.lag,
        )
