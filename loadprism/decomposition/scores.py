"""A fitted decomposition's scores, as `decomposition_scores` and `category_merges` hold them."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from loadprism._arrays import Floats
from loadprism.decomposition.mix import condition_number
from loadprism.decomposition.model import FeederDecomposition
from loadprism.decomposition.validation import Validation


def summarise_validation(
    model: FeederDecomposition, mix: pd.DataFrame, validation: Validation
) -> dict[Hashable, Any]:
    """The means and standard deviations over the repeats, beside the diagnostics of the fit."""
    repeats = validation.repeats
    return {
        **repeats.mean().to_dict(),
        **repeats[["rmse", "baseline_rmse"]].std().add_suffix("_sd").to_dict(),
        "converged": model.converged_ and bool(repeats["converged"].all()),
        "feeders": len(mix),
        "held_out": validation.held_out,
        "repeats": len(repeats),
        "group_size": validation.group_size,
        "categories": mix.shape[1],
        "condition_number": condition_number(mix),
        "variance_ratio": model.variance_ratio_,
        "shrinkage": model.shrinkage_,
        "iterations": model.iterations_,
        "solver_residual": model.residual_,
    }


def score_merges(
    model: FeederDecomposition,
    mix: pd.DataFrame,
    curves: Floats,
    unmerged_rmse: float,
    validate_with_merging: Callable[[], Validation],
) -> pd.DataFrame:
    """`model.merges`, with each row's number of `categories` and the best row's held-out `rmse`.

    The costly validation is run only if the best grouping merges anything.
    """
    merges = model.merges(mix, curves)
    categories = merges["groups"].map(len)
    rmse = unmerged_rmse
    if categories[merges["best"]].item() < mix.shape[1]:
        rmse = validate_with_merging().repeats["rmse"].mean()
    return merges.assign(categories=categories, rmse=np.where(merges["best"], rmse, np.nan))
