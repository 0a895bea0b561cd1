"""How the base and the response to the weather differ from one kind of day to another."""

from typing import NamedTuple

import numpy as np

from loadprism._arrays import Bools, Floats, ratio
from loadprism.temperature.balance_points import about_day_type_means, day_type_means
from loadprism.temperature.periods import Periods

SPECIAL_DAYS = ("monday", "friday", "holiday", "year_end")
_LEAST_DAYS_OF_A_TYPE = 10
_LEAST_SPECIAL_DAYS = 3
# A few special days say little, so they are weighed against this many that show no effect.
_PRIOR_DAYS = 1.0
_ROUNDS = 2


class DayEffects(NamedTuple):
    """A base and a factor on the response by day type, and what each of SPECIAL_DAYS adds."""

    base: Floats
    scale: Floats
    special_base: Floats
    special_scale: Floats

    def use(self, response: Floats, periods: Periods) -> Floats:
        """The use of each period in 24 hours, which may be below zero."""
        special = _special_days(periods)
        base = self.base[:, periods.kind] + self.special_base @ special
        scale = self.scale[:, periods.kind] + self.special_scale @ special
        return np.asarray(base + scale.clip(0) * response)


def fit_day_effects(
    load: Floats, response: Floats, used: Floats, periods: Periods, special_days: bool
) -> DayEffects:
    """Fit day types and special days in turn, each to what the other leaves."""
    kinds, special = periods.kinds, _special_days(periods)
    added = np.zeros((2, len(load), len(SPECIAL_DAYS)))
    size = np.sqrt(ratio((used * response**2).sum(axis=1), used.sum(axis=1), fill=0))
    for rounds_left in range(_ROUNDS if special_days else 0, -1, -1):
        ordinary = load - added[0] @ special - (added[1] @ special) * response
        scale = _day_type_scales(ordinary, response, used, kinds)
        scaled = response * scale[:, periods.kind]
        base = day_type_means(ordinary - scaled, used, kinds)
        if rounds_left:
            residual = used * (load - base[:, periods.kind] - scaled)
            error = (residual**2).sum(axis=1)
            for index, days in enumerate(special > 0):
                x, y, seen = (
                    ratio(response[:, days], size[:, None], 0),
                    residual[:, days],
                    used[:, days],
                )
                offset, slope, gain = _shrunk_line(x, y, seen)
                kept = _lowers_bic(error - gain, error, used) & (seen.sum(1) >= _LEAST_SPECIAL_DAYS)
                added[:, :, index] = np.where(kept, [offset, ratio(slope, size, fill=0)], 0)
    return DayEffects(base, scale, *added)


def _special_days(periods: Periods) -> Floats:
    """1 on each of SPECIAL_DAYS, of which no two coincide: (4, periods)."""
    grid, starts = periods.grid, periods.grid.starts
    working = (periods.kind == 0) & (not periods.monthly)
    year_end = ((starts.month == 12) & (starts.day >= 24)) | (starts.day_of_year == 1)
    marks = [
        working & ~year_end & (grid.weekday == 0),
        working & ~year_end & (grid.weekday == 4),
        (periods.kind == 2) & (grid.weekday < 5),
        working & year_end,
    ]
    return np.array(marks, dtype=float)


def _shrunk_line(x: Floats, y: Floats, used: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's ridge regression: its offset, its slope, and the error that it removes."""
    count, sx, sy = used.sum(axis=1) + _PRIOR_DAYS, (used * x).sum(axis=1), y.sum(axis=1)
    sxx, sxy = (used * x**2).sum(axis=1) + _PRIOR_DAYS, (x * y).sum(axis=1)
    determinant = count * sxx - sx**2
    offset, slope = (sxx * sy - sx * sxy) / determinant, (count * sxy - sx * sy) / determinant
    return offset, slope, offset * sy + slope * sxy


def _day_type_scales(load: Floats, response: Floats, used: Floats, kinds: Floats) -> Floats:
    """How much of the response each day type shows; all 1 unless BIC prefers them apart."""
    x, y = (about_day_type_means(values, used, kinds) for values in (response, load))
    scales = ratio((x * y) @ kinds, x**2 @ kinds, fill=1).clip(0)
    scales = np.where(used @ kinds >= _LEAST_DAYS_OF_A_TYPE, scales, 1)
    together, apart = (((y - s * x) ** 2).sum(axis=1) for s in (1, scales @ kinds.T))
    return np.where(_lowers_bic(apart, together, used)[:, None], scales, 1)


def _lowers_bic(error: Floats, without: Floats, used: Floats) -> Bools:
    """Whether the fall in the squared error pays for two more parameters."""
    periods = used.sum(axis=1).clip(2)
    return np.asarray(error < without * periods ** (-2 / periods))
