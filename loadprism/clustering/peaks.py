"""How the peaks of a class's meters add up: coincidence factor and Velander's formula."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from loadprism._arrays import Floats, Ints
from loadprism.clustering.weighted_curves import class_sums

_GROUPS = 32  # a power of two, so that pairing the groups repeatedly ends in the whole class
_HOURS_PER_YEAR = 8766


def peak_resolution(resolutions: "pd.Series[int]") -> int:
    """The finest resolution that half of the meters reach."""
    return int(resolutions.quantile(0.5, "lower"))


class ClassPeaks:
    """Accumulates meters block by block, keeping only the summed load of a few groups per class."""

    def __init__(self, n_classes: int, interval_hours: Floats) -> None:
        self._interval_hours = interval_hours
        self._group_loads = np.zeros((n_classes, _GROUPS, len(interval_hours)))
        self._counts = np.zeros(n_classes, dtype=int)
        self._labels: list[Ints] = []
        self._energies_and_peaks: list[Floats] = []

    def add(self, consumption: Floats, labels: Ints) -> None:
        """Add meters, given their consumption in each interval and their classes."""
        loads = consumption / self._interval_hours.astype(consumption.dtype)
        self._labels.append(labels)
        self._energies_and_peaks.append(self._energy_and_peak(loads))
        # Meters are dealt to the groups in turn, so the groups do not depend on the blocks.
        turn = self._counts[labels] + pd.Series(labels).groupby(labels).cumcount().to_numpy()
        groups, codes = np.unique(labels * _GROUPS + turn % _GROUPS, return_inverse=True)
        sums = class_sums(loads, np.ones(len(loads)), codes, len(groups))
        self._group_loads.reshape(-1, len(self._interval_hours))[groups] += sums
        self._counts += np.bincount(labels, minlength=len(self._counts))

    def statistics(self) -> pd.DataFrame:
        """A row for each class that has meters, indexed by class; `peak_interval` counts from 0."""
        labels, meters = np.concatenate(self._labels), np.vstack(self._energies_and_peaks)
        classes = np.flatnonzero(self._counts).tolist()
        rows = [self._class_statistics(label, meters[labels == label]) for label in classes]
        return pd.DataFrame(rows, classes)

    def _class_statistics(self, label: int, meters: Floats) -> dict[str, float]:
        by_group_size = [meters]
        group_loads = self._group_loads[label]
        while len(group_loads):
            if len(group_loads) < len(meters):  # otherwise the groups are the single meters again
                by_group_size.append(self._energy_and_peak(group_loads))
            class_load = group_loads[0]  # true on the last pass, which has a single group
            half = len(group_loads) // 2
            group_loads = group_loads[:half] + group_loads[half : 2 * half]
        a, b = fit_velander(by_group_size) if len(meters) > 1 else (np.nan, np.nan)
        energies, peaks = meters.T
        return {
            "meters": len(meters),
            "annual_energy": energies.sum(),
            "peak": class_load.max(),
            "peak_interval": class_load.argmax(),
            "sum_of_peaks": peaks.sum(),
            "coincidence_factor": min(class_load.max() / peaks.sum(), 1),
            "velander_a": a,
            "velander_b": b,
        }

    def _energy_and_peak(self, loads: Floats) -> Floats:
        """Two columns: each row's energy, scaled to a year, and its peak."""
        annual_energy = loads @ self._interval_hours / self._interval_hours.sum() * _HOURS_PER_YEAR
        return np.column_stack([annual_energy, loads.max(axis=1)])


def fit_velander(by_group_size: list[Floats]) -> tuple[float, float]:
    """Fit a, b >= 0 in peak = a E + b sqrt(E), to (energy, peak) rows for each size of group.

    Single meters alone cannot show how peaks even out. Errors are relative, and each size counts
    equally, so that the formula holds from one meter to the whole class.
    """
    energy, peak = np.vstack(by_group_size).T
    weight = np.concatenate([np.full(len(rows), len(rows) ** -0.5) for rows in by_group_size])
    terms = np.column_stack([energy, np.sqrt(energy)]) * (weight / peak)[:, None]
    a, b = nnls(terms, weight)[0]
    return float(a), float(b)
