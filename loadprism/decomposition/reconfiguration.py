"""Finding the feeders that gained or lost a part of the network."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, ratio
from loadprism.decomposition.leave_one_out import LeaveOneOut

_WEEKS = 4  # that a step must last, where the data go on that long; shorter ones are holidays
_LEAST_WEEKS = 2
_ALIKE = 0.65
_NOISE_FACTOR = 4
_LEAST_PEERS = 3
_LOW_LEVEL = 0.25  # of the mean; below it, as for gas in summer, a ratio means little
_LEAST_SHRINKAGE = 0.01


def find_steps(days: Floats, known: Bools, shares: Floats, limit: float) -> pd.DataFrame:
    """Each feeder's largest lasting step in its daily load, if it is over the `limit`.

    A step is measured against what the other feeders predict from its mix, and must also show
    in its own `days` (feeders, days). `day` is the first day of the new level, and `size` the
    change as a share of the old; both are NaN where there is none.
    """
    levels = ratio(days, days.mean(axis=1, keepdims=True), fill=1)
    logs = np.where(known, np.log(levels.clip(_LOW_LEVEL)), np.nan)
    own = np.nan_to_num(_shifts(logs)[0])
    found = pd.DataFrame(np.nan, range(len(days)), ["day", "size"])
    steady = np.ones(len(days), dtype=bool)
    while steady.sum() > _LEAST_PEERS:
        rows = np.flatnonzero(steady)
        expected = _from_the_others(levels[rows], shares[rows])
        against = logs[rows] - np.log(expected.clip(_LOW_LEVEL))
        shifts = _shifts(against)
        noise = 1.48 * pd.DataFrame(np.abs(shifts[0])).median(axis=1).to_numpy()
        both = np.array([own[rows], _lasting(shifts)])
        steps = both.min(axis=0).clip(0) + both.max(axis=0).clip(max=0)
        over = np.abs(steps) > np.maximum(np.log1p(limit), _NOISE_FACTOR * noise)[:, None]
        largest = (np.abs(steps) * over).max(axis=1)
        if not largest.any():
            break
        # The largest go first, since their steps also show in what they predict for others.
        for place in np.flatnonzero(largest > largest.max() / 2):
            day = _first_day(against[place], steps[place] * over[place])
            found.loc[rows[place]] = day, np.expm1(steps[place, day])
            steady[rows[place]] = False
    return found


def _from_the_others(levels: Floats, shares: Floats) -> Floats:
    strength = max(LeaveOneOut.of(levels).best_strength(shares), _LEAST_SHRINKAGE)
    hat = shares @ np.linalg.solve(shares.T @ shares + strength * np.eye(shares.shape[1]), shares.T)
    leverage = np.diag(hat)[:, None]
    weights = (hat - np.diagflat(leverage)) / (1 - leverage)
    others = (levels.sum(axis=0) - levels) / (len(levels) - 1)
    return np.asarray(weights @ levels + (1 - weights.sum(axis=1, keepdims=True)) * others)


def _shifts(logs: Floats) -> Floats:
    """For each day, the first week from it less the last before it, the second likewise, and so on.

    The result is (weeks, feeders, days), and NaN where a week has under three known days.
    """
    series, shifts = pd.DataFrame(logs.T), []
    for week in range(_WEEKS):
        apart = (series - series.shift(7 * (2 * week + 1))).reindex(range(len(series) + 7 * _WEEKS))
        means = apart.rolling(7, min_periods=3).mean().shift(-(7 * week + 6))
        shifts.append(means[: len(series)].to_numpy().T)
    return np.array(shifts)


def _lasting(shifts: Floats) -> Floats:
    """The mean of the shifts where each has its sign and most of its size, and else 0.

    A slope fails in the first week, and a holiday in the last.
    """
    weeks = np.isfinite(shifts).sum(axis=0)
    mean = np.nansum(shifts, axis=0) / weeks.clip(1)
    alike = ~(shifts * mean < _ALIKE * mean**2).any(axis=0)
    return np.where(alike & (weeks >= _LEAST_WEEKS) & np.isfinite(shifts[0]), mean, 0)


def _first_day(logs: Floats, steps: Floats) -> int:
    """The day with a step of the largest's sign, near to it, that splits the days around best."""
    top = int(np.abs(steps).argmax())
    start = max(top - 14, 0)
    around = logs[start : top + 14]
    sums = np.nancumsum(around - np.nanmean(around)) * np.sign(steps[top])
    days = np.arange(start + 1, start + len(around))
    return int(days[np.where(steps[days] * steps[top] > 0, sums[:-1], np.inf).argmin()])
