"""Decomposition: category profiles from feeder curves and their mix."""

import numpy as np
import pandas as pd

from assets_defs.checks import beats_mean_curve, mean_one, warning
from assets_defs.partition import Partition
from assets_defs.step import step
from loadprism.decomposition import FeederDecomposition, normalise_by_week
from loadprism.decomposition.mix import group_mix, obstacle
from loadprism.timegrid import MONTH
from resources.tables.estimates import CATEGORY_PROFILES, DECOMPOSITION_SCORES, FEEDER_FITS
from resources.tables.inputs import FEEDER_MIX
from resources.tables.loads import FEEDERS
from resources.warehouse.series import Block, pack
from resources.wording import held_out_error


@step(
    CATEGORY_PROFILES,
    DECOMPOSITION_SCORES,
    FEEDER_FITS,
    reads=[FEEDERS.corrected, FEEDER_MIX],
    checks=[
        mean_one(CATEGORY_PROFILES, "value"),
        beats_mean_curve(
            DECOMPOSITION_SCORES, "The mix explains little. Merge categories, or add feeders."
        ),
        warning(
            DECOMPOSITION_SCORES,
            "converged",
            "The solver reached its tolerance.",
            "SELECT categorization FROM decomposition_scores WHERE NOT converged",
            "The mix barely tells some categories apart. Merge them.",
        ),
        warning(
            FEEDER_FITS,
            "all_feeders_used",
            "Every clean feeder took part in the fit.",
            "SELECT DISTINCT feeder_id || ': ' || reason FROM feeder_fits WHERE NOT included",
            "See whether the mix and the readings spell the feeders' ids alike.",
        ),
    ],
)
def decompose_feeders(partition: Partition) -> str:
    """Fit a profile to each category, and score the profiles on held-out feeders."""
    partition.require(FEEDERS.corrected, FEEDER_MIX)
    mix = partition.frame(FEEDER_MIX, "feeder_id", "category", "quantity")
    mix = mix.pivot(columns="category", values="quantity")
    feeders, left_out = _usable_feeders(partition, mix)
    as_they_are = {"all": {column: (column,) for column in mix.columns}}
    return " ".join(
        _decompose(partition, name, group_mix(mix.loc[feeders.ids], categories), feeders, left_out)
        for name, categories in (partition.inputs.region.categorizations or as_they_are).items()
    )


def _usable_feeders(partition: Partition, mix: pd.DataFrame) -> tuple[Block, dict[str, str]]:
    """The normalised curves on the commonest step, and the reason for each feeder left out."""
    steps = partition.frame(FEEDERS.corrected, "feeder_id", "step_seconds")["step_seconds"]
    length = int(steps.mode().iloc[0])
    blocks = []
    left_out: dict[str, str] = {}
    for block in partition.blocks(FEEDERS.corrected):
        if block.grid.step > length or (length % block.grid.step and length != MONTH):
            left_out |= dict.fromkeys(block.ids, "its step does not divide that of most feeders")
        else:
            blocks.append(block.with_step(length))
    ids, values, flags = (
        np.concatenate([getattr(block, part) for block in blocks])
        for part in ("ids", "values", "flags")
    )
    grid = blocks[0].grid
    curves = Block(ids, grid, normalise_by_week(values, grid), flags)
    reasons = {
        "it has a week with no load": np.isnan(curves.values).any(axis=1),
        "the mix gives it no energy": mix.reindex(ids).sum(axis=1).to_numpy() == 0,
        "monthly readings have no weeks": np.full(len(ids), length == MONTH),
    }
    for reason, marked in reasons.items():
        left_out |= dict.fromkeys(ids[marked], reason)
    return curves.take(~np.any(list(reasons.values()), axis=0)), left_out


def _decompose(
    partition: Partition, name: str, mix: pd.DataFrame, feeders: Block, left_out: dict[str, str]
) -> str:
    if problem := obstacle(mix):
        left_out = left_out | dict.fromkeys(feeders.ids, problem)
    unused = {"feeder_id": list(left_out), "reason": list(left_out.values())}
    partition.write(FEEDER_FITS, unused, categorization=name, included=False)
    if problem:
        return f"{name}: {problem}."

    model = FeederDecomposition(random_state=partition.settings.seed).fit(mix, feeders.values)
    profiles = {"category": mix.columns, **pack(feeders.grid, model.profiles_)}
    partition.write(CATEGORY_PROFILES, profiles, categorization=name)
    errors = model.cross_validate(mix, feeders.values, feeders.measured)
    fits = errors.assign(feeder_id=feeders.ids)
    partition.write(FEEDER_FITS, fits, categorization=name, included=True)
    pooled = (errors**2).mean() ** 0.5
    scores = pd.DataFrame([pooled]).assign(feeders=len(mix), converged=model.converged_)
    partition.write(DECOMPOSITION_SCORES, scores, categorization=name)
    return f"{name}: {held_out_error(pooled['rmse'], pooled['baseline_rmse'])}."


STEPS = (decompose_feeders,)
