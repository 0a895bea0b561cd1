"""Finding reconfigured feeders, whose load shifts when they gain or lose part of the network."""

import numpy as np
import pandas as pd

from loadprism._arrays import Bools, Floats, ratio
from loadprism.decomposition.leave_one_out import LeaveOneOut

_WEEKS = 4  # that a level shift must last, if the data go on that long; shorter ones are holidays
_MIN_WEEKS = 2  # near either end of the data
_MIN_SHARE_OF_MEAN_SHIFT = 0.65  # that each of those weeks must show
_MAD_TO_DEVIATION = 1.48
_MIN_SHIFT_IN_DEVIATIONS = 4
_MIN_PEERS = 3
_MIN_LEVEL = 0.25  # of the mean; below it, as for gas in summer, a ratio means little
_MIN_SHRINKAGE = 0.01
_DATING_DAYS = 14  # either side of the largest shift


def find_level_shifts(days: Floats, measured: Bools, shares: Floats, limit: float) -> pd.DataFrame:
    """Each feeder's largest level shift in its daily load, if it is over the `limit`.

    A shift is measured against what the other feeders predict from its mix, and must also show
    in its row of `days` (feeders, days). `day` is the first day of the new level, and `size` the
    change as a share of the old; both are NaN where there is no shift.
    """
    levels = ratio(days, days.mean(axis=1, keepdims=True), fill=1)
    logs = np.where(measured, np.log(levels.clip(_MIN_LEVEL)), np.nan)
    raw_shifts = np.nan_to_num(_weekly_shifts(logs)[0])
    level_shifts = pd.DataFrame(np.nan, range(len(days)), ["day", "size"])
    is_steady = np.ones(len(days), dtype=bool)
    while is_steady.sum() > _MIN_PEERS:
        rows = np.flatnonzero(is_steady)
        expected = _predict_from_peers(levels[rows], shares[rows])
        log_ratios = logs[rows] - np.log(expected.clip(_MIN_LEVEL))
        weekly = _weekly_shifts(log_ratios)
        noise = _MAD_TO_DEVIATION * pd.DataFrame(np.abs(weekly[0])).median(axis=1).to_numpy()
        shifts = _smaller_if_same_sign(raw_shifts[rows], _lasting(weekly))
        threshold = np.maximum(np.log1p(limit), _MIN_SHIFT_IN_DEVIATIONS * noise)
        shifts = np.where(np.abs(shifts) > threshold[:, None], shifts, 0)
        largest = np.abs(shifts).max(axis=1)
        if not largest.any():
            break
        # The largest go first, since their shifts also show in what they predict for others.
        for place in np.flatnonzero(largest > largest.max() / 2):
            day = _first_day(log_ratios[place], shifts[place])
            level_shifts.loc[rows[place]] = day, np.expm1(shifts[place, day])
            is_steady[rows[place]] = False
    return level_shifts


def _predict_from_peers(levels: Floats, shares: Floats) -> Floats:
    """Each feeder's daily levels by a shrunk least-squares fit to all the other feeders."""
    strength = max(LeaveOneOut.of(levels).best_strength(shares), _MIN_SHRINKAGE)
    hat = shares @ np.linalg.solve(shares.T @ shares + strength * np.eye(shares.shape[1]), shares.T)
    leverage = np.diag(hat)[:, None]
    weights = (hat - np.diagflat(leverage)) / (1 - leverage)
    peer_mean = (levels.sum(axis=0) - levels) / (len(levels) - 1)
    return np.asarray(weights @ levels + (1 - weights.sum(axis=1, keepdims=True)) * peer_mean)


def _weekly_shifts(logs: Floats) -> Floats:
    """For each day, the mean of the nth week from it minus that of the nth week before it.

    The result is (weeks, feeders, days), and NaN where a week has under three measured days.
    """
    series, shifts = pd.DataFrame(logs.T), []
    padded_days = range(len(series) + 7 * _WEEKS)
    for week in range(_WEEKS):
        differences = (series - series.shift(7 * (2 * week + 1))).reindex(padded_days)
        means = differences.rolling(7, min_periods=3).mean().shift(-(7 * week + 6))
        shifts.append(means[: len(series)].to_numpy().T)
    return np.array(shifts)


def _lasting(weekly: Floats) -> Floats:
    """The mean of the weekly shifts where each has its sign and most of its size, and else 0.

    A trend fails in the first week, and a holiday in the last.
    """
    weeks = np.isfinite(weekly).sum(axis=0)
    mean = np.nansum(weekly, axis=0) / weeks.clip(1)
    falls_short = (weekly * mean < _MIN_SHARE_OF_MEAN_SHIFT * mean**2).any(axis=0)
    return np.where(~falls_short & (weeks >= _MIN_WEEKS) & np.isfinite(weekly[0]), mean, 0)


def _smaller_if_same_sign(first: Floats, second: Floats) -> Floats:
    """Whichever is nearer to zero, and 0 where their signs differ."""
    rise, fall = np.minimum(first, second).clip(min=0), np.maximum(first, second).clip(max=0)
    return np.asarray(rise + fall)


def _first_day(logs: Floats, shifts: Floats) -> int:
    """The change point by CUSUM, among days near the largest shift that have one of its sign."""
    largest = int(np.abs(shifts).argmax())
    start = max(largest - _DATING_DAYS, 0)
    window = logs[start : largest + _DATING_DAYS]
    cusum = np.nancumsum(window - np.nanmean(window)) * np.sign(shifts[largest])
    days = np.arange(start + 1, start + len(window))
    same_sign = shifts[days] * shifts[largest] > 0
    return int(days[np.where(same_sign, cusum[:-1], np.inf).argmin()])
