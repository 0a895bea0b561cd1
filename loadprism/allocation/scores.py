"""Each method's errors on held-out customers, and the choice of a method by them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from loadprism._arrays import Floats, Ints, ratio, sum_by
from loadprism.allocation.base import CurveModel
from loadprism.allocation.bills import bill_cuts
from loadprism.allocation.fitting import PanelFit, model_inputs
from loadprism.allocation.methods import METHODS, method_of
from loadprism.allocation.panel import Panel

GROUP_SIZES = (10, 100, 1000)
_RANDOM_GROUPS = 200
_SIZE_CAP_QUANTILE = 0.9
_TIE_DECIMALS = 4  # methods whose errors agree to this many decimals are equally good
_MIN_NOTABLE_IMPORTANCE = 0.01


@dataclass(frozen=True)
class HeldOutScores:
    """One method's errors on the customers that its folds held out."""

    errors: dict[str, float]  # named as the columns of `allocation_scores`
    group_errors: list[float]  # for each of GROUP_SIZES
    size_cv: float  # the error of the typical size, as a share of it
    spread: Floats  # the relative error in each interval of the year
    squared_error: float  # the weighted sum over customers, on all slots
    shuffle_increases: "pd.Series[float]"  # what shuffling each attribute adds to `squared_error`

    def importances(self, baseline: "HeldOutScores") -> Floats:
        """Each attribute's permutation importance, as a share of the baseline's squared error."""
        return ratio(self.shuffle_increases, baseline.squared_error, fill=0)

    def main_attribute(self, baseline: "HeldOutScores") -> str | None:
        """The most important attribute, unless none matters."""
        increases = self.shuffle_increases
        if len(increases) and increases.max() > _MIN_NOTABLE_IMPORTANCE * baseline.squared_error:
            return str(increases.idxmax())
        return None


def score_folds(
    folds: list[PanelFit], panel: Panel, attributes: pd.DataFrame, bill_days: float, seed: int
) -> HeldOutScores:
    """Score one method's folds, with estimates through the year scaled to bills of `bill_days`."""
    predicted = np.empty_like(panel.curves)
    sizes = np.empty(len(panel.ids))
    estimates = np.empty_like(panel.sample_shapes)
    increases = pd.Series(0.0, attributes.columns)
    for fit in folds:
        model, rows = fit.model, fit.held_out
        inputs = model_inputs(model, panel, attributes, rows)
        allocation = model.allocate(inputs)
        predicted[rows] = allocation.mix(model.curves_)
        sizes[rows] = allocation.mix(model.members_ @ panel.mean_consumption[fit.training])
        positions = pd.Index(rows).get_indexer(pd.Index(panel.sample))
        in_fold = positions >= 0
        estimates[in_fold] = allocation.take(positions[in_fold]).mix(fit.profiles)
        if method_of(model).uses_attributes:
            increases += shuffled_errors(
                model, inputs, panel.curves[rows], panel.weights[rows], seed
            )

    grid, sample_weights = panel.slots.grid, panel.weights[panel.sample]
    residuals = panel.curves - predicted
    week_residuals = residuals[:, : panel.slots.week_length]
    estimates = scaled_to_bills(estimates, panel.sample_shapes, bill_cuts(grid, bill_days))
    year_residuals = panel.sample_shapes - estimates
    day = grid.day - grid.day[0]
    daily_residuals = sum_by(year_residuals, day, int(day[-1]) + 1) / grid.slots_per_day
    size_errors = panel.mean_consumption - sizes
    return HeldOutScores(
        errors={
            "rmse": pooled_rmse(week_residuals, panel.weights),
            "estimate_rmse": pooled_rmse(year_residuals, sample_weights),
            "daily_rmse": pooled_rmse(daily_residuals, sample_weights),
        },
        group_errors=[
            group_rmse(week_residuals, panel.weights, panel.mean_consumption, count, seed)
            for count in GROUP_SIZES
        ],
        size_cv=float(np.sqrt(panel.weights @ size_errors**2 / (panel.weights @ sizes**2))),
        spread=_spread(panel, estimates, year_residuals),
        squared_error=float(panel.weights @ (residuals**2).mean(axis=1)),
        shuffle_increases=increases,
    )


def _spread(panel: Panel, estimates: Floats, residuals: Floats) -> Floats:
    """The sampled meters' RMS error over their RMS estimate, in each interval."""
    # Large customers are smoother and count most in a sum; the cap keeps one from deciding all.
    cap = np.quantile(panel.mean_consumption, _SIZE_CAP_QUANTILE)
    weights = panel.weights[panel.sample] * panel.mean_consumption[panel.sample].clip(max=cap) ** 2
    return np.sqrt(ratio(weights @ residuals**2, weights @ estimates**2, fill=0))


def choose_method(estimate_errors: Mapping[str, float], preferred: str) -> str | None:
    """The method that supplies the estimates, out of those that use attributes, if there is one.

    It is the `preferred` one if that was scored, and otherwise the first with the lowest error.
    """
    candidates = [name for name in estimate_errors if METHODS[name].uses_attributes]
    if preferred in candidates:
        return preferred
    if not candidates:
        return None
    return min(candidates, key=lambda name: round(estimate_errors[name], _TIE_DECIMALS))


def scaled_to_bills(curves: Floats, truth: Floats, cuts: Ints) -> Floats:
    """The curves, scaled to add up to the `truth` between each two `cuts`."""
    billed = np.add.reduceat(truth, cuts[:-1], axis=1, dtype=float)
    estimated = np.add.reduceat(curves, cuts[:-1], axis=1, dtype=float)
    factors = np.repeat(ratio(billed, estimated, fill=0), np.diff(cuts), axis=1)
    return curves * factors.astype(curves.dtype)


def pooled_rmse(residuals: Floats, weights: Floats) -> float:
    """The root mean squared error over all customers and slots."""
    return float(np.sqrt(np.average((residuals**2).mean(axis=1), weights=weights)))


def group_rmse(residuals: Floats, weights: Floats, sizes: Floats, count: int, seed: int) -> float:
    """The error on the summed load of `count` random customers, as a share of its mean.

    They are drawn with replacement, so `count` may exceed the panel. Held-out residuals add up to
    nearly nothing, which hides the panel's sampling error; a bootstrap resample puts that back.
    """
    random, meters = np.random.default_rng(seed), len(weights)
    loads = random.multinomial(count, weights / weights.sum(), _RANDOM_GROUPS) * sizes
    resampled = random.multinomial(meters, np.full(meters, 1 / meters), _RANDOM_GROUPS) * weights
    shares = _as_shares(loads) - _as_shares(resampled) + _as_shares(weights)
    return float(np.sqrt(np.mean((shares @ residuals) ** 2)))


def _as_shares(amounts: Floats) -> Floats:
    return np.asarray(amounts / amounts.sum(axis=-1, keepdims=True))


def shuffled_errors(
    model: CurveModel, attributes: pd.DataFrame, curves: Floats, weights: Floats, seed: int
) -> "pd.Series[float]":
    """What shuffling each attribute adds to the weighted sum of these customers' squared errors."""
    count = len(attributes)
    order = np.random.default_rng(seed).permutation(count)
    variants = [attributes]
    for name in attributes.columns:
        shuffled = attributes.copy()
        shuffled[name] = shuffled[name].array[order]
        variants.append(shuffled)
    allocation = model.allocate(pd.concat(variants))
    errors = []
    for first in range(0, len(allocation.classes), count):
        predicted = allocation.take(slice(first, first + count)).mix(model.curves_)
        errors.append(weights @ ((curves - predicted) ** 2).mean(axis=1))
    return pd.Series(np.subtract(errors[1:], errors[0]), attributes.columns, float)
