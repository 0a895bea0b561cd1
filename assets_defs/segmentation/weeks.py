"""Weekly segmentation: Monday weeks, and each meter's weekly pattern."""

from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from assets_defs.framework.blocks import BlockContext, map_blocks
from assets_defs.framework.checks import mean_one_check, warning_check, worst_ids
from assets_defs.framework.context import NothingToDo, PartitionContext
from assets_defs.framework.step import step
from loadprism._wording import format_count
from loadprism.clustering.scaling import is_flat
from loadprism.segmentation import FourierSeason, PatternVectors, split_weeks
from loadprism.segmentation.fourier import best_harmonics
from loadprism.segmentation.weeks import whole_and_part_weeks
from loadprism.timegrid import DAY, HOUR, MONTH
from loadprism.warehouse.series import SeriesBlock, SeriesFile
from loadprism.warehouse.tables.loads import METERS
from loadprism.warehouse.tables.segmentation import (
    HARMONIC_CRITERIA,
    PART_WEEKS,
    PATTERN_QUALITY,
    PATTERN_VECTORS,
    WEEKLY_PATTERNS,
    WEEKLY_SEGMENTS,
)

_LEAST_WEEKS = 2
_LEAST_R_SQUARED = 0.1
_SEASON_KEYS = {"daily_harmonics", "weekly_harmonics", "offset_share"}
_STEP_NAMES = {HOUR: "hourly", DAY: "daily", MONTH: "monthly"}


@step(
    WEEKLY_SEGMENTS,
    PART_WEEKS,
    reads=[METERS.corrected],
    checks=[mean_one_check(WEEKLY_SEGMENTS, "curve")],
)
def split_into_weeks(partition: PartitionContext) -> str:
    """Cut each meter's readings into weeks on the local clock."""
    partition.require(METERS.corrected)
    file = partition.series(METERS.corrected)
    if not (most := max(map_blocks(partition, partial(_split, file), file.block_indices))):
        raise NothingToDo("No meter has a whole week of daily or finer readings.")
    return f"{format_count(most, 'whole week')}."


def _split(file: SeriesFile, share: BlockContext, place: int) -> int:
    """Gives the number of whole weeks."""
    if (block := file.block(place)).grid.step == MONTH:
        return 0
    whole, parts = whole_and_part_weeks(block.values, block.grid, block.measured)
    for table, weeks in {WEEKLY_SEGMENTS: whole, PART_WEEKS: parts}.items():
        rows = {
            "meter_id": np.repeat(block.ids, len(weeks.mondays)),
            "week_start": np.tile(weeks.mondays, len(block.ids)),
            "level": weeks.levels.ravel(),
            "curve": weeks.curves.reshape(-1, weeks.curves.shape[2]),
            "measured": weeks.measured.ravel(),
            "hours": np.tile(weeks.hours, len(block.ids)),
        }
        share.write(table, rows)
    return len(whole.mondays)


@step(
    WEEKLY_PATTERNS,
    PATTERN_QUALITY,
    PATTERN_VECTORS,
    HARMONIC_CRITERIA,
    reads=[METERS.corrected],
    checks=[
        mean_one_check(WEEKLY_PATTERNS, "curve", "average_week"),
        warning_check(
            WEEKLY_PATTERNS,
            "fit_quality",
            f"The median pattern explains at least {_LEAST_R_SQUARED:.0%} of the variance.",
            f"""
            SELECT format('the median is {{:.0f}}%, and the worst are {{}}',
                100 * median(r_squared), {worst_ids("meter_id", "-r_squared")})
            FROM weekly_patterns HAVING median(r_squared) < {_LEAST_R_SQUARED}""",
            "These meters have little weekly rhythm, so classes by pattern will say little.",
        ),
    ],
)
def fit_weekly_patterns(partition: PartitionContext) -> str:
    """Fit each meter's Fourier season, by the hour or, where most are read daily, by the day."""
    partition.require(METERS.corrected)
    hourly, daily = partition.row(
        f"SELECT count_if(step_seconds = {HOUR}), count_if(step_seconds = {DAY}) "
        f"FROM stored_{METERS.corrected.name}"
    )
    length = HOUR if hourly >= daily else DAY
    model, file = season_model(partition), partition.series(METERS.corrected)
    criteria = []
    if choose := "auto" in (model.daily_harmonics, model.weekly_harmonics):
        # The criterion is a sum over meters, so blocks add up to one choice for them all.
        work = partial(_criterion, file, model, length)
        criteria = list(chain.from_iterable(map_blocks(partition, work, file.block_indices)))
        if criteria:
            model.daily_harmonics, model.weekly_harmonics = best_harmonics(_added_up(criteria))
    fitted = 0
    for count, own in map_blocks(
        partition, partial(_patterns, file, model, length), file.block_indices
    ):
        fitted += count
        criteria += [] if choose else own
    if not fitted:
        raise NothingToDo("No meter has a weekly pattern; pattern_quality says why.")

    tried, pair = _added_up(criteria), [model.daily_harmonics, model.weekly_harmonics]
    chosen = (tried[["daily_harmonics", "weekly_harmonics"]] == pair).all(axis=1)
    partition.write(HARMONIC_CRITERIA, tried.assign(chosen=chosen))
    choice = f", with {pair[0]} daily and {pair[1]} weekly harmonics by BIC" if choose else ""
    return f"{format_count(fitted, 'weekly pattern')}{choice}."


def season_model(partition: PartitionContext) -> FourierSeason:
    """As the settings ask for it."""
    return FourierSeason(**partition.settings.segmentation.model_dump(include=_SEASON_KEYS))


def _criterion(
    file: SeriesFile, model: FourierSeason, length: int, _: BlockContext, place: int
) -> list[pd.DataFrame]:
    if _obstacle(block := file.block(place), length):
        return []
    block = block.with_step(length)
    return [model.fit(block.values, block.grid, block.measured).criterion_]


def _patterns(
    file: SeriesFile, model: FourierSeason, length: int, share: BlockContext, place: int
) -> tuple[int, list[pd.DataFrame]]:
    """How many meters got one, and their criterion."""
    if reason := _obstacle(block := file.block(place), length):
        share.write(PATTERN_QUALITY, {"meter_id": block.ids}, included=False, reason=reason)
        return 0, []
    return _fit(share, model, block.with_step(length)), [model.criterion_]


def _added_up(criteria: list[pd.DataFrame]) -> pd.DataFrame:
    return criteria[0].assign(bic=sum(criterion["bic"] for criterion in criteria))


def _obstacle(block: SeriesBlock, length: int) -> str | None:
    """Why these meters can have no pattern of this step, if they cannot."""
    if block.grid.step > length:
        own, wanted = _STEP_NAMES[block.grid.step], _STEP_NAMES[length]
        return f"its readings are {own}, and the patterns are {wanted}"
    if len(split_weeks(block.values[:1], block.grid).mondays) < _LEAST_WEEKS:
        return f"a pattern needs {_LEAST_WEEKS} whole weeks"
    return None


def _fit(share: BlockContext, model: FourierSeason, block: SeriesBlock) -> int:
    model.fit(block.values, block.grid, block.measured)
    average = split_weeks(block.values, block.grid).average()
    used = np.isfinite(average[:, 0])
    patterns = {
        "meter_id": block.ids,
        "curve": model.patterns_,
        "average_week": average,
        "r_squared": model.r_squared_,
        "harmonics": np.tile(model.harmonics_, (len(used), 1)),
        "cosines": model.cosines_,
        "sines": model.sines_,
        "holiday_terms": np.where(model.holiday_counts_ > 0, model.holiday_terms_, np.nan),
    }
    share.write(WEEKLY_PATTERNS, {name: column[used] for name, column in patterns.items()})
    vectors = {
        name: PatternVectors(day_types).fit(block.values, block.grid, block.measured).vectors_[used]
        for name, day_types in {"curve": 3, "curve_by_weekday": 7}.items()
    }
    share.write(PATTERN_VECTORS, {"meter_id": block.ids[used], **vectors})
    reasons = np.full(len(used), None)
    reasons[is_flat(np.log(model.patterns_.astype(np.float32)))] = "its pattern is flat"
    reasons[~used] = "it used nothing in any whole week"
    included = np.array([reason is None for reason in reasons])
    share.write(PATTERN_QUALITY, {"meter_id": block.ids, "included": included, "reason": reasons})
    return int(used.sum())
