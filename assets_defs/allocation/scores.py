"""Each method's errors on the customers that its folds left out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from assets_defs.allocation.fitting import Fit, inputs_of
from assets_defs.allocation.panel import Panel
from loadprism._arrays import Floats, ratio, sum_by
from loadprism.allocation.bills import bill_cuts
from loadprism.allocation.usage import scaled_to_bills
from loadprism.allocation.validation import group_rmse, pooled_rmse, shuffled_errors

GROUP_SIZES = (10, 100, 1000)


@dataclass(frozen=True)
class HeldOut:
    """`errors` are named as in `allocation_scores`; `shuffled` and `squares` are of all slots."""

    errors: dict[str, float]
    groups: list[float]
    size_cv: float
    spread: Floats
    squares: float
    shuffled: "pd.Series[float]"


def held_out(
    method: str,
    folds: list[Fit],
    panel: Panel,
    attributes: pd.DataFrame,
    bill_days: float,
    seed: int,
) -> HeldOut:
    """Estimates through the year are scaled to bills of `bill_days`, as a customer's would be."""
    predicted, sizes = np.empty_like(panel.curves), np.empty(len(panel.ids))
    years, shuffled = np.empty_like(panel.years), pd.Series(0.0, attributes.columns)
    for fit in folds:
        shown, held = inputs_of(method, panel, attributes, fit.held), fit.held
        allocation = fit.model.allocate(shown)
        predicted[held] = allocation.mix(fit.model.curves_)
        sizes[held] = allocation.mix(fit.model.members_ @ panel.mean_use[fit.kept])
        places = pd.Index(held).get_indexer(pd.Index(panel.sample))
        years[places >= 0] = allocation.take(places[places >= 0]).mix(fit.profiles)
        if method != "nearest":
            shuffled += shuffled_errors(
                fit.model, shown, panel.curves[held], panel.weights[held], seed
            )

    grid, weights = panel.slots.grid, panel.weights[panel.sample]
    residuals = panel.curves - predicted
    week = residuals[:, : panel.slots.week]
    years = scaled_to_bills(years, panel.years, bill_cuts(grid, bill_days))
    missed, day = panel.years - years, grid.day - grid.day[0]
    daily = sum_by(missed, day, int(day[-1]) + 1) / grid.slots_per_day
    errors = {
        "rmse": pooled_rmse(week, panel.weights),
        "estimate_rmse": pooled_rmse(missed, weights),
        "daily_rmse": pooled_rmse(daily, weights),
    }
    # Large customers are smoother and count most in a sum; the cap keeps one from deciding all.
    in_sums = weights * panel.mean_use[panel.sample].clip(max=np.quantile(panel.mean_use, 0.9)) ** 2
    return HeldOut(
        errors,
        [group_rmse(week, panel.weights, panel.mean_use, count, seed) for count in GROUP_SIZES],
        float(np.sqrt(panel.weights @ (panel.mean_use - sizes) ** 2 / (panel.weights @ sizes**2))),
        np.sqrt(ratio(in_sums @ missed**2, in_sums @ years**2, fill=0)),
        float(panel.weights @ (residuals**2).mean(axis=1)),
        shuffled,
    )
