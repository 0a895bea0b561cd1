"""Which year a break belongs to.

A step in last year's readings shows in the comparison just as one in this year's does. Each break
goes to the year whose own readings jump there. What the breaks leave unexplained happened around
the turn of the year, in weeks of last year that have no like yet, or in the very week of a break of
last year.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from loadprism._arrays import Bools, Floats, Ints
from loadprism.change_detection._robust import mean, spread, windows
from loadprism.change_detection.pieces import Pieces

# Costs are in units of log likelihood.
_LAST_YEARS_BREAK = 0.5
_FURTHER_STEP = 3.0
_GRADUAL = 1.0  # of a difference that came about with no jump anywhere
_NOT_AT_NEW_YEAR = 1.5
# The most that one jump counts for, with and without a third year to tell it from the season's.
_SWAY, _SWAY_ALONE = 3.0, 1.5
_TAILS = 4  # degrees of freedom of a local jump: seasons and holidays make some large
_CLEAR = 3.0**2  # squared standard errors


@dataclass(frozen=True)
class Origins:
    """`last_year` (meters, pieces) marks the pieces that start at a break of last year.

    `unexplained` is the share of the remaining difference that is this year's in each piece. Where
    the first piece is a change of its own, it began in period `began` of the history (else -1).
    `earlier` marks the meters with a large difference that is not this year's.
    """

    last_year: Bools
    unexplained: Floats
    began: Ints
    earlier: Bools

    @property
    def goes_on(self) -> Bools:
        """The pieces at whose start nothing happened this year."""
        return np.asarray(self.last_year & (self.unexplained == np.roll(self.unexplained, 1, 1)))

    def this_year(self, means: Floats) -> Floats:
        """The pieces' `means` (meters, pieces, columns), less what last year's changes explain."""
        jumps = np.diff(means, axis=1, prepend=means[:, :1])
        past = self.last_year[..., None]
        rest = means[:, :1] + (jumps * past).sum(axis=1, keepdims=True)
        return np.asarray(self.unexplained[..., None] * rest + (jumps * ~past).cumsum(axis=1))


def find_origins(
    pieces: Pieces, own: Floats, periods: Ints, lag: int, least: int, smallest: float
) -> Origins:
    """`own` has the whole history, and `periods` each of the series' periods' place in it.

    A change lasts `least` periods, and has a length of `smallest` in the series' units.
    """
    (meters, count), values = pieces.lengths.shape, pieces.series.values
    means, variances, everyone = pieces.means(values), pieces.variances(values), np.arange(meters)
    jumps = _LocalJumps(own, lag)
    at = np.take_along_axis(periods, pieces.starts, axis=1)
    steps = np.diff(means, axis=1, prepend=means[:, :1]) * (pieces.lengths > 0)[..., None]
    # Whichever year has the break, the other's jump should be no more than the season's.
    this, last = (np.nan_to_num(jumps.cost(at - back, at - 2 * lag)) for back in (0, lag))
    sway = np.where(np.isnan(own[:, :lag]).all(axis=(1, 2)), _SWAY_ALONE, _SWAY)[:, None]
    costs = (this - last).clip(-sway, sway) + _LAST_YEARS_BREAK
    costs[(pieces.lengths == 0) | (pieces.series.lengths[:, None] - pieces.starts < least)] = 1e6

    choices = np.array([(False, *rest) for rest in product((False, True), repeat=count - 1)])
    rest = means[:, :1] + choices @ steps
    # Each break of last year brings in the errors of two more means.
    errors = variances[:, :1] + choices @ (variances + np.roll(variances, 1, axis=1))
    squares = (rest**2 / errors).sum(axis=2)
    clear = (np.linalg.norm(rest, axis=2) >= smallest) & (squares >= _CLEAR)
    end = periods[everyone, pieces.series.lengths - 1]
    cost, began = jumps.best_step(rest, end - lag - least, periods[:, 0])
    from_piece = np.zeros_like(began)
    for piece in range(1, count):
        here = at[:, piece, None]
        both = jumps.cost(here, here - 2 * lag, rest) - this[:, piece, None] + _NOT_AT_NEW_YEAR
        better = choices[:, piece] & (both < cost)
        cost, from_piece = np.where(better, both, cost), np.where(better, piece, from_piece)
    total = costs @ choices.T + clear * (_FURTHER_STEP + cost.clip(-sway, sway))
    best = everyone, total.argmin(axis=1)

    dated = clear[best] & (cost[best] < _GRADUAL)
    first = np.where(dated, from_piece[best], 0)
    # Last year's run could report a change that it had seen for `least` periods.
    seen = ~np.isnan(own[:, : 2 * lag, 0]) & (np.arange(2 * lag) >= began[best][:, None])
    new = dated & (first == 0) & (seen.sum(axis=1) < least)
    # A difference that noise could give is no baseline to measure from.
    noise = np.minimum(1, 2 * means.shape[2] / squares[best].clip(1e-12)) * ~clear[best]
    share = np.where(new | (first > 0), 1, noise)
    echo = choices[best[1]] & (np.linalg.norm(steps, axis=2) >= smallest)
    return Origins(
        choices[best[1]],
        share[:, None] * (np.arange(count) >= first[:, None]),
        np.where(new, began[best], -1),
        echo.any(axis=1) | (clear[best] & ~new),
    )


class _LocalJumps:
    """The mean of a few periods from each one on, less that of the few before it."""

    def __init__(self, own: Floats, lag: int) -> None:
        width = max(lag // 13, 2)
        around = windows(own, width, width - 1)
        self._jumps = mean(around[..., width:], axis=-1) - mean(around[..., :width], axis=-1)
        self._unit = spread(self._jumps)[:, None]
        self._lag = lag

    def cost(self, at: Ints, like: Ints, step: Floats | float = 0.0) -> Floats:
        """Of the jumps `at` (meters, places) less `step`, by Student's t; NaN in a gap.

        It is the mean of that alone and that beside the jump at `like`, which may be the season's.
        """
        here, season = (
            np.take_along_axis(self._jumps, own[..., None].clip(0), axis=1) for own in (at, like)
        )
        standard = np.stack([here - step, here - step - season]) / self._unit
        logs = np.log1p((standard**2).sum(axis=-1) / _TAILS)
        return np.asarray((_TAILS + here.shape[-1]) / 2 * mean(logs, axis=0))

    def best_step(self, steps: Floats, after: Ints, until: Ints) -> tuple[Floats, Ints]:
        """The cost and period of the likeliest place for `steps` (meters, choices, directions)."""
        best, period = np.full(steps.shape[:2], np.inf), np.zeros(steps.shape[:2], dtype=int)
        for back in range(int((until - after).max(initial=1))):
            at = (until - back)[:, None]
            cost = self.cost(at, at - self._lag, steps) - self.cost(at, at - self._lag)
            cost = cost + _NOT_AT_NEW_YEAR if back else np.nan_to_num(cost)
            better = (cost < best) & ((at > after[:, None]) | (back == 0))
            best, period = np.where(better, cost, best), np.where(better, at, period)
        return best, period
