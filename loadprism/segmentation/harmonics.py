"""Least squares on weekly harmonics and holiday terms, for many meters at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints

# The highest harmonics that hourly readings resolve.
MAX_DAILY_HARMONICS = 11
MAX_WEEKLY_HARMONICS = 83

_RIDGE = 1e-8
_FLAT_VARIANCE = 1e-12  # what the rounding of readings to float32 can leave
_METERS_PER_CHUNK = 32


@dataclass(frozen=True)
class SlotSums:
    """The regression's sufficient statistics: its terms depend only on slot and type of day.

    `counts` and `sums` are (meters, 2, slots of a week): ordinary days, then holidays. `squares`
    is each meter's sum of squares.
    """

    counts: Floats
    sums: Floats
    squares: Floats

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join the meters of all `parts`."""
        return cls(
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.sums for part in parts]),
            np.concatenate([part.squares for part in parts]),
        )

    def chunks(self) -> Iterator["SlotSums"]:
        """Yield a few meters at a time, to limit the memory for their normal equations."""
        for rows in row_chunks(len(self.squares), _METERS_PER_CHUNK):
            yield SlotSums(self.counts[rows], self.sums[rows], self.squares[rows])

    @property
    def observations(self) -> Floats:
        """Each meter's number of values."""
        return np.asarray(self.counts.sum(axis=(1, 2)))

    @property
    def variation(self) -> Floats:
        """Each meter's sum of squares, or zero where that is only rounding."""
        return np.where(self.squares > _FLAT_VARIANCE * self.observations, self.squares, 0)

    @property
    def holiday_counts(self) -> Floats:
        """The number of values at each time of day on holidays: (meters, slots of a day)."""
        return np.asarray(_split_days(self.counts[:, 1]).sum(axis=1))

    @property
    def holiday_sums(self) -> Floats:
        """The sum of the values at each time of day on holidays: (meters, slots of a day)."""
        return np.asarray(_split_days(self.sums[:, 1]).sum(axis=1))


def row_chunks(count: int, size: int) -> list[slice]:
    """Slices that cover `count` rows. No rows give one slice, so that results keep their shape."""
    return [slice(first, first + size) for first in range(0, max(count, 1), size)]


def cycles_per_week(daily: int, weekly: int, slots: int) -> list[int]:
    """The distinct frequencies of so many daily and weekly harmonics, the daily ones first."""
    # Daily harmonic j is weekly harmonic 7j, so the duplicates are dropped.
    distinct = dict.fromkeys([*range(7, 7 * daily + 1, 7), *range(1, weekly + 1)])
    return [cycles for cycles in distinct if cycles < slots / 2]


def fourier_basis(cycles: Sequence[int] | Ints, slots: int) -> Floats:
    """A cosine and a sine for each harmonic in turn: (slots, 2 * harmonics)."""
    angle = 2 * np.pi * np.outer(np.arange(slots), cycles) / slots
    return np.stack([np.cos(angle), np.sin(angle)], axis=2).reshape(slots, -1)


def regress(data: SlotSums, basis: Floats) -> tuple[Floats, Floats, Floats]:
    """Each meter's coefficients of `basis`, its holiday terms, and its residual sum of squares."""
    solutions, residual_squares = [], []
    for chunk in data.chunks():
        gram, moments, squares = _eliminate_holidays(chunk, basis)
        if len(gram) == 1:
            solution = np.linalg.solve(gram[0], moments.T).T
        else:
            solution = np.linalg.solve(gram, moments[:, :, None])[:, :, 0]
        solutions.append(solution)
        residual_squares.append(squares - (solution * moments).sum(axis=1))
    coefficients = np.concatenate(solutions)
    season_on_holidays = _split_days(data.counts[:, 1] * (coefficients @ basis.T)).sum(axis=1)
    holiday_terms = (data.holiday_sums - season_on_holidays) / data.holiday_counts.clip(1)
    return coefficients, holiday_terms, np.concatenate(residual_squares)


def total_bic(data: SlotSums, residual_squares: Floats, terms: Ints) -> Floats:
    """The sum of the meters' BIC for each model; `residual_squares` is (meters, models).

    `terms` counts each model's cosines and sines. Flat meters are excluded, since they fit any
    model perfectly.
    """
    varies = data.variation > 0
    count = data.observations[varies, None]
    variance = (residual_squares[varies] / count).clip(_FLAT_VARIANCE)
    parameters = terms + (data.holiday_counts[varies] > 0).sum(axis=1, keepdims=True)
    bic = count * (np.log(2 * np.pi * variance) + 1) + parameters * np.log(count)
    return np.asarray(bic.sum(axis=0))


def compare_harmonics(data: SlotSums, daily: Sequence[int], weekly: Sequence[int]) -> pd.DataFrame:
    """The `terms` and `bic` of each distinct pair of `daily_harmonics` and `weekly_harmonics`."""
    slots = data.counts.shape[2]
    models = _distinct_models(daily, weekly, slots)
    terms = models["terms"].to_numpy()
    all_cycles = cycles_per_week(max(daily), max(weekly), slots)
    basis = fourier_basis(all_cycles, slots)

    # Models with the same daily harmonics are nested: each uses the first of the same columns.
    families = []
    for daily_count in np.unique(models["daily_harmonics"]).tolist():
        family_cycles = cycles_per_week(daily_count, max(weekly), slots)
        harmonic_index = np.array([all_cycles.index(cycles) for cycles in family_cycles], int)
        columns = (2 * harmonic_index[:, None] + np.arange(2)).ravel()
        members = np.flatnonzero(models["daily_harmonics"] == daily_count)
        families.append((members, columns))

    bic = np.zeros(len(models))
    for chunk in data.chunks():
        gram, moments, squares = _eliminate_holidays(chunk, basis)
        residual_squares = np.empty((len(squares), len(models)))
        for members, columns in families:
            family_gram = gram.take(columns, axis=1).take(columns, axis=2)
            by_term = _sequential_squares(family_gram, moments[:, columns])
            explained = np.pad(by_term.cumsum(axis=1), ((0, 0), (1, 0)))
            residual_squares[:, members] = squares[:, None] - explained[:, terms[members]]
        bic += total_bic(chunk, residual_squares, terms)
    return models.assign(bic=bic)


def _distinct_models(daily: Sequence[int], weekly: Sequence[int], slots: int) -> pd.DataFrame:
    """A row for each distinct set of frequencies, with its numbers of harmonics and of terms."""
    # Of the pairs that give one model, the last stays: most daily and fewest weekly harmonics.
    models = {}
    for daily_count in daily:
        for weekly_count in reversed(weekly):
            cycles = frozenset(cycles_per_week(daily_count, weekly_count, slots))
            models[cycles] = (daily_count, weekly_count, 2 * len(cycles))
    return pd.DataFrame(
        sorted(models.values()), columns=["daily_harmonics", "weekly_harmonics", "terms"]
    )


def _sequential_squares(gram: Floats, moments: Floats) -> Floats:
    """The sum of squares that each term explains beyond the terms before it: (meters, terms)."""
    lower = np.linalg.cholesky(gram)
    solution = moments.copy()
    # Forward substitution across all meters, which SciPy would do one meter at a time.
    for term in range(solution.shape[1]):
        solution[:, term] -= (lower[:, term, :term] * solution[:, :term]).sum(axis=1)
        solution[:, term] /= lower[:, term, term]
    return solution**2


def _eliminate_holidays(data: SlotSums, basis: Floats) -> tuple[Floats, Floats, Floats]:
    """The Gram matrices, moments and sums of squares once the holiday terms are eliminated.

    If all meters have the same counts, as when none has a gap, they share a single Gram matrix.
    """
    counts = data.counts[:1] if (data.counts == data.counts[:1]).all() else data.counts
    holiday_norm = np.sqrt(data.holiday_counts.clip(1))
    basis_by_day = basis.reshape(7, len(basis) // 7, basis.shape[1])
    cross_products = np.einsum("mds,dsk->msk", _split_days(counts[:, 1]), basis_by_day)
    cross = cross_products / holiday_norm[: len(counts), :, None]
    holiday_moments = data.holiday_sums / holiday_norm
    gram = (basis.T * counts.sum(axis=1)[:, None, :]) @ basis - cross.swapaxes(1, 2) @ cross
    moments = data.sums.sum(axis=1) @ basis - (holiday_moments[:, None, :] @ cross)[:, 0]
    squares = data.squares - (holiday_moments**2).sum(axis=1)
    return gram + _RIDGE * np.eye(basis.shape[1]), moments, squares


def _split_days(week: Floats) -> Floats:
    """Reshape (meters, slots of a week) to (meters, 7, slots of a day)."""
    return week.reshape(len(week), 7, week.shape[1] // 7)
