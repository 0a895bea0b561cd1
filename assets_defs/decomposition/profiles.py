"""Each categorization's profiles, with their bands and scores."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assets_defs.decomposition.feeders import included_feeders, read_mixes
from assets_defs.decomposition.screening import NO_MIX
from assets_defs.decomposition.trust import CHECKS
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._arrays import Bools, Floats, ratio
from loadprism._wording import format_count, format_held_out_error
from loadprism.decomposition import FeederDecomposition, describe_mix
from loadprism.decomposition.mix import as_fitted, condition_number, obstacle
from loadprism.decomposition.validation import Validation
from loadprism.decomposition.weeks import fill_idle_weeks, weekly_levels
from loadprism.timegrid import TimeGrid
from loadprism.warehouse.series import SeriesBlock, pack
from loadprism.warehouse.tables.decomposition import (
    CATEGORY_DIAGNOSTICS,
    CATEGORY_MERGES,
    CATEGORY_PROFILES,
    DECOMPOSITION_SCORES,
    FEEDER_FITS,
    FEEDER_SCREENING,
    FEEDER_SHARES,
)
from loadprism.warehouse.tables.loads import FEEDERS


@dataclass(frozen=True)
class _Curves:
    """Feeders normalised by week, with the `levels` that they were divided by."""

    grid: TimeGrid
    values: Floats
    measured: Bools
    levels: Floats

    @classmethod
    def of(cls, power: SeriesBlock) -> "_Curves":
        levels = weekly_levels(power.values, power.grid)
        values = ratio(power.values, levels)
        measured = power.measured & np.isfinite(values)
        fill_idle_weeks(values, power.grid)
        return cls(power.grid, values, measured, levels.astype(np.float32))


@step(
    CATEGORY_PROFILES,
    DECOMPOSITION_SCORES,
    FEEDER_FITS,
    CATEGORY_DIAGNOSTICS,
    CATEGORY_MERGES,
    reads=[FEEDERS.corrected, FEEDER_SHARES, FEEDER_SCREENING],
    checks=CHECKS,
)
def decompose_feeders(partition: PartitionContext) -> str:
    """Fit a profile to each category, and score the profiles on held-out feeders."""
    partition.require(FEEDERS.corrected, FEEDER_SCREENING)
    clean = partition.frame(FEEDERS.corrected, "feeder_id").index
    screened = partition.frame(FEEDER_SCREENING, "feeder_id", "reason")["reason"].loc[clean]
    power = included_feeders(partition, FEEDERS.corrected) if screened.isna().any() else None
    findings = []
    for name, whole in read_mixes(partition).items():
        reasons = screened.mask(screened.isna() & ~clean.isin(whole.index), NO_MIX)
        mix = whole.loc[clean[reasons.isna()].sort_values()]
        if problem := obstacle(mix):
            reasons = reasons.fillna(problem)
        unused = reasons.dropna().reset_index()
        partition.write(FEEDER_FITS, unused, categorization=name, included=False)
        if power and not problem:
            findings.append(_decompose(partition, name, mix, _Curves.of(power.only(mix.index))))
            continue
        findings.append(f"{name}: {problem}.")
        if len(mix) > mix.shape[1]:
            categories = describe_mix(mix).assign(fitted_as=None)
            partition.write(CATEGORY_DIAGNOSTICS, categories.reset_index(), categorization=name)
    return " ".join(findings)


def _decompose(partition: PartitionContext, name: str, whole: pd.DataFrame, curves: _Curves) -> str:
    settings, categories = partition.settings.decomposition, describe_mix(whole)
    mix = as_fitted(whole, categories["fitted_as"])
    model = FeederDecomposition(
        settings.tolerance,
        settings.max_iterations,
        partition.settings.seed,
        shrinkage=settings.shrinkage,
        solver=settings.solver,
    ).fit(mix, curves.values)

    profiles = {"category": mix.columns, **pack(curves.grid, model.profiles_)}
    if settings.resamples:
        low, high = model.bands(mix, curves.values, settings.resamples, settings.confidence)
        low, high = np.minimum(low, model.profiles_), np.maximum(high, model.profiles_)
        profiles |= {"low": low, "high": high}
        widths = pd.Series((high - low).mean(axis=1), mix.columns)
        categories["band_width"] = categories["fitted_as"].map(widths)
    partition.write(CATEGORY_PROFILES, profiles, categorization=name)
    partition.write(CATEGORY_DIAGNOSTICS, categories.reset_index(), categorization=name)

    def validate(merge: bool) -> Validation:
        sizes = {"held_out": settings.held_out, "repeats": settings.repeats}
        return model.validate(
            mix, curves.values, curves.measured, curves.levels, **sizes, merge=merge
        )

    validation = validate(merge=False)
    fits = validation.feeders.assign(feeder_id=mix.index)
    partition.write(FEEDER_FITS, fits, categorization=name, included=True)
    scores = _scores(model, mix, validation)
    partition.write(DECOMPOSITION_SCORES, pd.DataFrame([scores]), categorization=name)
    finding = f"{name}: {format_held_out_error(scores['rmse'], scores['baseline_rmse'])}"

    if settings.merge_search:
        merges = model.merges(mix, curves.values)
        (best,) = merges["groups"][merges["best"]]
        is_coarser = len(best) < mix.shape[1]
        rmse = validate(merge=True).repeats["rmse"].mean() if is_coarser else scores["rmse"]
        rows = merges.assign(
            categories=merges["groups"].map(len),
            groups=[json.dumps(groups, ensure_ascii=False) for groups in merges["groups"]],
            rmse=np.where(merges["best"], rmse, np.nan),
        )
        partition.write(CATEGORY_MERGES, rows, categorization=name)
        if round(rmse, 3) < round(scores["rmse"], 3):
            finding += f"; {rmse:.1%} when merged into {format_count(len(best), 'group')}"
    return f"{finding}."


def _scores(
    model: FeederDecomposition, mix: pd.DataFrame, validation: Validation
) -> dict[Hashable, Any]:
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
