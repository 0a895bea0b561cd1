"""Pieces joined into departures from what the year before leads one to expect, with their sizes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import chi2

from loadprism._arrays import Bools, Floats, Ints, ratio
from loadprism.change_detection.cells import cells_of
from loadprism.change_detection.evidence import Evidence
from loadprism.change_detection.origin import Origins
from loadprism.change_detection.pieces import Pieces

_HOURS_A_YEAR = 8766
_STANDS_OUT = 0.003  # a piece's own p-value, for it to count as a departure
_LEAST_LEAD = 1 / 3
# A change in a quiet season is scaled up to a year by at most this, as it may not carry over.
_MOST_UPLIFT = 2.0


@dataclass(frozen=True)
class Limits:
    """A change lasts `periods`, and has a relative `size`."""

    periods: int
    size: float


def size_of(differences: Floats, variances: Floats | float = 0.0) -> Floats:
    """The relative change in level, or the share of use that moved, net of what noise adds."""
    if differences.shape[-1] == 1:
        return np.asarray(np.expm1(differences[..., 0]))
    return cells_of(differences).moved(_net(differences, variances))


def _net(differences: Floats, variances: Floats | float) -> Floats:
    return np.asarray(np.sign(differences) * np.sqrt((differences**2 - variances).clip(0)))


def find_departures(
    evidence: Evidence, pieces: Pieces, origins: Origins, limits: Limits, common: Floats | None
) -> pd.DataFrame:
    """A row each, with the `meter`'s place and the `first` and `last` period of the history.

    `common` (periods, columns) is the region's own difference.
    """
    plain = evidence.pack(evidence.plain)
    means, variances = pieces.means(plain), pieces.variances(plain)
    shifts = origins.this_year(means)
    tested = origins.this_year(pieces.means(pieces.series.values))
    squares = (tested**2 / pieces.variances(pieces.series.values)).sum(axis=2)
    p_piece = chi2.sf(squares, tested.shape[2])
    label = _join(pieces, origins, shifts, variances, tested, p_piece <= _STANDS_OUT, limits)

    meter, opener = np.nonzero(label == np.arange(label.shape[1]))
    members = label[meter] == opener[:, None]
    lengths = (pieces.lengths[meter] * members).sum(axis=1)
    weights = pieces.weights.sum(axis=2)[meter] * members
    weights = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    regional = np.full_like(shifts, np.nan)
    if common is not None:
        shared = evidence.pack(np.broadcast_to(common, evidence.plain.shape))
        regional = origins.this_year(pieces.means(shared))

    label_by_period = pieces.label[meter]
    inside = np.take_along_axis(members, label_by_period, axis=1)
    now, before = (
        np.nan_to_num(evidence.pack(use)[meter]) * inside / lengths[:, None]
        for use in (evidence.now, evidence.before)
    )
    uplift = ratio(evidence.last_year[meter], before.sum(axis=1), np.inf)
    a_year = _HOURS_A_YEAR * np.fmin(uplift, _MOST_UPLIFT)
    if plain.shape[2] == 1:
        past = np.take_along_axis((means - shifts)[meter, :, 0], label_by_period, axis=1)
        expected = (before * np.exp(past)).sum(axis=1)
        size = ratio(now.sum(axis=1), expected) - 1
        own_size = (1 + size) / np.exp((weights * regional[meter]).sum(axis=(1, 2))) - 1
        yearly = (now.sum(axis=1) - expected) * a_year
        words: list[str | None] = [None] * len(meter)
    else:
        # Piece by piece, since the hours that move may differ with the season.
        size, own_size = (
            (weights[..., 0] * size_of(own[meter], variances[meter])).sum(axis=1)
            for own in (shifts, shifts - regional)
        )
        shift = (weights * shifts[meter]).sum(axis=1)
        variance = (weights**2 * variances[meter]).sum(axis=1)
        yearly = size * now.sum(axis=1) * a_year
        words = [cells_of(shift).describe(row) for row in _net(shift, variance)]

    first = pieces.starts[meter, opener]
    p_break = np.where(members, _surest_breaks(pieces, label)[meter], 1).min(axis=1)
    last = first + lengths - 1
    begins = _onset(evidence.take(meter), first, tested[meter, opener])
    rows = pd.DataFrame(
        {
            "meter": meter,
            "first": np.where(first == 0, origins.began[meter], begins + evidence.first_period),
            "last": evidence.order[meter, last] + evidence.first_period,
            "ongoing": pd.array(last == pieces.series.lengths[meter] - 1, dtype="boolean"),
            "weeks_outside": lengths,
            "size": size,
            "own_size": own_size,
            "yearly_size": yearly,
            "p_value": np.maximum(p_break, np.where(members, p_piece[meter], 1).min(axis=1)),
            "moved": pd.array(words, dtype="str"),
        }
    )
    # A meter that used nothing the year before has no relative size, and has changed.
    return rows.iloc[np.flatnonzero((lengths >= limits.periods) & ~(np.abs(size) < limits.size))]


def _surest_breaks(pieces: Pieces, label: Ints) -> Floats:
    """The p-value of each piece's start. One that follows a departure is as sure as that."""
    own = np.take_along_axis(pieces.break_p, pieces.starts, axis=1)
    surest: Floats = np.fmax(own, pieces.p_value[:, None])
    for piece in range(1, label.shape[1]):
        before = np.where(label[:, piece - 1] >= 0, surest[:, piece - 1], 1)
        surest[:, piece] = np.minimum(surest[:, piece], before)
    return surest


def _onset(evidence: Evidence, first: Ints, shift: Floats) -> Ints:
    """The `first` packed period, or the stray ones just before it that went the same way."""
    rows = np.arange(len(first))
    onset, previous = evidence.order[rows, first], evidence.order[rows, first - 1]
    beyond = evidence.tested - evidence.tested[rows, previous][:, None] - shift[:, None] / 2
    period = np.arange(beyond.shape[1])
    between = evidence.compared & (previous[:, None] < period) & (period < onset[:, None])
    against = between & ((beyond * shift[:, None]).sum(axis=2) <= 0)
    after = np.where(against, period, -1).max(axis=1, initial=-1)[:, None]
    starts = np.where(between & (period > after), period, onset[:, None])
    return np.asarray(starts.min(axis=1, initial=len(period)))


def _join(
    pieces: Pieces,
    origins: Origins,
    shifts: Floats,
    variances: Floats,
    tested: Floats,
    stands_out: Bools,
    limits: Limits,
) -> Ints:
    """For each piece, the one that opens its departure, or -1."""
    (meters, count), is_shape = pieces.lengths.shape, shifts.shape[2] > 1
    sizes = np.abs(size_of(shifts, variances))
    away = stands_out & (sizes >= limits.size)
    away[:, 0] &= origins.began >= 0
    # A break of last year does not end this year's piece.
    whole = (~origins.goes_on).cumsum(axis=1)
    lasting = ((whole[:, :, None] == whole[:, None]) * pieces.lengths[:, None]).sum(axis=2)
    label, everyone = np.full((meters, count), -1), np.arange(meters)
    current, leader, length = np.full(meters, -1), np.zeros(meters, int), np.zeros(meters, int)
    for piece in range(count):
        gap = size_of(shifts[:, piece] - shifts[everyone, leader], 2 * variances[:, piece])
        same_way = (tested[:, piece] * tested[everyone, leader]).sum(axis=1) > 0
        young = length < limits.periods
        brief = (lasting[:, piece] < limits.periods) & ~young
        # Two shapes differ by season, so a change of shape is the same one until it turns anew.
        near = np.maximum(limits.size, sizes[everyone, leader] * is_shape)
        alike = away[:, piece] & np.where(
            young, same_way | is_shape, same_way & (np.abs(gap) < near)
        )
        goes_on = origins.goes_on[:, piece] | ((current >= 0) & (brief | alike))
        opens = ~goes_on & away[:, piece]
        current = np.where(goes_on, current, np.where(opens, piece, -1))
        leader = np.where(opens | (alike & young), piece, leader)
        length = np.where(goes_on, length, 0) + pieces.lengths[:, piece]
        label[:, piece] = np.where(pieces.lengths[:, piece] > 0, current, -1)
    # A change that builds up starts where it is first seen, even if it is small there.
    for piece in range(count - 1, 1, -1):
        lead = piece - 1
        builds = (label[:, piece] == piece) & (label[:, lead] < 0) & ~origins.goes_on[:, lead]
        builds &= stands_out[:, lead] & ((tested[:, lead] * tested[:, piece]).sum(axis=1) > 0)
        builds &= sizes[:, lead] >= np.maximum(limits.size / 2, _LEAST_LEAD * sizes[:, piece])
        label[builds[:, None] & (label == piece)] = lead
        label[builds, lead] = lead
    return label
