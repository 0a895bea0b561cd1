"""The pattern vectors of Chen (2014): a typical day for each month and type of day."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Floats, Ints, ratio
from loadprism._estimator import Estimator
from loadprism.segmentation._use import as_readings, mean_use, usable, use_by
from loadprism.timegrid.calendar import calendar_month, weekday
from loadprism.timegrid.grid import MONTH, TimeGrid

_MONTHS = 12
_TYPE_OF_WEEKDAY = {3: (0, 0, 0, 0, 0, 1, 2), 7: (0, 1, 2, 3, 4, 5, 6)}


class PatternVectors(Estimator):
    """Mean use an hour by calendar month, type of day and time of day, over the meter's mean.

    `day_types` is 3 (working day, Saturday, Sunday) or 7 (Monday to Sunday); a holiday is a
    Sunday. After `fit`: `vectors_` (meters, 12 * day_types * slots of a day), from January, and
    `weights_`, the days of a week that each value stands for. A cell with no measured value is
    NaN, and so is the whole vector of a meter with no use.
    """

    def __init__(self, day_types: int = 3) -> None:
        self.day_types = day_types

    def fit(self, values: ArrayLike, grid: TimeGrid, measured: ArrayLike | None = None) -> Self:
        """Fit `values` (meters, intervals); NaN is a hole. Estimates serve the mean only."""
        if grid.step == MONTH:
            raise ValueError("Monthly readings have no types of day. Use YearlyPatterns.")
        matrix = as_readings(values, grid)
        self.weights_ = day_type_weights(self.day_types, grid.slots_per_day)
        kind = _types(self.day_types)[weekday(grid)]
        cell = (calendar_month(grid) * self.day_types + kind) * grid.slots_per_day + grid.day_slot
        use = use_by(matrix, usable(matrix, measured), grid, cell, len(self.weights_))
        self.vectors_ = ratio(use, mean_use(matrix, grid)[:, None])
        return self


def day_type_weights(day_types: int, slots_per_day: int) -> Floats:
    """For each value of a pattern vector, how many days of a week it stands for."""
    days = np.bincount(_types(day_types)).astype(float)
    return np.tile(np.repeat(days, slots_per_day), _MONTHS)


def _types(day_types: int) -> Ints:
    if day_types not in _TYPE_OF_WEEKDAY:
        raise ValueError(f"day_types must be 3 or 7, not {day_types!r}.")
    return np.array(_TYPE_OF_WEEKDAY[day_types])
