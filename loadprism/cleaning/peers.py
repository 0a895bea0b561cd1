"""Estimates that learn from the meters that were reporting during the gap."""

import numpy as np

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.cleaning.bridge import bridge
from loadprism.cleaning.gaps import day_kinds
from loadprism.timegrid.grid import HOUR, TimeGrid

_GROUP = 128  # the cost for each meter grows with the square of this
_SATURDAY = 5
_LIKE_DAY_FADE = 28  # days
_NEAR_DAY_FADE = 6
_NEAR_DAY_DOUBT = 1.0
_PENALTY_HOURS = 60
_MOST_DEVIATIONS = 4


def peer_estimates(rates: Floats, known: Bools, grid: TimeGrid) -> tuple[Floats, Bools]:
    """Estimates for every cell that is not `known`, and whether a peer had a part in each.

    An estimate is the meter's usual value, plus the departure from it that the peers' own
    departures predict, plus what is left at the gap's edges carried into it. It is NaN where
    the meter has no like day.
    """
    estimates, helped = np.full(rates.shape, np.nan), np.zeros(rates.shape, dtype=bool)
    size = -(-len(rates) // -(-len(rates) // _GROUP))  # even groups, so that none is tiny
    for start in range(0, len(rates), size):
        group = slice(start, start + size)
        if not known[group].all():
            estimates[group], helped[group] = _fill_group(rates[group], known[group], grid)
    return estimates, helped


def _fill_group(rates: Floats, known: Bools, grid: TimeGrid) -> tuple[Floats, Bools]:
    rates = np.where(known, rates, 0)
    usual = _usual_values(rates, known, grid)
    seen = known & np.isfinite(usual)
    departures = np.where(seen, rates - usual, 0).astype(np.float32)
    spread = np.sqrt(np.einsum("mt,mt->m", departures, departures) / seen.sum(axis=1).clip(1))
    # A meter that never departs but for rounding has nothing to teach or to learn.
    peak = rates.max(axis=1)
    varies = spread > 1e-6 * peak
    departures *= ratio(varies, spread, fill=0)[:, None].astype(np.float32)

    # Clipped, so that one peer's odd day does not become everyone's estimate.
    tamed = departures.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    wanting = np.flatnonzero(varies & ~known.all(axis=1))
    penalty = _PENALTY_HOURS * max(HOUR / grid.step, 1)
    weights = _peer_weights(tamed, seen, wanting, penalty)
    # A peer that is silent too still tells how it stood at the edges of its own gap.
    tamed[wanting] += bridge(tamed[wanting], known[wanting], grid.slots_per_day)
    shared = weights @ tamed
    rest = (departures[wanting] - shared) * seen[wanting]
    carried = bridge(rest, known[wanting], grid.slots_per_day)
    usual[wanting] += spread[wanting, None] * (shared + carried)
    return usual.clip(0, peak[:, None]), varies[:, None] & seen[varies].any(axis=0)


def _usual_values(rates: Floats, known: Bools, grid: TimeGrid) -> Floats:
    """What each meter does at that time on other days, the nearer ones counting for more.

    A day's own readings take no part, so that known days depart from it as those in a gap do.
    """
    day, kind = day_kinds(grid)
    place = day * grid.slots_per_day + grid.day_slot
    interval = np.zeros(len(kind) * grid.slots_per_day, dtype=int)
    interval[place] = np.arange(len(grid))
    exists = np.bincount(place, minlength=len(interval)) > 0
    shape = (len(kind), -1)  # a row a day; a column for each time of day and meter
    values = (rates.T[interval] * exists[:, None]).reshape(shape)
    weights = (known.T[interval] & exists[:, None]).reshape(shape)

    usual = _fading_means(values, weights, kind, _LIKE_DAY_FADE, doubt=0)
    # Like days are a week apart. How the days in between departed from theirs is fresher news.
    weights &= np.isfinite(usual)
    departures = np.where(weights, values - usual, 0)
    usual += _fading_means(departures, weights, kind >= _SATURDAY, _NEAR_DAY_FADE, _NEAR_DAY_DOUBT)
    return np.ascontiguousarray(usual.reshape(len(interval), -1)[place].T)


def _fading_means(
    values: Floats, known: Bools, kinds: Ints | Bools, fade: float, doubt: float
) -> Floats:
    """Each day's mean over the other days of its kind, shrunk by a zero of weight `doubt`."""
    means = np.empty(values.shape)
    for kind in np.unique(kinds):
        days = np.flatnonzero(kinds == kind)
        nearness = np.exp(-np.abs(days[:, None] - days) / fade) * (days[:, None] != days)
        means[days] = ratio(nearness @ values[days], nearness @ known[days].astype(float) + doubt)
    return means


def _peer_weights(departures: Floats, seen: Bools, wanting: Ints, penalty: float) -> Floats:
    """Ridge weights (wanting, meters) on the others' departures, over each one's own readings."""
    products = (departures @ departures.T).astype(float)
    by_time = np.ascontiguousarray(departures.T)
    weights = np.zeros((len(wanting), len(departures)), dtype=np.float32)
    for place, meter in enumerate(wanting):
        # Taking a meter's gaps out of the group's products is far cheaper than forming its own.
        unseen = by_time[~seen[meter]]
        gram = products - unseen.T @ unseen
        squares = gram.diagonal().clip(1)
        likeness = gram[meter] ** 2 / (squares * squares[meter])
        likeness[meter] = 0
        peers = np.flatnonzero(likeness > 0.1 * likeness.mean())
        # The less a peer alone explains, the harder it is held back: most neighbours are noise.
        penalties = penalty * likeness.sum() / likeness[peers]
        system = gram[np.ix_(peers, peers)] + np.diag(penalties)
        weights[place, peers] = np.linalg.solve(system, gram[meter, peers])
    return weights
