"""A feeder's curve and peak after its customers change: the paper's equation 6, in kW."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from loadprism._arrays import Bools, Floats, as_matrix, ratio, sum_by
from loadprism.decomposition.admm import project
from loadprism.decomposition.leave_one_out import LeaveOneOut, leverage, standard_residuals
from loadprism.decomposition.problem import ProfileProblem, as_feeders, require_distinct
from loadprism.timegrid.calendar import DAY_TYPES, calendar_month, day_type
from loadprism.timegrid.grid import TimeGrid

_CUSHION = 0.2  # of the mean load; keeps a residual finite where little is expected
_INDEPENDENT_EXPONENT = -0.5  # how residuals shrink with size if customers have nothing in common


class Plan(NamedTuple):
    """The expected `curve`, and its `peak` in the interval `at`.

    `low`, `median` and `high` are those of the peak of real customers, who deviate from it.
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

        The days' levels, the typical day of each month and day type, and the remainder are fitted
        separately, each with its own shrinkage: noise would inflate a small category's peak.
        """
        shares, curves, sizes = _relative_curves(mix, as_matrix(power, "power", len(grid)))
        require_distinct(shares)
        typical_day = len(DAY_TYPES) * calendar_month(grid) + day_type(grid)
        typical_day_slot = typical_day * grid.slots_per_day + grid.day_slot
        remainder, loads = curves.copy(), np.zeros((shares.shape[1], len(grid)))
        for keys in (grid.day, typical_day_slot):
            _, labels, counts = np.unique(keys, return_inverse=True, return_counts=True)
            means = sum_by(remainder, labels, len(counts)) / counts
            remainder -= means[:, labels]
            weights = np.sqrt(counts)
            loads += (_fit_by_category(shares, means * weights) / weights)[:, labels]
        return cls(project(loads + _fit_by_category(shares, remainder)), shares, curves, sizes)

    @classmethod
    def from_loads(cls, loads: ArrayLike, mix: ArrayLike, power: ArrayLike) -> Self:
        """A planner with the `loads` of an earlier fit to these feeders."""
        shares, curves, sizes = _relative_curves(mix, power)
        return cls(as_matrix(loads, "loads", curves.shape[1]), shares, curves, sizes)

    def during(self, intervals: Bools) -> Self:
        """A planner for the marked intervals only."""
        return replace(self, loads=self.loads[:, intervals], curves=self.curves[:, intervals])

    def in_other_weather(self, added_power: Floats) -> Self:
        """A planner for weather that adds `added_power` (feeders, intervals) to the feeders.

        A feeder whose row is NaN gets what its mix suggests.
        """
        added = added_power / self.sizes[:, None]
        has_model = np.isfinite(added).all(axis=1)
        if has_model.sum() < 2:
            raise ValueError("The weather response of two feeders or more is needed.")
        response = _fit_by_category(self.shares[has_model], added[has_model])
        added[~has_model] = self.shares[~has_model] @ response
        loads, curves = (self.loads + response).clip(0), (self.curves + added).clip(0)
        return replace(self, loads=loads, curves=curves)

    def curve(self, change: ArrayLike, base: ArrayLike = 0.0) -> Floats:
        """The `base` curve, with a `change` in each category's mean load; no base is a new area."""
        return np.asarray(base + np.asarray(change, dtype=float) @ self.loads).clip(0)

    def plan(self, change: ArrayLike, base: ArrayLike = 0.0, confidence: float = 0.9) -> Plan:
        """The changed curve and its peak, with a range that comes from the feeders' residuals."""
        curve, changes = self.curve(change, base), np.asarray(change, dtype=float)
        peak, at = float(curve.max()), int(curve.argmax())
        gross_change = np.abs(changes).sum()
        if not gross_change:
            return Plan(curve, peak, at, peak, peak, peak)
        # Residuals grow with the load, so they carry over in proportion to it.
        fitted = self.shares @ self.loads
        residuals = standard_residuals(self.shares, (self.curves - fitted) / (fitted + _CUSHION))
        residuals *= ((gross_change / self.sizes) ** self._size_exponent(residuals))[:, None]
        changed_load = np.abs(changes) @ self.loads + _CUSHION * gross_change
        peaks = (curve + residuals * changed_load).max(axis=1)
        levels = [(1 - confidence) / 2, 0.5, (1 + confidence) / 2]
        low, median, high = np.quantile(peaks, levels, method="weibull").tolist()
        # The categories' loads are estimates too, the more so for a mix that no feeder has.
        widening = np.sqrt(1 + leverage(self.shares, changes[None] / gross_change)[0])
        low, high = (float(median + widening * (end - median)) for end in (low, high))
        return Plan(curve, peak, at, max(min(low, peak), 0), median, max(high, peak))

    def _size_exponent(self, residuals: Floats) -> float:
        """The power of a feeder's size with which its relative residual falls, from -0.5 to 0."""
        x, y = np.log(self.sizes), np.log(residuals.std(axis=1).clip(1e-12))
        x -= x.mean()
        slope = ratio(x @ y, x @ x + 1e-9)
        # Feeders of about one size show no slope, so it is shrunk towards the middle of the range.
        prior_mean, prior_variance = _INDEPENDENT_EXPONENT / 2, _INDEPENDENT_EXPONENT**2 / 4
        slope_variance = ratio(np.var(y - slope * x), x @ x + 1e-9)
        weight = prior_variance / (prior_variance + slope_variance)
        return float(np.clip(weight * slope + (1 - weight) * prior_mean, _INDEPENDENT_EXPONENT, 0))


def _relative_curves(mix: ArrayLike, power: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The feeders' shares, their curves over their mean loads, and those mean loads."""
    shares, matrix = as_feeders(mix, power)
    sizes = matrix.mean(axis=1)
    if not (sizes > 0).all():
        raise ValueError("Each feeder needs a mean load above zero.")
    return shares, matrix / sizes[:, None], sizes


def _fit_by_category(shares: Floats, curves: Floats) -> Floats:
    """Least squares, with the shrinkage that predicts held-out feeders best."""
    strength = max(LeaveOneOut.of(curves).best_strength(shares), 1e-9)
    problem = ProfileProblem.of(shares, curves).shrunk(strength)
    return np.linalg.solve(problem.gram, problem.moments)
