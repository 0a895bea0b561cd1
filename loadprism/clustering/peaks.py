"""How the peaks of a class's meters add up: coincidence factor and Velander's formula."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from loadprism._arrays import Floats, Ints
from loadprism.clustering.points import class_sums

_GROUPS = 32
_YEAR_HOURS = 8766


class ClassPeaks:
    """Takes the meters a block at a time, and keeps only the sums of some groups of each class."""

    def __init__(self, classes: int, hours: Floats) -> None:
        """`hours` is the length of each interval."""
        self._hours = hours
        self._sums = np.zeros((classes, _GROUPS, len(hours)))
        self._counts = np.zeros(classes, dtype=int)
        self._singles: list[Floats] = []

    def add(self, values: Floats, labels: Ints) -> None:
        """Add meters' use in each interval, with their classes."""
        rates = values / self._hours.astype(values.dtype)
        self._singles.append(np.column_stack([labels, self._annual(rates), rates.max(axis=1)]))
        # Meters are dealt out in turn, so the groups do not depend on the blocks.
        turn = self._counts[labels] + pd.Series(labels).groupby(labels).cumcount().to_numpy()
        groups, own = np.unique(labels * _GROUPS + turn % _GROUPS, return_inverse=True)
        sums = class_sums(rates, np.ones(len(rates)), own, len(groups))
        self._sums.reshape(-1, len(self._hours))[groups] += sums
        self._counts += np.bincount(labels, minlength=len(self._counts))

    def figures(self) -> pd.DataFrame:
        """A row for each class that has meters, indexed by class; `peak_interval` is a place."""
        singles = np.vstack(self._singles)
        classes = np.flatnonzero(self._counts).tolist()
        return pd.DataFrame(
            [self._figures(k, singles[singles[:, 0] == k]) for k in classes], classes
        )

    def _figures(self, label: int, singles: Floats) -> dict[str, float]:
        sizes = [singles[:, 1:]]
        sums = self._sums[label]
        while len(sums):
            # Groups of one are the single meters again.
            if len(sums) < len(singles):
                sizes.append(np.column_stack([self._annual(sums), sums.max(axis=1)]))
            total, half = sums[0], len(sums) // 2
            sums = sums[:half] + sums[half : 2 * half]
        a, b = velander(sizes) if len(singles) > 1 else (np.nan, np.nan)
        return {
            "meters": len(singles),
            "annual_energy": singles[:, 1].sum(),
            "peak": total.max(),
            "peak_interval": total.argmax(),
            "sum_of_peaks": singles[:, 2].sum(),
            "coincidence_factor": min(total.max() / singles[:, 2].sum(), 1),
            "velander_a": a,
            "velander_b": b,
        }

    def _annual(self, rates: Floats) -> Floats:
        return np.asarray(rates @ self._hours / self._hours.sum() * _YEAR_HOURS)


def velander(sizes: list[Floats]) -> tuple[float, float]:
    """The a, b >= 0 of peak = a E + b sqrt(E), from (energy, peak) rows for each size of group.

    Single meters alone cannot tell how peaks even out. Errors are relative, and each size counts
    the same, so that the formula holds from one meter to the whole class.
    """
    energy, peak = np.vstack(sizes).T
    weight = np.concatenate([np.full(len(rows), len(rows) ** -0.5) for rows in sizes])
    terms = np.column_stack([energy, np.sqrt(energy)]) * (weight / peak)[:, None]
    a, b = nnls(terms, weight)[0]
    return float(a), float(b)
