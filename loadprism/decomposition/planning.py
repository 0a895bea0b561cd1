"""A feeder's curve and peak after its customers change: the paper's equation 6, in kW."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, as_matrix, ratio, sum_by
from loadprism.decomposition.admm import project
from loadprism.decomposition.leave_one_out import LeaveOneOut, leverage, standard_residuals
from loadprism.decomposition.problem import Problem, as_feeders, require_distinct
from loadprism.timegrid.calendar import calendar_month, day_type
from loadprism.timegrid.grid import TimeGrid

_CUSHION = 0.2  # of the mean load; keeps a residual finite where little is expected
_INDEPENDENT = -0.5  # how residuals shrink with size if customers have nothing in common


class Plan(NamedTuple):
    """The expected `curve`, and its `peak` in the interval `at`.

    `low`, `median` and `high` are those of the peak of real customers, who stray from it.
    """

    curve: Floats
    peak: float
    at: int
    low: float
    median: float
    high: float


@dataclass(frozen=True)
class Planner:
    """Each category's load with its season and weather. Make one with `Planner.fit`.

    `loads` (categories, intervals) and the feeders' `curves` are relative to their own means.
    `shares` is the feeders' mix, and `sizes` are their mean loads.
    """

    loads: Floats
    shares: Floats
    curves: Floats
    sizes: Floats

    @classmethod
    def fit(cls, mix: ArrayLike, power: ArrayLike, grid: TimeGrid) -> Self:
        """Decompose the feeders' `power` (feeders, intervals), as measured, by their `mix`.

        The days' levels, the usual day of each month and day type, and the rest are fitted apart,
        each with its own shrinkage: noise left in a small category would inflate its peak.
        """
        shares, curves, sizes = _relative(mix, as_matrix(power, "power", len(grid)))
        require_distinct(shares)
        usual = (3 * calendar_month(grid) + day_type(grid)) * grid.slots_per_day + grid.day_slot
        rest, loads = curves.copy(), np.zeros((shares.shape[1], len(grid)))
        for keys in (grid.day, usual):
            _, labels, counts = np.unique(keys, return_inverse=True, return_counts=True)
            means = sum_by(rest, labels, len(counts)) / counts
            rest -= means[:, labels]
            loads += (_by_category(shares, means * np.sqrt(counts)) / np.sqrt(counts))[:, labels]
        return cls(project(loads + _by_category(shares, rest)), shares, curves, sizes)

    @classmethod
    def from_loads(cls, loads: ArrayLike, mix: ArrayLike, power: ArrayLike) -> Self:
        """With the `loads` of an earlier fit to these feeders."""
        shares, curves, sizes = _relative(mix, power)
        return cls(as_matrix(loads, "loads", curves.shape[1]), shares, curves, sizes)

    def during(self, intervals: Bools) -> Self:
        """For some of the intervals only."""
        return replace(self, loads=self.loads[:, intervals], curves=self.curves[:, intervals])

    def in_other_weather(self, added_power: Floats) -> Self:
        """Given what that weather adds to each feeder; a row of NaN gets what its mix suggests."""
        added = added_power / self.sizes[:, None]
        known = np.isfinite(added).all(axis=1)
        if known.sum() < 2:
            raise ValueError("The weather response of two feeders or more is needed.")
        response = _by_category(self.shares[known], added[known])
        added[~known] = self.shares[~known] @ response
        loads, curves = (self.loads + response).clip(0), (self.curves + added).clip(0)
        return replace(self, loads=loads, curves=curves)

    def curve(self, change: ArrayLike, base: ArrayLike = 0.0) -> Floats:
        """The `base` curve, with a `change` in each category's mean load; no base is a new area."""
        return np.asarray(base + np.asarray(change, dtype=float) @ self.loads).clip(0)

    def plan(self, change: ArrayLike, base: ArrayLike = 0.0, confidence: float = 0.9) -> Plan:
        """That curve with its peak, and a range from how far the feeders stray from their mix."""
        curve, moved = self.curve(change, base), np.asarray(change, dtype=float)
        peak, at = float(curve.max()), int(curve.argmax())
        if not (gross := np.abs(moved).sum()):
            return Plan(curve, peak, at, peak, peak, peak)
        # Customers stray most when they use most, so residuals carry over in proportion.
        fitted = self.shares @ self.loads
        residuals = standard_residuals(self.shares, (self.curves - fitted) / (fitted + _CUSHION))
        residuals *= ((gross / self.sizes) ** self._size_exponent(residuals))[:, None]
        peaks = (curve + residuals * (np.abs(moved) @ self.loads + _CUSHION * gross)).max(axis=1)
        levels = [(1 - confidence) / 2, 0.5, (1 + confidence) / 2]
        low, median, high = np.quantile(peaks, levels, method="weibull").tolist()
        # The categories' loads are estimates too, the more so for a mix that no feeder has.
        widening = np.sqrt(1 + leverage(self.shares, moved[None] / gross)[0])
        low, high = (float(median + widening * (end - median)) for end in (low, high))
        return Plan(curve, peak, at, max(min(low, peak), 0), median, max(high, peak))

    def _size_exponent(self, residuals: Floats) -> float:
        """How the relative residual falls with a feeder's size, since few customers stray more."""
        x, y = np.log(self.sizes), np.log(residuals.std(axis=1).clip(1e-12))
        x -= x.mean()
        slope = ratio(x @ y, x @ x + 1e-9)
        # Feeders of about one size show no slope; it is then taken from halfway to that bound.
        doubt = ratio(np.var(y - slope * x), x @ x + 1e-9)
        trust = _INDEPENDENT**2 / 4 / (_INDEPENDENT**2 / 4 + doubt)
        return float(np.clip(trust * slope + (1 - trust) * _INDEPENDENT / 2, _INDEPENDENT, 0))


def _relative(mix: ArrayLike, power: ArrayLike) -> tuple[Floats, Floats, Floats]:
    shares, matrix = as_feeders(mix, power)
    sizes = matrix.mean(axis=1)
    if not (sizes > 0).all():
        raise ValueError("Each feeder needs a mean load above zero.")
    return shares, matrix / sizes[:, None], sizes


def _by_category(shares: Floats, curves: Floats) -> Floats:
    """Least squares, with the shrinkage that predicts left-out feeders best."""
    strength = max(LeaveOneOut.of(curves).best_strength(shares), 1e-9)
    problem = Problem.of(shares, curves).shrunk(strength)
    return np.linalg.solve(problem.gram, problem.moments)
