"""The step that fits each categorization's profiles, with their bands and scores."""

import json
from functools import partial

import pandas as pd

from assets_defs.decomposition.feeders import included_feeders, read_mixes
from assets_defs.decomposition.profile_checks import PROFILE_CHECKS
from assets_defs.framework.context import PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count, format_held_out_error
from loadprism.decomposition import FeederDecomposition, describe_mix
from loadprism.decomposition.bands import stretch_to_hold
from loadprism.decomposition.mix import as_fitted, why_not_fittable
from loadprism.decomposition.scores import score_merges, summarise_validation
from loadprism.decomposition.screening import NO_MIX
from loadprism.decomposition.weeks import WeeklyNormalisedCurves
from loadprism.warehouse.series import pack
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


@step(
    CATEGORY_PROFILES,
    DECOMPOSITION_SCORES,
    FEEDER_FITS,
    CATEGORY_DIAGNOSTICS,
    CATEGORY_MERGES,
    reads=[FEEDERS.corrected, FEEDER_SHARES, FEEDER_SCREENING],
    checks=PROFILE_CHECKS,
)
def decompose_feeders(partition: PartitionContext) -> str:
    """Fit a profile to each category, and score the profiles on held-out feeders."""
    partition.require(FEEDERS.corrected, FEEDER_SCREENING)
    clean_ids = partition.frame(FEEDERS.corrected, "feeder_id").index
    screened_out = partition.frame(FEEDER_SCREENING, "feeder_id", "reason")["reason"].loc[clean_ids]
    included = included_feeders(partition, FEEDERS.corrected) if screened_out.isna().any() else None
    findings = []
    for name, full_mix in read_mixes(partition).items():
        reasons = screened_out.mask(screened_out.isna() & ~clean_ids.isin(full_mix.index), NO_MIX)
        mix = full_mix.loc[clean_ids[reasons.isna()].sort_values()]
        if problem := why_not_fittable(mix):
            reasons = reasons.fillna(problem)
        excluded = reasons.dropna().reset_index()
        partition.write(FEEDER_FITS, excluded, categorization=name, included=False)
        if included is not None and not problem:
            power = included.select_ids(mix.index)
            curves = WeeklyNormalisedCurves.of(power.values, power.measured, power.grid)
            findings.append(_decompose(partition, name, mix, curves))
            continue
        findings.append(f"{name}: {problem}.")
        if len(mix) > mix.shape[1]:
            diagnostics = describe_mix(mix).assign(fitted_as=None)
            partition.write(CATEGORY_DIAGNOSTICS, diagnostics.reset_index(), categorization=name)
    return " ".join(findings)


def _decompose(
    partition: PartitionContext, name: str, given_mix: pd.DataFrame, curves: WeeklyNormalisedCurves
) -> str:
    """Write the tables of the categorization `name`, and return its finding."""
    settings, diagnostics = partition.settings.decomposition, describe_mix(given_mix)
    write = partial(partition.write, categorization=name)
    mix = as_fitted(given_mix, diagnostics["fitted_as"])
    model = settings.build(FeederDecomposition, random_state=partition.settings.seed)
    model.fit(mix, curves.values)

    profiles = {"category": mix.columns, **pack(curves.grid, model.profiles_)}
    if settings.resamples:
        bands = model.bands(mix, curves.values, **settings.arguments(FeederDecomposition.bands))
        low, high = stretch_to_hold(model.profiles_, *bands)
        profiles |= {"low": low, "high": high}
        widths = pd.Series((high - low).mean(axis=1), mix.columns)
        diagnostics["band_width"] = diagnostics["fitted_as"].map(widths)
    write(CATEGORY_PROFILES, profiles)
    write(CATEGORY_DIAGNOSTICS, diagnostics.reset_index())

    options = settings.arguments(FeederDecomposition.validate)
    validate = partial(
        model.validate, mix, curves.values, curves.measured, curves.levels, **options
    )
    validation = validate()
    write(FEEDER_FITS, validation.feeders.assign(feeder_id=mix.index), included=True)
    scores = summarise_validation(model, mix, validation)
    write(DECOMPOSITION_SCORES, pd.DataFrame([scores]))
    finding = f"{name}: {format_held_out_error(scores['rmse'], scores['baseline_rmse'])}"

    if settings.merge_search:
        validate_with_merging = partial(validate, merge=True)
        merges = score_merges(model, mix, curves.values, scores["rmse"], validate_with_merging)
        as_json = [json.dumps(groups, ensure_ascii=False) for groups in merges["groups"]]
        write(CATEGORY_MERGES, merges.assign(groups=as_json))
        best = merges[merges["best"]].iloc[0]
        if round(best["rmse"], 3) < round(scores["rmse"], 3):
            groups = format_count(best["categories"], "group")
            finding += f"; {best['rmse']:.1%} when merged into {groups}"
    return f"{finding}."
