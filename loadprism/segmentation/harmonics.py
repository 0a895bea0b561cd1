"""Least squares on weekly harmonics and holiday terms, for many meters at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints

MOST_DAILY, MOST_WEEKLY = 11, 83  # an hourly week holds no faster waves

_RIDGE = 1e-8
_FLAT_VARIANCE = 1e-12  # what the rounding of readings to float32 can leave
_CHUNK_METERS = 32


@dataclass(frozen=True)
class SlotSums:
    """All that the regression needs, since its terms depend only on the slot and the kind of day.

    `counts` and `sums` are (meters, 2, slots of a week): ordinary days, then holidays. `squares`
    is each meter's sum of squares.
    """

    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The meters of all `parts`."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def chunks(self) -> Iterator["SlotSums"]:
        """A few meters at a time, since each has a matrix of its own."""
        for rows in row_chunks(len(self.squares), _CHUNK_METERS):
            yield SlotSums(self.counts[rows], self.sums[rows], self.squares[rows])

    @property
    def observations(self) -> Floats:
        """How many values each meter has."""
        return np.asarray(self.counts.sum(axis=(1, 2)))

    @property
    def variation(self) -> Floats:
        """The sum of squares, or zero where it is only rounding."""
        return np.where(self.squares > _FLAT_VARIANCE * self.observations, self.squares, 0)

    def on_holidays(self) -> tuple[Floats, Floats]:
        """Counts and sums for each time of a holiday: (meters, slots of a day)."""
        counts, sums = (_by_day(x[:, 1]).sum(axis=1) for x in (self.counts, self.sums))
        return counts, sums


def row_chunks(count: int, size: int) -> list[slice]:
    """Slices that cover `count` rows; one even for none, so that results keep their shape."""
    return [slice(first, first + size) for first in range(0, max(count, 1), size)]


def cycles_of(daily: int, weekly: int, slots: int) -> list[int]:
    """The distinct harmonics as cycles a week, the daily ones first."""
    # Daily harmonic j is weekly harmonic 7j, so the doubles are dropped.
    wanted = dict.fromkeys([*range(7, 7 * daily + 1, 7), *range(1, weekly + 1)])
    return [cycles for cycles in wanted if cycles < slots / 2]


def basis(cycles: Sequence[int] | Ints, slots: int) -> Floats:
    """A cosine and a sine for each harmonic in turn: (slots, 2 * harmonics)."""
    angle = 2 * np.pi * np.outer(np.arange(slots), cycles) / slots
    return np.stack([np.cos(angle), np.sin(angle)], axis=2).reshape(slots, -1)


def regress(data: SlotSums, waves: Floats) -> tuple[Floats, Floats, Floats]:
    """Each meter's coefficients of `waves`, its holiday terms, and its residual sum of squares."""
    parts, residuals = [], []
    for chunk in data.chunks():
        gram, moments, squares = _without_holidays(chunk, waves)
        if len(gram) == 1:
            parts.append(np.linalg.solve(gram[0], moments.T).T)
        else:
            parts.append(np.linalg.solve(gram, moments[:, :, None])[:, :, 0])
        residuals.append(squares - (parts[-1] * moments).sum(axis=1))
    coefficients = np.concatenate(parts)
    counts, sums = data.on_holidays()
    by_season = _by_day(data.counts[:, 1] * (coefficients @ waves.T)).sum(axis=1)
    return coefficients, (sums - by_season) / counts.clip(1), np.concatenate(residuals)


def bic(data: SlotSums, residuals: Floats, terms: Ints) -> Floats:
    """The sum of the meters' BIC for each model; `residuals` is (meters, models).

    `terms` counts each model's waves. A flat meter fits any model perfectly, and has no say.
    """
    says = data.variation > 0
    count = data.observations[says, None]
    variance = (residuals[says] / count).clip(_FLAT_VARIANCE)
    parameters = terms + (data.on_holidays()[0][says] > 0).sum(axis=1, keepdims=True)
    each = count * (np.log(2 * np.pi * variance) + 1) + parameters * np.log(count)
    return np.asarray(each.sum(axis=0))


def compare_harmonics(data: SlotSums, daily: Sequence[int], weekly: Sequence[int]) -> pd.DataFrame:
    """`terms` and `bic` for each distinct pair of `daily_harmonics` and `weekly_harmonics`."""
    slots = data.counts.shape[2]
    # Of the pairs that name one model, the one with most daily and fewest weekly harmonics stays.
    models = {frozenset(cycles_of(d, w, slots)): (d, w) for d in daily for w in reversed(weekly)}
    pairs = pd.DataFrame(
        sorted((*pair, 2 * len(cycles)) for cycles, pair in models.items()),
        columns=["daily_harmonics", "weekly_harmonics", "terms"],
    )
    every = cycles_of(max(daily), max(weekly), slots)
    waves, terms = basis(every, slots), pairs["terms"].to_numpy()
    orders = []
    for count in np.unique(pairs["daily_harmonics"]).tolist():
        places = np.array([every.index(c) for c in cycles_of(count, max(weekly), slots)], int)
        own = np.flatnonzero(pairs["daily_harmonics"] == count)
        orders.append((own, (2 * places[:, None] + np.arange(2)).ravel()))

    total = np.zeros(len(pairs))
    for chunk in data.chunks():
        gram, moments, squares = _without_holidays(chunk, waves)
        residuals = np.empty((len(squares), len(pairs)))
        for own, order in orders:
            gains = _gains(gram.take(order, axis=1).take(order, axis=2), moments[:, order])
            explained = np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0)))
            residuals[:, own] = squares[:, None] - explained[:, terms[own]]
        total += bic(chunk, residuals, terms)
    return pairs.assign(bic=total)


def _gains(gram: Floats, moments: Floats) -> Floats:
    """What each term explains beyond those before it, so one factorisation serves nested models."""
    lower = np.linalg.cholesky(gram)
    rest = moments.copy()
    # Forward substitution across all meters, which SciPy would do one meter at a time.
    for term in range(rest.shape[1]):
        rest[:, term] -= (lower[:, term, :term] * rest[:, :term]).sum(axis=1)
        rest[:, term] /= lower[:, term, term]
    return rest**2


def _without_holidays(data: SlotSums, waves: Floats) -> tuple[Floats, Floats, Floats]:
    """The normal equations and sums of squares once the holiday terms are eliminated.

    Meters with the same counts, as when none has holes, share a single matrix.
    """
    counts = data.counts[:1] if (data.counts == data.counts[:1]).all() else data.counts
    on_holidays, holiday_sums = data.on_holidays()
    root = np.sqrt(on_holidays.clip(1))
    by_day = waves.reshape(7, len(waves) // 7, waves.shape[1])
    cross = np.einsum("mds,dsk->msk", _by_day(counts[:, 1]), by_day) / root[: len(counts), :, None]
    holiday_moments = holiday_sums / root
    gram = (waves.T * counts.sum(axis=1)[:, None, :]) @ waves - cross.swapaxes(1, 2) @ cross
    moments = data.sums.sum(axis=1) @ waves - (holiday_moments[:, None, :] @ cross)[:, 0]
    squares = data.squares - (holiday_moments**2).sum(axis=1)
    return gram + _RIDGE * np.eye(waves.shape[1]), moments, squares


def _by_day(week: Floats) -> Floats:
    return week.reshape(len(week), 7, week.shape[1] // 7)
